package userprofile

import (
	"slices"
	"strings"
	"unsafe"
)

// pack moves all of d's text into one allocation, which is smaller than many and
// has a known size, and adds up what d keeps alive.
func (d *Document) pack() {
	length := 0
	d.eachString(func(s *string) { length += len(*s) })
	var text strings.Builder
	text.Grow(length)
	d.eachString(func(s *string) {
		start := text.Len()
		text.WriteString(*s)
		*s = text.String()[start:]
	})

	d.size = documentBytes + text.Cap() + sliceBytes(d.aliases) + sliceBytes(d.permissions.later)
	for i := range d.lists {
		l := &d.lists[i]
		d.size += sliceBytes(l.items) + sliceBytes(l.slots)
		for j := range l.items {
			if item := &l.items[j]; item.key == item.URI {
				item.key = item.URI
			}
		}
	}
}

func (d *Document) eachString(visit func(*string)) {
	for _, s := range []*string{&d.xui, &d.name, &d.profileName, &d.organization, &d.participantType, &d.user.URI, &d.user.DisplayName} {
		visit(s)
	}
	for i := range d.aliases {
		visit(&d.aliases[i])
	}
	for i := range d.permissions.later {
		visit((*string)(&d.permissions.later[i].name))
	}
	for i := range d.targets {
		visit(&d.targets[i].URI)
		visit(&d.targets[i].DisplayName)
	}
	for _, l := range d.lists {
		for i := range l.items {
			item := &l.items[i]
			visit(&item.URI)
			visit(&item.DisplayName)
			if item.key != item.URI {
				visit(&item.key)
			}
		}
	}
}

// documentBytes is a Document as the allocator rounds it up.
var documentBytes = cap(slices.Grow([]byte(nil), int(unsafe.Sizeof(Document{}))))

func sliceBytes[T any](s []T) int {
	var item T
	return cap(s) * int(unsafe.Sizeof(item))
}
