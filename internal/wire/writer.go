package wire

import (
	"encoding/binary"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
)

// writer appends AVPs to a buffer.
//
// go-diameter's data types allocate each time they are serialised, and a group
// copies its members. So each payload is put where it will finally stand, and
// go-diameter then serialises the AVP around it. That allocates nothing, and
// copies a document once however deep it is nested.
type writer struct {
	buf     []byte
	limit   int // the most that buf may hold
	err     error
	payload datatype.Unknown // a field, so that passing it as an interface is free
}

// opened is an AVP whose payload is being appended. With more than four fields it
// would not stay in registers.
type opened struct {
	code, vendor uint32
	flags        uint8
	start        int // offset in buf
}

func (o opened) payloadAt() int {
	if o.vendor != 0 {
		return o.start + 12
	}
	return o.start + 8
}

func (w *writer) open(k kind) opened {
	return w.openHeader(definitions[k].code, k.vendor(), definitions[k].flags&bitM != 0)
}

func (w *writer) openHeader(code, vendor uint32, mandatory bool) opened {
	o := opened{code: code, vendor: vendor, start: len(w.buf)}
	w.buf = binary.BigEndian.AppendUint64(w.buf, 0)
	if vendor != 0 {
		o.flags |= bitV
		w.buf = binary.BigEndian.AppendUint32(w.buf, 0)
	}
	if mandatory {
		o.flags |= bitM
	}
	return o
}

func (w *writer) close(o opened) {
	at := o.payloadAt()
	n := len(w.buf) - at
	for range padded(n) - n {
		w.buf = append(w.buf, 0)
	}
	w.payload = w.buf[at : at+n]
	a := diam.AVP{Code: o.code, Flags: o.flags, VendorID: o.vendor, Data: &w.payload}
	if err := a.SerializeTo(w.buf[o.start:]); err != nil {
		w.err = err
	}
}

// fits keeps an oversized payload from being copied only to be refused.
func (w *writer) fits(n int) bool {
	if len(w.buf)+n > w.limit {
		w.err = ErrTooLarge
	}
	return w.err == nil
}

func (w *writer) uint32(k kind, v uint32) {
	o := w.open(k)
	w.buf = binary.BigEndian.AppendUint32(w.buf, v)
	w.close(o)
}

func (w *writer) uint32If(present bool, k kind, v uint32) {
	if present {
		w.uint32(k, v)
	}
}

func (w *writer) uint64(k kind, v uint64) {
	o := w.open(k)
	w.buf = binary.BigEndian.AppendUint64(w.buf, v)
	w.close(o)
}

func (w *writer) string(k kind, s string) {
	if w.fits(len(s)) {
		o := w.open(k)
		w.buf = append(w.buf, s...)
		w.close(o)
	}
}

// text leaves out an empty string.
func (w *writer) text(k kind, s string) {
	if s != "" {
		w.string(k, s)
	}
}

func (w *writer) raw(avps []AVP) {
	for _, a := range avps {
		if w.fits(len(a.Data)) {
			o := w.openHeader(a.Code, a.Vendor, a.Mandatory)
			w.buf = append(w.buf, a.Data...)
			w.close(o)
		}
	}
}

// Members returns the data of a grouped AVP that holds avps. Any that would take
// it above [MaxMessageBytes] are left out.
func Members(avps ...AVP) []byte {
	w := writer{limit: MaxMessageBytes}
	w.raw(avps)
	return w.buf
}
