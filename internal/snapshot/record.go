package snapshot

import (
	"encoding/binary"
	"time"
	"unique"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
)

const (
	flagUnnamed = 1 << iota
	flagRemoved
)

// flagsOf lists the flags that each version of the format has.
var flagsOf = [Version + 1]uint64{1: flagUnnamed, 2: flagUnnamed | flagRemoved}

func appendRecord(b []byte, r *cache.Record) []byte {
	var flags byte
	if r.Unnamed {
		flags |= flagUnnamed
	}
	if r.Removed {
		flags |= flagRemoved
	}
	b = append(b, byte(r.User.Service), flags)
	b = binary.BigEndian.AppendUint64(b, uint64(r.CurrentAt.Unix()))
	b = binary.BigEndian.AppendUint32(b, uint32(r.CurrentAt.Nanosecond()))
	for _, s := range []string{r.User.ID, r.Origin.Host, r.Origin.Realm, r.Origin.Peer, r.Origin.AskedRealm} {
		b = appendString(b, s)
	}
	for _, p := range r.Profiles {
		b = binary.BigEndian.AppendUint32(b, p.DataID)
		b = binary.BigEndian.AppendUint32(b, p.Sequence)
		b = appendString(b, p.XML)
	}
	return b
}

func appendString(b []byte, s string) []byte {
	return append(binary.BigEndian.AppendUint32(b, uint32(len(s))), s...)
}

// parseRecord reports false if b is not a record of the given version. The result
// does not alias b.
func parseRecord(b []byte, version int) (cache.Record, bool) {
	f := fields{rest: b}
	var r cache.Record
	r.User.Service = mc.Service(f.number(1))
	flags := f.number(1)
	r.Unnamed, r.Removed = flags&flagUnnamed != 0, flags&flagRemoved != 0
	r.CurrentAt = time.Unix(int64(f.number(8)), int64(f.number(4)))
	r.User.ID = f.text()
	for _, name := range []*string{&r.Origin.Host, &r.Origin.Realm, &r.Origin.Peer, &r.Origin.AskedRealm} {
		// A million users share a handful of names.
		*name = unique.Make(f.text()).Value()
	}
	for len(f.rest) > 0 {
		r.Profiles = append(r.Profiles, mc.Profile{DataID: uint32(f.number(4)), Sequence: uint32(f.number(4)), XML: f.text()})
	}
	return r, !f.short && r.User.Service.Valid() && flags&^flagsOf[version] == 0
}

// fields takes a record apart. Past the end it gives zero values, and sets short.
type fields struct {
	rest  []byte
	short bool
}

func (f *fields) take(n uint64) []byte {
	if n > uint64(len(f.rest)) {
		f.rest, f.short = nil, true
		return nil
	}
	b := f.rest[:n]
	f.rest = f.rest[n:]
	return b
}

func (f *fields) number(size uint64) (n uint64) {
	for _, b := range f.take(size) {
		n = n<<8 | uint64(b)
	}
	return n
}

func (f *fields) text() string { return string(f.take(f.number(4))) }
