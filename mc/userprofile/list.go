package userprofile

import (
	"hash/maphash"
	"iter"
	"math/bits"
	"slices"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Entry is a user, a group or a functional alias that a profile names.
type Entry struct {
	URI         string // as written, less the white space around it
	DisplayName string
	Info        EntryInfo
}

// EntryInfo is the entry-info attribute, which says how a target is chosen. It
// is empty where the document has none.
type EntryInfo string

// The values of entry-info.
const (
	UseCurrentlySelectedGroup EntryInfo = "UseCurrentlySelectedGroup" // the URI is a fallback
	DedicatedGroup            EntryInfo = "DedicatedGroup"
	UsePreConfigured          EntryInfo = "UsePreConfigured"
	LocallyDetermined         EntryInfo = "LocallyDetermined" // the URI is a fallback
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

type listItem struct {
	Entry
	key string // the normal form of the URI; empty, and never matched, if it has none
}

// list holds entries in document order, with a hash index. Unlike a map's, its
// size is known exactly, and a cache has to count it.
type list struct {
	items []listItem
	slots []uint32 // open addressing; an item's position plus one, or 0; at most half full
	seed  maphash.Seed
}

// newList keeps the first entry for each URI, and none whose URI is empty.
func newList(entries []Entry) list {
	var items []listItem
	seen := make(map[string]bool, len(entries))
	for _, e := range entries {
		key, err := mc.NormalizeID(e.URI)
		identity := key
		if err != nil {
			identity = e.URI
		}
		if identity != "" && !seen[identity] {
			seen[identity] = true
			items = append(items, listItem{e, key})
		}
	}
	if len(items) == 0 {
		return list{}
	}
	l := list{slices.Clone(items), make([]uint32, 2<<bits.Len(uint(len(items)))), maphash.MakeSeed()}
	for i, item := range l.items {
		if item.key != "" {
			*l.slot([]byte(item.key)) = uint32(i + 1)
		}
	}
	return l
}

// slot returns the slot that holds key, or the free one where it belongs.
func (l *list) slot(key []byte) *uint32 {
	for i := maphash.Bytes(l.seed, key); ; i++ {
		slot := &l.slots[i&uint64(len(l.slots)-1)]
		if *slot == 0 || l.items[*slot-1].key == string(key) {
			return slot
		}
	}
}

// admits reports whether uri is a URI and, unless anyone will do, is in the list.
func (l *list) admits(uri string, anyone bool) bool {
	var buf [mc.MaxIDBytes]byte
	// Most URIs are normal as written, and normalising costs more than the search.
	if len(uri) <= len(buf) && l.hasKey(append(buf[:0], uri...)) {
		return true
	}
	key, err := mc.AppendID(buf[:0], uri)
	return err == nil && (anyone || l.hasKey(key))
}

func (l *list) hasKey(key []byte) bool { return len(l.slots) > 0 && *l.slot(key) != 0 }

func (l *list) has(uri string) bool { return l.admits(uri, false) }

func (l *list) all() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		for i := range l.items {
			if !yield(l.items[i].Entry) {
				return
			}
		}
	}
}
