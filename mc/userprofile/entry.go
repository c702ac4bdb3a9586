package userprofile

import (
	"encoding/binary"
	"slices"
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

var entryInfos = [...]EntryInfo{"", UseCurrentlySelectedGroup, DedicatedGroup, UsePreConfigured, LocallyDetermined}

func (i EntryInfo) leavesChoice() bool {
	return i == UseCurrentlySelectedGroup || i == LocallyDetermined
}

// keyed is an entry with the form of its URI that is compared.
type keyed struct {
	Entry
	key    string // the normal form of the URI; or, if it has none, the URI as written
	usable bool   // it has a normal form. An entry that has none matches nothing
}

func (e *keyed) respelled() bool { return e.URI != e.key }

// A keyed entry is stored as a record, which is what a search reads, and a label:
//
//	record: flags, head, tail, middle
//	label:  [URI,] display name
//
// Flags, head and tail are bytes, and the others are texts. The key is the first head
// bytes of a model, then middle, then the model's last tail bytes. The URIs of a
// list share most of their text, so this stores about a third of it.
type record string

// A record's flags. The bits above them are an index into entryInfos.
const (
	flagUsable    = 1 << iota
	flagRespelled // the URI differs from the key, and is stored too
	flagBits      = iota
)

func appendRecord(dst []byte, e *keyed, model string) []byte {
	flags := byte(slices.Index(entryInfos[:], e.Info)) << flagBits
	if e.usable {
		flags |= flagUsable
	}
	if e.respelled() {
		flags |= flagRespelled
	}
	head, tail := sharedEnds(e.key, model)
	return appendText(append(dst, flags, byte(head), byte(tail)), e.key[head:len(e.key)-tail])
}

func appendLabel(dst []byte, e *keyed) []byte {
	if e.respelled() {
		dst = appendText(dst, e.URI)
	}
	return appendText(dst, e.DisplayName)
}

// sharedEnds returns how many bytes a and b have in common at each end, up to 255.
func sharedEnds(a, b string) (head, tail int) {
	shortest := min(len(a), len(b))
	for head < min(shortest, 255) && a[head] == b[head] {
		head++
	}
	for tail < min(shortest-head, 255) && a[len(a)-1-tail] == b[len(b)-1-tail] {
		tail++
	}
	return head, tail
}

func (r record) usable() bool { return r[0]&flagUsable != 0 }

func (r record) info() EntryInfo { return entryInfos[r[0]>>flagBits] }

// middle is the whole key of a record that was stored without a model.
func (r record) middle() string {
	middle, _ := cutText(string(r[3:]))
	return middle
}

// next returns what follows the record.
func (r record) next() record {
	_, rest := cutText(string(r[3:]))
	return record(rest)
}

func (r record) hasKey(key, model string) bool {
	head, tail, middle := int(r[1]), int(r[2]), r.middle()
	return len(key) == head+len(middle)+tail && key[head:len(key)-tail] == middle &&
		key[:head] == model[:head] && key[len(key)-tail:] == model[len(model)-tail:]
}

// entry joins the record with the first of labels, and returns the labels that remain.
func (r record) entry(model, labels string) (Entry, string) {
	e := Entry{Info: r.info()}
	if r[0]&flagRespelled != 0 {
		e.URI, labels = cutText(labels)
	} else {
		e.URI = model[:r[1]] + r.middle() + model[len(model)-int(r[2]):]
	}
	e.DisplayName, labels = cutText(labels)
	return e, labels
}

// appendText appends a text, which is stored as a varint length and the bytes.
func appendText(dst []byte, text string) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(text))), text...)
}

// cutText splits stored bytes after the text that they start with.
func cutText(s string) (text, rest string) {
	length, i := int(s[0]&0x7f), 1
	for ; s[i-1] >= 0x80; i++ {
		length |= int(s[i]&0x7f) << (7 * i)
	}
	return s[i : i+length], s[i+length:]
}
