package urgency_test

import (
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/urgency"
)

type call struct {
	name  string
	place urgency.Place[call]
}

func TestQueueServesTheMostUrgentAndShedsTheLeast(t *testing.T) {
	var q urgency.Queue[call]
	for _, c := range []struct {
		name  string
		level int
	}{{"c", 10}, {"d", 15}, {"a", 0}, {"e", 15}} {
		item := &call{name: c.name}
		q.Push(&item.place, item, c.level)
	}
	jumper := &call{name: "b"}
	q.PushFront(&jumper.place, jumper, 10)

	newcomer := &call{name: "new"}
	if q.ToShed(newcomer, 15, 6) != nil || q.ToShed(newcomer, 15, 5) != newcomer || q.ToShed(newcomer, 10, 5).name != "e" {
		t.Error("a full queue must shed the newest of the least urgent, and one with room nothing")
	}
	order := ""
	for c := q.First(); c != nil; c = q.First() {
		order += c.name
		q.Remove(&c.place)
	}
	if order != "abcde" || q.Len() != 0 || q.Levels() != 0 {
		t.Errorf("served %q, leaving %d items at levels %b", order, q.Len(), q.Levels())
	}
}
