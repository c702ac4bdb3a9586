// Package list is a first-in, first-out list whose nodes are fields of its items.
// Unlike container/list it allocates nothing, and any item can leave at once.
package list

// Node is an item's place in one list. An item has a Node for each list that it
// can be in at the same time.
type Node[T any] struct {
	prev, next *Node[T]
	item       *T // nil while the node is in no list
}

// Listed reports whether the node is in a list.
func (n *Node[T]) Listed() bool { return n.item != nil }

// Next returns the item after this node's, or nil.
func (n *Node[T]) Next() *T { return n.next.get() }

func (n *Node[T]) get() *T {
	if n == nil {
		return nil
	}
	return n.item
}

// List is a list of items. The zero value is empty.
type List[T any] struct {
	first, last *Node[T]
	length      int
}

// Len returns the number of items.
func (l *List[T]) Len() int { return l.length }

// First returns the oldest item, or nil.
func (l *List[T]) First() *T { return l.first.get() }

// Last returns the newest item, or nil.
func (l *List[T]) Last() *T { return l.last.get() }

// Push adds an item at the end, by its node n.
func (l *List[T]) Push(n *Node[T], item *T) { l.insert(n, item, l.last, nil) }

// PushFront adds an item at the front, by its node n.
func (l *List[T]) PushFront(n *Node[T], item *T) { l.insert(n, item, nil, l.first) }

func (l *List[T]) insert(n *Node[T], item *T, prev, next *Node[T]) {
	n.item = item
	l.join(prev, n)
	l.join(n, next)
	l.length++
}

// Remove takes out the item whose node is n, which must be in this list.
func (l *List[T]) Remove(n *Node[T]) {
	l.join(n.prev, n.next)
	*n = Node[T]{}
	l.length--
}

// join makes b follow a. A nil node stands for that end of the list.
func (l *List[T]) join(a, b *Node[T]) {
	if a == nil {
		l.first = b
	} else {
		a.next = b
	}
	if b == nil {
		l.last = a
	} else {
		b.prev = a
	}
}
