package wire

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/mcxprofile/mcxprofile/mc"
)

// What Dump shows of one message and of one value.
const (
	maxDumpAVPs  = 256
	maxDumpValue = 200
)

// Dump returns a message as text for people: a line for the header and one for
// each AVP. It takes any bytes, escapes whatever is not printable, and cuts long
// values and long messages short.
func Dump(frame []byte) string {
	if len(frame) < headerLen {
		return fmt.Sprintf("not a message: %d bytes [%x]\n", len(frame), frame)
	}
	var d dumper
	h, role := readHeader(frame), "Answer"
	if h.Request {
		role = "Request"
	}
	fmt.Fprintf(&d, "%v-%s [%s] application=%d hop-by-hop=%#08x end-to-end=%#08x bytes=%d\n",
		h.Command, role, letters(frame[4], "RPET"), h.Application, h.HopByHop, h.EndToEnd, len(frame))
	d.avps(frame[headerLen:], 0)
	return d.String()
}

// letters names the set bits of flags, from the highest down.
func letters(flags uint8, names string) string {
	out := []byte(names)
	for i := range out {
		if flags&(0x80>>i) == 0 {
			out[i] = '-'
		}
	}
	return string(out)
}

type dumper struct {
	strings.Builder
	shown int
}

func (d *dumper) avps(b []byte, depth int) {
	indent := strings.Repeat("  ", depth+1)
	var e element
	var vendor uint32 // of an Experimental-Result
	for len(b) > 0 && d.shown <= maxDumpAVPs {
		if d.shown++; d.shown > maxDumpAVPs {
			fmt.Fprintf(d, "%s... the rest is not shown\n", indent)
			return
		}
		var ok bool
		b, ok = e.cut(b)
		fmt.Fprintf(d, "%s%s [%s]", indent, e.Name(), letters(e.flags, "VM"))
		switch size := e.kind.size(); {
		case !ok:
			fmt.Fprintf(d, " has an impossible length: %s\n", octets(e.Data))
		case size != 0 && size != len(e.Data):
			fmt.Fprintf(d, " has the wrong length: %s\n", octets(e.Data))
		case groups[e.kind] != nil && depth < MaxDepth:
			d.WriteByte('\n')
			d.avps(e.Data, depth+1)
		default:
			if e.kind == vendorID {
				vendor = e.uint32()
			}
			fmt.Fprintf(d, " %s\n", e.value(vendor))
		}
	}
}

func (e *element) value(resultVendor uint32) string {
	switch {
	case e.kind == resultCode:
		return mc.NewResult(0, e.uint32()).String()
	case e.kind == experimentalResultCode:
		return mc.NewResult(resultVendor, e.uint32()).String()
	case e.kind.size() == 4:
		return fmt.Sprint(e.uint32())
	case e.kind.size() == 8:
		return fmt.Sprint(e.uint64())
	}
	switch definitions[e.kind].format {
	case datatype.AddressType:
		if addr, ok := parseAddress(e.Data); ok {
			return addr.String()
		}
	case datatype.UTF8StringType, datatype.DiameterIdentityType, datatype.DiameterURIType:
		return excerpt("%q", e.Data)
	case datatype.OctetStringType:
		if utf8.Valid(e.Data) {
			return excerpt("%q", e.Data)
		}
	}
	return octets(e.Data)
}

func octets(b []byte) string { return excerpt("[%x]", b) }

func excerpt(verb string, b []byte) string {
	if len(b) <= maxDumpValue {
		return fmt.Sprintf(verb, b)
	}
	return fmt.Sprintf(verb+"... (%d bytes)", b[:maxDumpValue], len(b))
}
