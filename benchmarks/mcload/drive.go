package main

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// driver makes each call at its intended time, whatever happens to the earlier ones.
type driver struct {
	*target
	start    time.Time
	recorder *recorder
}

// drive runs the scenario until it is over or ctx ends.
func drive(ctx context.Context, t *target) *report {
	d := &driver{t, time.Now(), newRecorder(t.options)}
	background, stop := context.WithCancel(ctx)
	var helpers, calls sync.WaitGroup
	helpers.Go(func() { d.showProgress(background) })
	helpers.Go(func() { d.complain(d.playEvent(background)) })
	if t.simulator != nil {
		helpers.Go(func() { d.complain(t.simulator.change(background)) })
	}

	// An interruption lets pending calls run to their end: they are the slow ones.
	lasting := context.WithoutCancel(ctx)
	for a := range t.arrivals() {
		if !d.waitUntil(ctx, a.at) {
			break
		}
		if d.recorder.admit(a) {
			calls.Go(func() { d.call(lasting, a) })
		}
	}
	interrupted := !d.waitUntil(ctx, t.duration)
	elapsed := min(time.Since(d.start), t.duration)
	calls.Wait()
	stop()
	helpers.Wait()
	return d.recorder.report(t.name(), elapsed, interrupted)
}

// call counts latency from the intended time, so a late start is part of it.
func (d *driver) call(ctx context.Context, a arrival) {
	intended := d.start.Add(a.at)
	late := time.Since(intended)
	ctx, cancel := context.WithDeadline(ctx, intended.Add(d.timeout))
	defer cancel()
	o, err := d.perform(ctx, a)
	d.recorder.finish(a, o, err, late, time.Since(intended))
}

func (d *driver) waitUntil(ctx context.Context, at time.Duration) bool {
	if d.inMemory {
		return pause(ctx, at-time.Since(d.start))
	}
	// Go's timers can be a millisecond late, which is far longer than a hit takes.
	const last = 2 * time.Millisecond
	if !pause(ctx, at-time.Since(d.start)-last) {
		return false
	}
	for time.Since(d.start) < at {
		nap(at - time.Since(d.start))
	}
	return true
}

func (d *driver) playEvent(ctx context.Context) error {
	s := d.scenario
	if !s.restart || !pause(ctx, d.at(s.from)-time.Since(d.start)) {
		return nil
	}
	if d.simulator == nil {
		fmt.Fprintln(d.progress, "Restart the database now: mcload cannot restart an outside one.")
		return nil
	}
	return d.simulator.restart(ctx, d.at(s.to-s.from))
}

func (d *driver) complain(err error) {
	if err != nil {
		fmt.Fprintln(d.progress, "The simulator failed:", err)
	}
}

func (d *driver) showProgress(ctx context.Context) {
	every := min(max(d.duration/20, time.Second), 10*time.Second).Round(time.Second)
	for pause(ctx, every) {
		fmt.Fprintf(d.progress, "%6v of %v  %s\n", time.Since(d.start).Round(time.Second), d.duration, d.recorder.lately())
	}
}
