package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// outcome is how a call ended.
type outcome string

const (
	hit         outcome = "hit"
	answered    outcome = "answered"
	stale       outcome = "stale"
	shed        outcome = "shed"
	busy        outcome = "busy"
	timeout     outcome = "timeout"
	unreachable outcome = "unreachable"
	unknown     outcome = "unknown"
	conflict    outcome = "conflict"
	failed      outcome = "failed"
	overflow    outcome = "overflow"
)

// outcomes is the order in which they are shown.
var outcomes = []outcome{hit, answered, stale, shed, busy, timeout, unreachable, unknown, conflict, failed, overflow}

func (o outcome) served() bool { return o == hit || o == answered || o == stale }

// temporary reports whether the same call may succeed later.
func (o outcome) temporary() bool { return o == shed || o == busy || o == timeout || o == unreachable }

func outcomeOf(err error) outcome {
	is := func(targets ...error) bool {
		return slices.ContainsFunc(targets, func(target error) bool { return errors.Is(err, target) })
	}
	switch {
	case err == nil:
		return answered
	case is(mcclient.ErrThrottled):
		return shed
	case is(mcclient.ErrTooBusy):
		return busy
	case is(mcclient.ErrTimeout, context.DeadlineExceeded):
		return timeout
	case is(mcclient.ErrUnreachable, mcclient.ErrUnableToDeliver):
		return unreachable
	case is(mcclient.ErrUserUnknown, mcclient.ErrUnknownData):
		return unknown
	case is(mcclient.ErrOutOfSync, mcclient.ErrPriorUpdateInProgress):
		return conflict
	}
	return failed
}

// perform makes an arrival's call.
func (t *target) perform(ctx context.Context, a arrival) (_ outcome, err error) {
	var pulled bool
	ctx = mcclient.WithPriority(context.WithValue(ctx, pulledKey{}, &pulled), a.priority)
	var view mcclient.View
	switch a.call {
	case get:
		t.subscribed[a.user].Store(true)
		view, err = t.client.Get(ctx, t.people.user(a.user))
	case update:
		err = t.writeBack(ctx, t.people.user(a.user))
	case register:
		err = t.hold(ctx, a.user)
	case deregister:
		err = t.unsubscribe(ctx, a.user)
	}
	switch {
	case err == nil && view.Stale():
		return stale, nil
	case err == nil && !pulled:
		return hit, nil
	}
	return outcomeOf(err), err
}

func (t *target) hold(ctx context.Context, n int) error {
	t.subscribed[n].Store(true)
	h, err := t.client.Hold(ctx, t.people.user(n))
	if err == nil {
		t.holds[n].Swap(h).Release()
	}
	return err
}

func (t *target) unsubscribe(ctx context.Context, n int) error {
	t.holds[n].Swap(nil).Release()
	return t.client.Unsubscribe(ctx, t.people.user(n))
}

// writeBack reads the user's first profile and stores the same text, so that only
// its sequence number changes. That number keeps it from undoing another's write.
func (t *target) writeBack(ctx context.Context, u mc.User) error {
	view, err := t.client.Fetch(ctx, u)
	if err != nil {
		return err
	}
	for p := range view.Profiles() {
		if p.Sequence != 0 {
			_, err := t.client.Update(ctx, u, mcclient.Update{Profiles: []mc.Profile{p}})
			return err
		}
	}
	return fmt.Errorf("%v has no Sequence-Number, so an update could undo another's", u)
}
