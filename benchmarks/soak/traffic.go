package main

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

const callers = 32

// startTraffic starts the changes and the calls, which go on until ctx ends.
func (w *world) startTraffic(ctx context.Context, wg *sync.WaitGroup) {
	stream := uint64(0)
	repeat := func(perSecond int, step func(*rand.Rand)) {
		const tick = 50 * time.Millisecond
		stream++
		dice := rand.New(rand.NewPCG(w.seed, stream))
		wg.Go(func() {
			for sleep(ctx, tick/2+time.Duration(dice.Int64N(int64(tick)))) {
				for range max(perSecond/int(time.Second/tick), 1) {
					step(dice)
				}
			}
		})
	}

	repeat(max(len(w.users)/300, 100), func(dice *rand.Rand) { w.change(w.pick(dice)) })
	for range callers {
		holds := make([]*mcclient.Hold, len(w.users)/20/callers+1)
		repeat(len(w.users)/15/callers, func(dice *rand.Rand) { w.call(ctx, dice, holds) })
	}
	// Peek never waits, so these reads go on at full rate through any fault.
	repeat(max(len(w.users)/30, 500), func(dice *rand.Rand) { w.peek(w.pick(dice)) })
	wg.Go(func() {
		for {
			select {
			case u := <-w.acknowledged:
				w.peek(u)
			case <-ctx.Done():
				return
			}
		}
	})
	wg.Go(func() {
		for range w.client.Watch(ctx) {
			w.watched.Add(1)
		}
	})
}

// pick gives a third of the traffic to a hundredth of the users, so that their
// changes, pulls and reads cross.
func (w *world) pick(dice *rand.Rand) mc.User {
	if dice.IntN(3) == 0 {
		return w.users[dice.IntN(max(len(w.users)/100, 3*databases))]
	}
	return w.users[dice.IntN(len(w.users))]
}

func (w *world) change(u mc.User) {
	if _, err := w.siteOf(u).Put(u, dataID, w.document()); err != nil {
		w.failed("Put", u, err)
	}
}

func (w *world) peek(u mc.User) {
	start := w.now()
	if view, ok := w.client.Peek(u); ok {
		w.check("Peek", u, start, view, nil)
	}
}

// call makes one call of the kinds that a server makes.
func (w *world) call(ctx context.Context, dice *rand.Rand, holds []*mcclient.Hold) {
	u := w.pick(dice)
	reading := func(ctx context.Context, name string, f func(context.Context, mc.User) (mcclient.View, error)) {
		start := w.now()
		view, err := f(ctx, u)
		w.check(name, u, start, view, err)
	}
	var err error
	switch roll := dice.IntN(1000); {
	case roll < 3:
		if err = w.client.Unsubscribe(ctx, u); err != nil {
			w.failed("Unsubscribe", u, err)
		}
	case roll < 6:
		w.modify(ctx, u)
	case roll < 9:
		reading(ctx, "Refresh", w.client.Refresh)
	case roll < 12:
		reading(ctx, "Fetch", w.client.Fetch)
	case roll < 25:
		i := dice.IntN(len(holds))
		holds[i].Release()
		if holds[i], err = w.client.Hold(ctx, u); err != nil {
			w.failed("Hold", u, err)
		}
	case roll < 100:
		reading(mcclient.WithEmergency(ctx), "emergency Get", w.client.Get)
	default:
		reading(ctx, "Get", w.client.Get)
	}
}

// modify writes through the client, whose next read must show the write.
func (w *world) modify(ctx context.Context, u mc.User) {
	p, err := w.client.Modify(ctx, u, dataID, func(mc.Profile) (string, error) { return w.document(), nil })
	if err != nil {
		w.failed("Modify", u, err)
		return
	}
	w.siteOf(u).history.answered(u, p, w.now(), w.now())
	w.peek(u)
}
