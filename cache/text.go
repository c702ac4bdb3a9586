package cache

import (
	"encoding/binary"
	"hash/maphash"
	"strings"
	"unsafe"

	"github.com/klauspost/compress/s2"
)

const (
	// minPackBytes is the length below which packing cannot gain much.
	minPackBytes = 256
	// maxSampleBytes bounds a dictionary, and so what a kept View holds besides its own profiles.
	maxSampleBytes = 16 << 10
	// encoderBytes is the table that s2 needs to pack with a dictionary, but not to unpack.
	encoderBytes = 32 << 10
)

// text is a profile's XML as it is kept: plain, or packed.
type text struct {
	data       string      // the XML; or its fingerprint, and then an s2 block
	dictionary *dictionary // nil if data is plain
}

// dictionary is a sample document that packed texts refer to. Profiles are much
// alike, so most of each is found in the sample.
type dictionary struct {
	decoder *s2.Dict // nil in noDictionary
	cost    int64
	users   int // the texts that count in the budget; needs Cache.mu
}

// noDictionary marks a text that is packed by itself. It never changes.
var noDictionary = new(dictionary)

func (t text) packed() bool { return t.dictionary != nil }

// xml returns the database's exact bytes.
func (t text) xml() string {
	if !t.packed() {
		return t.data
	}
	decode := s2.Decode
	if t.dictionary != noDictionary {
		decode = t.dictionary.decoder.Decode
	}
	xml, err := decode(nil, readOnlyBytes(t.data[len(fingerprint{}):]))
	if err != nil {
		panic("cache: a packed profile is damaged in memory: " + err.Error())
	}
	return unsafe.String(unsafe.SliceData(xml), len(xml))
}

// is reports whether t is the given XML. It does not unpack.
func (t text) is(xml string) bool {
	if !t.packed() {
		return t.data == xml
	}
	f := fingerprintOf(xml)
	return t.data[:len(f)] == string(f[:])
}

// A fingerprint is two hashes of a document, 128 bits in all. Their keys are random
// and never leave the process, so no database can choose two documents that share one.
type fingerprint [16]byte

var fingerprintKeys = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

func fingerprintOf(xml string) (f fingerprint) {
	binary.LittleEndian.PutUint64(f[:8], maphash.String(fingerprintKeys[0], xml))
	binary.LittleEndian.PutUint64(f[8:], maphash.String(fingerprintKeys[1], xml))
	return f
}

// readOnlyBytes spares s2, which only reads its input, a copy of s.
func readOnlyBytes(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }

// encoder packs texts with one dictionary. The zero value uses none.
type encoder struct {
	dictionary *dictionary
	tables     *s2.Dict // apart from the dictionary, so that no View keeps them alive
	packed     int64    // bytes of XML so far
}

func newEncoder(sample string) encoder {
	sample = sample[:min(len(sample), maxSampleBytes)]
	const spare = 16 // without which s2 would make two more copies
	data := append(make([]byte, 0, len(sample)+spare), sample...)
	return encoder{
		dictionary: &dictionary{decoder: s2.MakeDictManual(data, 0), cost: heapSize(cap(data))},
		tables:     s2.MakeDictManual(data, 0),
	}
}

// pack returns xml packed, or plain if packing would save less than a quarter.
func (enc *encoder) pack(xml string, scratch []byte) text {
	encode, dict := s2.Encode, noDictionary
	if enc.dictionary != nil {
		encode, dict = enc.tables.Encode, enc.dictionary
	}
	enc.packed += int64(len(xml))
	block := encode(scratch, readOnlyBytes(xml))
	size := len(fingerprint{}) + len(block)
	if size > len(xml)/4*3 {
		return text{data: xml}
	}
	f := fingerprintOf(xml)
	var data strings.Builder
	data.Grow(size)
	data.Write(f[:])
	data.Write(block)
	return text{data.String(), dict}
}
