package cache

import "hash/maphash"

// timeSlots remembers when something last happened to each ID, whatever its service
// and URI parameters, in fixed memory. IDs that share a slot get each other's
// time, which costs a needless pull at worst. Its methods need Cache.mu.
type timeSlots struct {
	slots []instant // made on first use
	size  uint64
	seed  maphash.Seed
}

func newTimeSlots(maxBytes int64) timeSlots {
	return timeSlots{size: uint64(min(max(maxBytes>>12, 1<<12), 1<<17)), seed: maphash.MakeSeed()}
}

func (t *timeSlots) slot(id string) *instant {
	bare, _ := splitID(id)
	return &t.slots[maphash.String(t.seed, bare)%t.size]
}

func (t *timeSlots) note(id string, now instant) {
	if t.slots == nil {
		t.slots = make([]instant, t.size)
	}
	*t.slot(id) = now
}

// last returns the time of the last note, or 0.
func (t *timeSlots) last(id string) instant {
	if t.slots == nil {
		return 0
	}
	return *t.slot(id)
}
