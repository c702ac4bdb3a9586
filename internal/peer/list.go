package peer

// chain picks one of the two pairs of links in a Call.
type chain uint8

const (
	byPriority chain = iota // its lane, while it is unsent
	byDeadline              // all unsent calls, or all calls in flight
)

// callList is a doubly linked list through the calls themselves, which unlike
// container/list allocates nothing.
type callList struct{ first, last *Call }

type links struct{ prev, next *Call }

func (l *callList) push(call *Call, by chain) {
	call.links[by] = links{prev: l.last}
	if l.last == nil {
		l.first = call
	} else {
		l.last.links[by].next = call
	}
	l.last = call
}

func (l *callList) remove(call *Call, by chain) {
	at := call.links[by]
	if at.prev == nil {
		l.first = at.next
	} else {
		at.prev.links[by].next = at.next
	}
	if at.next == nil {
		l.last = at.prev
	} else {
		at.next.links[by].prev = at.prev
	}
	call.links[by] = links{}
}
