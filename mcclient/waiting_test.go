package mcclient_test

import (
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestOnlyAPullDroppedByAPeerThatHadJustConnectedIsSentAgain(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.inject(userdbsim.Fault{Drop: true, Times: 1})
		r.current(alice)

		r.inject(userdbsim.Fault{Drop: true, Times: 1})
		_, err := r.client.Get(r.Context(), bob)
		wantError(r, err, mcclient.ErrTimeout)
	})
}

func TestStandingQueueShedsNewOrdinaryCallsAtOnceButNoEmergency(t *testing.T) {
	inMemory(t, func(r *rig) {
		r.inject(userdbsim.Fault{Delay: time.Second})
		for n := range 2 {
			go func() { _, _ = r.client.Get(r.Context(), profilegen.User(mc.MCPTT, n)) }()
		}
		time.Sleep(600 * time.Millisecond)

		start := time.Now()
		_, err := r.client.Get(r.Context(), alice)
		if wantError(r, err, mcclient.ErrThrottled, mcclient.ErrNotSent); time.Since(start) > 0 {
			r.Errorf("the refusal took %v", time.Since(start))
		}
		_, err = r.client.Get(mcclient.WithEmergency(r.Context()), bob)
		wantError(r, err, nil)
	}, func(c *mcclient.Config) { c.Link.MaxInFlight = 1 })
}
