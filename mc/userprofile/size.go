package userprofile

import (
	"slices"
	"strings"
	"unsafe"
)

// store gives d its own copy of all its text, so that it does not keep the XML
// alive, and adds up the heap that it takes.
func (d *Document) store(data []byte) {
	size := documentBytes
	own := func(s string) string {
		var b strings.Builder
		b.Grow(len(s))
		b.WriteString(s)
		size += b.Cap() // as the allocator has rounded it up
		return b.String()
	}
	d.data = own(asString(data))
	if x := d.extras; x != nil {
		size += extrasBytes + sliceBytes(x.later) + sliceBytes(x.aliasRules) + sliceBytes(x.problems)
		for i, p := range x.later {
			x.later[i].name = Permission(own(string(p.name)))
		}
		for i, rule := range x.aliasRules {
			x.aliasRules[i] = aliasRule{own(rule.alias), list(own(string(rule.callees))), list(own(string(rule.callers)))}
		}
		x.transferees = list(own(string(x.transferees)))
		for i, p := range x.problems {
			x.problems[i].Reason = own(p.Reason)
		}
	}
	d.size = uint32(size)
}

var documentBytes, extrasBytes = heapBytes(unsafe.Sizeof(Document{})), heapBytes(unsafe.Sizeof(extras{}))

// heapBytes rounds a size up as the allocator does.
func heapBytes(size uintptr) int { return cap(slices.Grow([]byte(nil), int(size))) }

func sliceBytes[T any](s []T) int {
	var item T
	return cap(s) * int(unsafe.Sizeof(item))
}
