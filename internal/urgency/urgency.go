// Package urgency is a queue that serves the most urgent item first, and that
// sheds the least urgent one when it is full.
package urgency

import (
	"math/bits"

	"github.com/mcxprofile/mcxprofile/internal/list"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Place is an item's place in a [Queue]: a field of the item.
type Place[T any] struct {
	node  list.Node[T]
	level uint8
}

// Queued reports whether the item is in a queue.
func (p *Place[T]) Queued() bool { return p.node.Listed() }

// Level returns the level at which the item was last queued.
func (p *Place[T]) Level() int { return int(p.level) }

// Queue holds items by DRMP level, where 0 is the most urgent, and within a level
// in the order of their arrival. The zero value is empty.
type Queue[T any] struct {
	levels [mc.PriorityLevels]list.List[T]
	used   uint32 // a bit for each level that has items
	length int
}

// Len returns the number of items.
func (q *Queue[T]) Len() int { return q.length }

// Levels returns a bit for each level that has items.
func (q *Queue[T]) Levels() uint32 { return q.used }

// Level returns the items of one level, which the caller must not change.
func (q *Queue[T]) Level(level int) *list.List[T] { return &q.levels[level] }

// First returns the oldest of the most urgent items, or nil.
func (q *Queue[T]) First() *T {
	if q.used == 0 {
		return nil
	}
	return q.levels[bits.TrailingZeros32(q.used)].First()
}

// Push adds an item behind the others of its level.
func (q *Queue[T]) Push(p *Place[T], item *T, level int) {
	q.levels[level].Push(&p.node, item)
	q.added(p, level)
}

// PushFront adds an item ahead of the others of its level.
func (q *Queue[T]) PushFront(p *Place[T], item *T, level int) {
	q.levels[level].PushFront(&p.node, item)
	q.added(p, level)
}

func (q *Queue[T]) added(p *Place[T], level int) {
	p.level = uint8(level)
	q.used |= 1 << level
	q.length++
}

// Remove takes out an item that is in this queue.
func (q *Queue[T]) Remove(p *Place[T]) {
	items := &q.levels[p.level]
	if items.Remove(&p.node); items.Len() == 0 {
		q.used &^= 1 << p.level
	}
	q.length--
}

// ToShed returns the item that must go if newcomer is to join at the given level
// without the queue passing limit. That is the newest of the least urgent items,
// which may be newcomer itself. It returns nil if there is room.
func (q *Queue[T]) ToShed(newcomer *T, level, limit int) *T {
	switch lowest := bits.Len32(q.used) - 1; {
	case q.length < limit:
		return nil
	case lowest > level:
		return q.levels[lowest].Last()
	}
	return newcomer
}
