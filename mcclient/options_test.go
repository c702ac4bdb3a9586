package mcclient_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// refusals counts the requests that the database has answered with base 5001.
func (r *rig) refusals() (n int) {
	for _, req := range r.db.Requests() {
		if req.Result == mc.ResultAVPUnsupported {
			n++
		}
	}
	return n
}

func TestDatabaseWithoutPullFlagsIsAskedWithoutThemAndCachedOnlyUnderATTL(t *testing.T) {
	for _, ttl := range []time.Duration{0, time.Minute} {
		inMemory(t, func(r *rig) {
			r.db.SetHabits(userdbsim.Habits{NoSubscriptions: true, NoPriority: true, NoOverloadControl: true})
			r.current(alice)
			learnt := r.refusals()
			r.current(bob)
			if _, cached := r.client.Peek(bob); cached != (ttl > 0) || learnt == 0 || r.refusals() != learnt {
				r.Errorf("with a TTL of %v, cached: %v; %d refusals, then %d", ttl, cached, learnt, r.refusals())
			}

			r.db.SetHabits(userdbsim.Habits{}) // an upgrade is noticed
			time.Sleep(11 * time.Minute)
			r.current(alice)
			r.wantSubscribed(alice, true)
		}, func(c *mcclient.Config) { c.UnsubscribedTTL = ttl })
	}
}

func TestOneDatabaseWithoutPullFlagsCostsItsNeighbourNoSubscription(t *testing.T) {
	inMemory(t, func(r *rig) {
		carol := mc.User{Service: mc.MCPTT, ID: "sip:carol@example.org"}
		old := userdbsim.StartTest(r, userdbsim.Config{Network: r.net, Host: "db2.example.org", Habits: userdbsim.Habits{NoSubscriptions: true}})
		if _, err := old.Put(carol, 1, "<profile/>"); err != nil {
			r.Fatal(err)
		}
		proxy := userdbsim.StartTestProxyAgent(r, userdbsim.AgentConfig{Network: r.net, Databases: []*userdbsim.Database{r.db, old}})
		r.client = r.connect(func(c *mcclient.Config) { c.OriginHost, c.Peers = "ptt2.example.org", []string{proxy.URI()} })
		_, err := r.client.Get(r.Context(), carol)
		wantError(r, err, nil)
		r.current(alice)
		r.wantSubscribed(alice, true)
	})
}

func TestDatabaseWithoutPullsByDataIDOrUpdateFlagsCanBeModified(t *testing.T) {
	inMemory(t, func(r *rig) {
		want := r.put(alice, 2)
		r.db.SetHabits(userdbsim.Habits{NoPullByDataID: true, NoUpdateFlags: true})
		if got, err := r.client.FetchProfile(r.Context(), alice, 2); got != want {
			r.Fatalf("fetched %v, %v; want %v", got, err, want)
		}
		got, err := r.client.Modify(r.Context(), alice, 2, func(mc.Profile) (string, error) { return "<edited/>", nil })
		if err != nil || got != r.db.Profiles(alice)[1] {
			r.Fatalf("stored %v, %v; the database has %v", got, err, r.db.Profiles(alice))
		}

		// An update that must be atomic is never sent as one that is not.
		_, err = r.client.Update(r.Context(), alice, mcclient.Update{Profiles: r.db.Profiles(alice), Atomic: true})
		if err == nil || !strings.Contains(err.Error(), "for DUR-Flags") {
			r.Errorf("the error is %v, want it to name the Failed-AVP", err)
		}
	})
}

func TestNamesAreSentAsTheirOwnerSpellsThem(t *testing.T) {
	for _, host := range []string{"", "db.mcx.example", "DB.MCX.EXAMPLE."} {
		synctest.Test(t, func(t *testing.T) {
			r := &rig{T: t, net: userdbsim.NewNetwork()}
			r.db = userdbsim.StartTest(t, userdbsim.Config{
				Network: r.net, Host: "DB.Mcx.example", Realm: "Mcx.example", Habits: userdbsim.Habits{CaseSensitiveNames: true},
			})
			r.put(alice, 1)
			r.client = r.connect(func(c *mcclient.Config) { c.DestinationRealm, c.DestinationHost = "mcx.example", host })
			r.current(alice)
			_, err := r.client.Refresh(r.Context(), alice)
			wantError(t, err, nil)
			r.put(alice, 1)
			r.current(alice)
			r.wantPulls(2)
		})
	}
}

func TestAnswerFromAHostThatCannotBeTheDatabaseBindsNobody(t *testing.T) {
	for _, host := range []string{ptt1, "PTT1.example.org."} {
		inMemory(t, func(r *rig) {
			r.db.SetHabits(userdbsim.Habits{AnswerHost: host})
			r.current(alice)
			_, err := r.client.Refresh(r.Context(), alice)
			wantError(r, err, nil)
			wantError(r, r.client.Unsubscribe(r.Context(), alice), nil)
			r.wantSubscribed(alice, false)
			if got := len(r.db.Requests()); got != 3 {
				r.Errorf("after an answer from %q, three calls made %d requests", host, got)
			}
		})
	}
}
