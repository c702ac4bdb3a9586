package main

import (
	"cmp"
	"iter"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

// call is what an arrival asks of the client.
type call string

const (
	get        call = "get"
	update     call = "update"
	register   call = "register"
	deregister call = "deregister"
)

// arrival is one call, and the time into the run at which it is meant to be made.
type arrival struct {
	at       time.Duration
	call     call
	user     int // as the population numbers them
	priority mc.Priority
}

// at returns the time of a share of the run.
func (o *options) at(share float64) time.Duration { return time.Duration(share * float64(o.duration)) }

// onShift returns how many IDs are on shift when the run begins.
func (o *options) onShift() int { return int(o.warm * float64(len(o.people.ids))) }

// arrivals returns the scenario's calls in order of time. They depend only on the
// options, never on the outcome of earlier calls, so the load is open-loop.
func (o *options) arrivals() iter.Seq[arrival] {
	return func(yield func(arrival) bool) {
		dice := rand.New(rand.NewPCG(o.seed, 0))
		var live []*source
		for _, s := range o.scenario.streams {
			src := &source{stream: s, o: o, dice: dice, next: o.at(s.from)}
			if o.zipf != 0 {
				src.zipf = rand.NewZipf(dice, o.zipf, 1, uint64(len(o.people.ids)-1))
			}
			src.advance()
			live = append(live, src)
		}
		for {
			if live = slices.DeleteFunc(live, func(s *source) bool { return s.next >= o.at(s.to) }); len(live) == 0 {
				return
			}
			s := slices.MinFunc(live, func(a, b *source) int { return cmp.Compare(a.next, b.next) })
			a := arrival{at: s.next, call: s.call, user: s.user(), priority: o.priorities.values[o.priorities.choose(dice)]}
			if a.call == get && s.crowd != offShift && dice.Float64() < o.updates {
				a.call = update
			}
			if s.advance(); !yield(a) {
				return
			}
		}
	}
}

// source is a stream under way: a Poisson process.
type source struct {
	stream
	o     *options
	dice  *rand.Rand
	zipf  *rand.Zipf
	next  time.Duration
	turns int
}

func (s *source) advance() {
	s.next += time.Duration(s.dice.ExpFloat64() / (s.rate * s.o.rate) * float64(time.Second))
}

func (s *source) user() int {
	people, shift := &s.o.people, s.o.onShift()
	ids := len(people.ids)
	s.turns++
	var id int
	switch {
	case s.crowd == arriving:
		return (people.first(shift) + s.turns - 1) % people.size()
	case s.crowd == leaving:
		users := people.first(max(shift, 1))
		return users - 1 - (s.turns-1)%users
	case s.crowd == offShift && shift < ids:
		id = shift + s.dice.IntN(ids-shift)
	case s.crowd == offShift, s.zipf == nil:
		id = s.dice.IntN(ids)
	case s.crowd == nextShift:
		id = (shift + int(s.zipf.Uint64())) % ids
	default:
		id = int(s.zipf.Uint64())
	}
	return people.first(id) + people.services.choose(s.dice)
}
