package userprofile

import (
	"encoding/binary"
	"hash/maphash"
	"iter"
	"runtime"
	"unsafe"

	"github.com/mcxprofile/mcxprofile/mc"
)

// The lists of a document.
const (
	groups = iota
	affiliations
	contacts
	callers
	functionalAliases
	storedGroups
	listCount
)

// A list is entries in document order, with a hash index. It holds no pointers,
// and unlike a map's its size is known exactly, which a cache needs:
//
//	number of slots, slots, records
//
// The number and each slot have four bytes. A slot is 0 if it is free. Otherwise
// its top byte is from the key's hash, and the rest is the record's offset in
// the list. The first record's key is the model for the others.
//
// The empty string is a list that the document does not have. That differs from
// a list without records, which admits nobody.
type list string

const (
	slotBytes  = 4
	offsetMask = 1<<24 - 1 // the largest document, in its widest form, needs 23 bits
)

var hashSeed = maphash.MakeSeed()

// appendList appends a list that has the first entry for each key.
func appendList(dst []byte, entries []keyed) []byte {
	start, slots := len(dst), len(entries)+len(entries)/2+1
	dst = binary.LittleEndian.AppendUint32(dst, uint32(slots))
	for range slots {
		dst = binary.LittleEndian.AppendUint32(dst, 0)
	}
	model := ""
	for i := range entries {
		e := &entries[i]
		found, slot, tag := list(asString(dst[start:])).search(e.key)
		if found != "" {
			continue
		}
		binary.LittleEndian.PutUint32(dst[start+slot:], tag|uint32(len(dst)-start))
		dst = appendRecord(dst, e, model)
		model = entries[0].key
	}
	return dst
}

// asString returns b as a string, for use before b is changed again.
func asString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

func (l list) word(offset int) uint32 {
	w := l[offset : offset+4]
	return uint32(w[0]) | uint32(w[1])<<8 | uint32(w[2])<<16 | uint32(w[3])<<24
}

// search returns the record that has key. If there is none, it returns the
// offset of the free slot where the key belongs, and the top byte for that slot.
func (l list) search(key string) (found record, slot int, tag uint32) {
	hash, slots := maphash.String(hashSeed, key), uint64(l.word(0))
	tag = uint32(hash) &^ offsetMask
	records := int(1+slots) * slotBytes
	for slot = int(1+hash>>32*slots>>32) * slotBytes; ; {
		content := l.word(slot)
		if content == 0 {
			return "", slot, tag
		}
		if content&^offsetMask == tag {
			if r := record(l[content&offsetMask:]); r.hasKey(key, record(l[records:]).middle()) {
				return r, slot, tag
			}
		}
		if slot += slotBytes; slot == records {
			slot = slotBytes
		}
	}
}

func (l list) hasKey(key string) bool {
	found, _, _ := l.search(key)
	return found != "" && found.usable()
}

// has reports whether uri is a URI and is in the list.
func (l list) has(uri string) bool {
	if l == "" {
		return false
	}
	l.preload()
	// Most URIs are normal as written, and normalising costs more than the search.
	if l.hasKey(uri) {
		return true
	}
	var buf [mc.MaxIDBytes]byte
	key, err := mc.AppendID(buf[:0], uri)
	return err == nil && string(key) != uri && l.hasKey(asString(key))
}

// preload asks memory for all of a short list at once. A search reads four places,
// each found from the one before, and among thousands of documents none of them is
// in the processor's cache. This way it waits once.
func (l list) preload() {
	const cacheLine, short = 64, 1024
	if len(l) > short {
		return
	}
	sum := l[len(l)-1]
	for i := 0; i < len(l); i += cacheLine {
		sum += l[i]
	}
	runtime.KeepAlive(sum) // or the compiler would drop the reads
}

// admits reports whether uri is a URI that the list allows.
func (l list) admits(uri string, anyone bool) bool {
	if l != "" && !anyone {
		return l.has(uri)
	}
	return isURI(uri)
}

func isURI(uri string) bool {
	var buf [mc.MaxIDBytes]byte
	_, err := mc.AppendID(buf[:0], uri)
	return err == nil
}

func (l list) all() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		if l == "" {
			return
		}
		first := record(l[(1+l.word(0))*slotBytes:])
		for rest := first; rest != ""; {
			var e Entry
			if e, rest = rest.entry(first.middle()); !yield(e) {
				return
			}
		}
	}
}
