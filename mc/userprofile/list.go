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
//	offset of the records, offset of the labels, slots, records, labels
//
// Each offset and each slot has four bytes. A slot is 0 if it is free. Otherwise
// its top byte is from the key's hash, and the rest is the record's offset in
// the list. The first record's key is the model for the others. The labels are
// in the order of their records, and stand apart because no search reads them.
//
// The empty string is a list that the document does not have. That differs from
// a list without records, which admits nobody.
type list string

const (
	recordsAt, labelsAt, firstSlot = 0, 4, 8 // where a list has its two offsets, and its slots

	slotBytes  = 4
	offsetMask = 1<<24 - 1 // the largest document, in its widest form, needs 23 bits
)

var hashSeed = maphash.MakeSeed()

// appendList appends a list that has the first entry for each key. It overwrites entries.
func appendList(dst []byte, entries []keyed) []byte {
	start, firstRecord := len(dst), firstSlot+(len(entries)+len(entries)/2+1)*slotBytes
	for range firstRecord / slotBytes {
		dst = binary.LittleEndian.AppendUint32(dst, 0)
	}
	binary.LittleEndian.PutUint32(dst[start+recordsAt:], uint32(firstRecord))
	model, kept := "", entries[:0]
	for i := range entries {
		e := &entries[i]
		found, slot, tag := list(asString(dst[start:])).search(e.key)
		if found != "" {
			continue
		}
		binary.LittleEndian.PutUint32(dst[start+slot:], tag|uint32(len(dst)-start))
		dst, kept = appendRecord(dst, e, model), append(kept, *e)
		model = kept[0].key
	}
	binary.LittleEndian.PutUint32(dst[start+labelsAt:], uint32(len(dst)-start))
	for i := range kept {
		dst = appendLabel(dst, &kept[i])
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
	hash, firstRecord := maphash.String(hashSeed, key), int(l.word(recordsAt))
	tag = uint32(hash) &^ offsetMask
	slots := uint64(firstRecord-firstSlot) / slotBytes
	for slot = firstSlot + int(hash>>32*slots>>32)*slotBytes; ; {
		content := l.word(slot)
		if content == 0 {
			return "", slot, tag
		}
		if content&^offsetMask == tag {
			if r := record(l[content&offsetMask:]); r.hasKey(key, record(l[firstRecord:]).middle()) {
				return r, slot, tag
			}
		}
		if slot += slotBytes; slot == firstRecord {
			slot = firstSlot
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

// preload fetches the start of a list, which has the slots and records of about twenty
// entries. A search reads four places, each found from the one before, and among thousands
// of documents none of them is in the processor's cache. This way it waits only once.
func (l list) preload() {
	const line = 64
	last := len(l) - 1
	sum := l[min(line, last)] + l[min(2*line, last)] + l[min(3*line, last)] + l[min(4*line, last)]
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
		first, labels := record(l[l.word(recordsAt):l.word(labelsAt)]), string(l[l.word(labelsAt):])
		for r := first; r != ""; r = r.next() {
			var e Entry
			if e, labels = r.entry(first.middle(), labels); !yield(e) {
				return
			}
		}
	}
}
