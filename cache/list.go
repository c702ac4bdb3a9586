package cache

// link is an entry's place in a list.
type link struct{ prev, next *entry }

// The two lists that an entry can be in at once.
const (
	trustLink = iota
	queueLink
)

// entryList is a first-in, first-out list threaded through the entries themselves, so
// that a million users cost no nodes and any of them can leave at once.
type entryList struct {
	head, tail *entry
	link       int
}

func (l *entryList) push(e *entry) {
	e.links[l.link] = link{prev: l.tail}
	if l.tail == nil {
		l.head = e
	} else {
		l.tail.links[l.link].next = e
	}
	l.tail = e
}

func (l *entryList) remove(e *entry) {
	at := e.links[l.link]
	if at.prev == nil {
		l.head = at.next
	} else {
		at.prev.links[l.link].next = at.next
	}
	if at.next == nil {
		l.tail = at.prev
	} else {
		at.next.links[l.link].prev = at.prev
	}
	e.links[l.link] = link{}
}
