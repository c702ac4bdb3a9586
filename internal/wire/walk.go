package wire

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/mcxprofile/mcxprofile/mc"
)

// element is an AVP in a frame. Its Data aliases the frame.
type element struct {
	AVP
	kind  kind
	flags uint8
}

func (e *element) uint32() uint32 { return binary.BigEndian.Uint32(e.Data) }
func (e *element) uint64() uint64 { return binary.BigEndian.Uint64(e.Data) }

// cut reads the first AVP of b into e and returns what follows. If the length
// is impossible it reports false, and e has the header and all the rest of b.
func (e *element) cut(b []byte) (rest []byte, ok bool) {
	header := b
	if len(b) < 12 {
		var short [12]byte // zeros complete a short header (RFC 6733 section 7.1.5)
		copy(short[:], b)
		header = short[:]
	}
	start, length := 8, int(binary.BigEndian.Uint32(header[4:])&0xffffff)
	e.Code, e.flags, e.Vendor = binary.BigEndian.Uint32(header), header[4], 0
	if e.flags&bitV != 0 {
		start, e.Vendor = 12, binary.BigEndian.Uint32(header[8:])
	}
	e.Mandatory, e.kind = e.flags&bitM != 0, kindOf(e.Vendor, e.Code)
	if length < start || length > len(b) {
		e.Data = b[min(start, len(b)):]
		return nil, false
	}
	e.Data = b[start:length]
	// Some stacks leave the last member's padding out of a group's length.
	return b[min(padded(length), len(b)):], true
}

// clone returns a with data of its own.
func (a AVP) clone() AVP {
	if len(a.Data) == 0 {
		a.Data = nil
	}
	a.Data = bytes.Clone(a.Data)
	return a
}

// blank returns a with the least data that its type allows, all zeros. That is
// how Failed-AVP names an AVP that is missing or unreadable (RFC 6733 section 7.5).
func (a AVP) blank() AVP {
	a.Data = nil
	k := kindOf(a.Vendor, a.Code)
	if k == hostIPAddress {
		a.Data = make([]byte, 6)
	} else if n := k.size(); n > 0 {
		a.Data = make([]byte, n)
	}
	return a
}

// walk steps through the AVPs of a message or a group and checks them against
// a grammar. It goes on after a fault, so that the answer can echo what follows.
type walk struct {
	element // the current AVP

	d       *Decoder
	grammar *grammar
	rest    []byte
	depth   int  // how many groups enclose these AVPs
	strict  bool // an unknown AVP with the M bit is a fault
	anyData bool // but not among these AVPs, which the application judges
	leeway  leeway
	seen    [kinds]uint16
}

// leeway says which faults among a group's members are ignored, besides those in
// a member that we can do without and that has no M bit.
type leeway uint8

const (
	noLeeway        leeway = iota
	membersWithoutM        // we can do without the group, though it has the M bit
	allMembers             // we can do without the group, and it has no M bit
)

// ignorable reports whether a fault in the current AVP costs only that AVP, or the
// group that it is in. A receiver may ignore an AVP without the M bit (RFC 6733 4.1).
func (w *walk) ignorable() bool {
	if w.leeway == allMembers || w.Mandatory {
		return w.leeway == allMembers
	}
	return w.leeway == membersWithoutM || w.grammar.max[w.kind] == 0 ||
		w.kind.dispensable() && !slices.Contains(w.grammar.required, w.kind)
}

// members returns a walk through the current AVP, which is grouped. Unknown
// members of a group without the M bit may be ignored (RFC 6733 section 4.4).
func (w *walk) members() walk {
	leeway := w.leeway
	if w.ignorable() {
		leeway = allMembers
	} else if w.kind.advisory() {
		leeway = membersWithoutM
	}
	return walk{d: w.d, grammar: groups[w.kind], rest: w.Data, depth: w.depth + 1, strict: w.strict && w.Mandatory, leeway: leeway}
}

// next moves to the next AVP that has no fault, so the caller may rely on a number's size.
// One that the grammar has no place for is given the kind anyAVP. At the end,
// next checks that nothing required was missing.
func (w *walk) next() bool {
	for len(w.rest) > 0 {
		if w.depth == 0 {
			w.d.spoilt = false
		}
		var ok bool
		if w.rest, ok = w.cut(w.rest); !ok {
			w.failGroup(mc.ResultInvalidAVPLength, w.blank(), "has an impossible length")
			break
		}
		if w.accept() {
			return true
		}
	}
	for _, k := range w.grammar.required {
		if w.seen[k] == 0 {
			w.failGroup(mc.ResultMissingAVP, k.empty().blank(), "is missing")
		}
	}
	return false
}

func (w *walk) accept() bool {
	size, most := w.kind.size(), w.grammar.max[w.kind]
	switch {
	case w.flags&bitV != 0 && w.Vendor == 0:
		w.fail(mc.ResultInvalidAVPBits, "has the V bit and vendor 0")
	case size != 0 && size != len(w.Data):
		w.fail(mc.ResultInvalidAVPLength, "has the wrong length for its type")
	case most == 0:
		w.stray()
		return true
	case w.seen[w.kind] == most:
		w.fail(mc.ResultAVPOccursTooManyTimes, "occurs too many times")
	default:
		w.seen[w.kind]++
		return true
	}
	return false
}

// stray checks an AVP that only "*[ AVP ]" allows.
func (w *walk) stray() {
	switch {
	case w.kind == anyAVP && w.Mandatory && w.strict && !w.anyData:
		w.fail(mc.ResultAVPUnsupported, "is unknown and has the M bit")
	case groups[w.kind] == nil || w.kind == failedAVP:
	case w.depth == MaxDepth:
		w.d.fail(mc.ResultInvalidAVPValue, w.blank(), "is nested too deep")
	default:
		inner := w.members()
		inner.grammar, inner.strict = noMembers, false
		inner.skip()
	}
	w.kind = anyAVP
}

// skip checks the remaining AVPs and keeps none.
func (w *walk) skip() {
	for more := true; more; {
		more = w.next()
	}
}

// fail reports a fault in the current AVP.
func (w *walk) fail(r mc.Result, problem string) {
	if w.ignorable() {
		w.d.ignore()
	} else {
		w.d.fail(r, w.AVP, problem)
	}
}

// failGroup reports a fault in the group, or the message, that is being walked.
func (w *walk) failGroup(r mc.Result, culprit AVP, problem string) {
	if w.leeway == allMembers {
		w.d.ignore()
	} else {
		w.d.fail(r, culprit, problem)
	}
}

// overLimit reports that the message has more of the current AVP than we keep.
func (w *walk) overLimit() { w.d.fail(mc.ResultAVPOccursTooManyTimes, w.AVP, "occurs too many times") }

// ignore counts the current top-level AVP as faulty, once however many faults it has.
func (d *Decoder) ignore() {
	if !d.spoilt {
		d.ignored++
	}
	d.spoilt = true
}

func (d *Decoder) missing(k kind) {
	d.fail(mc.ResultMissingAVP, k.empty().blank(), "is missing")
}

// fail keeps the first fault, the only one to be reported (RFC 6733 section 7).
func (d *Decoder) fail(r mc.Result, culprit AVP, problem string) {
	d.faults++
	d.spoilt = true
	if d.fault != nil {
		return
	}
	if len(culprit.Data) > maxQuoteBytes {
		culprit = culprit.blank()
	}
	d.fault = &Fault{Result: r, Failed: []AVP{culprit.clone()}, Reason: fmt.Sprintf("%s %s", culprit.Name(), problem)}
}
