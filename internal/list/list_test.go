package list_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/list"
)

type item struct{ node list.Node[item] }

func TestListAgreesWithASlice(t *testing.T) {
	random, pool := rand.New(rand.NewPCG(1, 0)), make([]item, 8)
	var l list.List[item]
	var want []*item
	for step := range 1000 {
		switch it := &pool[random.IntN(len(pool))]; {
		case it.node.Listed():
			l.Remove(&it.node)
			want = slices.DeleteFunc(want, func(other *item) bool { return other == it })
		case step%3 == 0:
			l.PushFront(&it.node, it)
			want = slices.Insert(want, 0, it)
		default:
			l.Push(&it.node, it)
			want = append(want, it)
		}
		var got []*item
		for it := l.First(); it != nil; it = it.node.Next() {
			got = append(got, it)
		}
		if !slices.Equal(got, want) || l.Len() != len(want) || len(want) > 0 && l.Last() != want[len(want)-1] {
			t.Fatalf("step %d: the list has %v (length %d), want %v", step, got, l.Len(), want)
		}
	}
}
