package mcclient_test

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func (n *topology) explain(u mc.User, want cache.UserState) mcclient.Explanation {
	n.Helper()
	synctest.Wait()
	x, err := n.client.Explain(u)
	if err != nil || x.State != want {
		n.Fatalf("%v, %v; want the state %s", x, err, want)
	}
	return x
}

func (n *topology) wantTroubled(want ...mc.User) {
	n.Helper()
	var got []mc.User
	for x := range n.client.Troubled() {
		got = append(got, x.User)
	}
	slices.SortFunc(got, func(a, b mc.User) int { return strings.Compare(a.ID, b.ID) })
	if !slices.Equal(got, want) {
		n.Errorf("the troubled users are %v, want %v", got, want)
	}
}

func TestExplainFollowsAUserThroughAnOutage(t *testing.T) {
	inTopology(t, func(n *topology) {
		db := n.database("db1", alice)
		n.connect("db1")
		n.explain(alice, cache.UserAbsent)
		_, err := n.client.Explain(mc.User{})
		wantError(n, err, mcclient.ErrInvalidUser)

		time.Sleep(time.Minute)
		pulled := time.Now()
		n.client.Pin(alice, alice)
		time.Sleep(time.Minute)
		n.change(db, alice)
		x := n.explain(alice, cache.UserTrusted)
		if x.Holds != 2 || x.Origin.Host != db.Host() || x.Link != mcclient.LinkOpen || !x.LastPull.Equal(pulled) ||
			!x.LastNotification.Equal(time.Now()) || x.NextPull.Before(pulled.Add(20*time.Minute)) || db.Stats().Pulls != 1 {
			n.Errorf("%v, after %d pulls", x, db.Stats().Pulls)
		}
		n.wantTroubled()

		db.Down()
		n.client.Pin(bob)
		time.Sleep(time.Hour)
		x = n.explain(alice, cache.UserStale)
		if x.View.Doubt() != cache.DoubtLink || x.View.Age() != time.Hour || x.Link != mcclient.LinkDown || !x.LastPull.Equal(pulled) {
			n.Error(x)
		}
		if !strings.Contains(x.String(), "is stale for 1h0m0s (link trouble); holds: 2; database: db1.example.org; link: ") {
			n.Error(x)
		}
		n.explain(bob, cache.UserLoading)
		n.wantTroubled(alice, bob)
	})
}

func TestLastingFailureIsExplainedAndLoggedSparingly(t *testing.T) {
	inTopology(t, func(n *topology) {
		sound := numberedUsers(10)
		db := n.database("db1", append(sound, alice, bob)...)
		var log bytes.Buffer
		n.connect("db1", func(c *mcclient.Config) { c.UnknownTTL, c.Logger = 0, slog.New(slog.NewTextHandler(&log, nil)) })
		carol := mc.User{Service: mc.MCPTT, ID: "sip:carol@example.org"}
		n.client.Pin(append(sound, alice, carol)...)
		time.Sleep(time.Minute)
		for _, u := range []mc.User{alice, bob} {
			n.fault(db, userdbsim.Fault{User: u, Result: mc.ResultUnableToComply})
		}
		time.Sleep(3 * time.Hour)
		_, _ = n.client.Get(n.Context(), bob)

		x := n.explain(alice, cache.UserStale)
		wantError(n, x.LastError, mcclient.ErrUnableToComply)
		if wait := time.Until(x.NextPull); x.Failures < 64 || wait <= 0 || wait > 2*time.Minute || !strings.Contains(x.String(), "UNABLE_TO_COMPLY") {
			n.Error(x)
		}
		if text, err := json.Marshal(x); err != nil || !bytes.Contains(text, []byte(`"LastError":{"Error":"mcclient: pull`)) {
			n.Errorf("its JSON is %s, %v", text, err)
		}
		wantError(n, n.explain(bob, cache.UserAbsent).LastError, mcclient.ErrUnableToComply)
		n.explain(carol, cache.UserUnknown)
		n.wantTroubled(alice, bob, carol)

		db.ClearFaults()
		time.Sleep(11 * time.Minute)
		if x := n.explain(alice, cache.UserTrusted); x.LastError != nil {
			n.Error(x)
		}
		n.wantTroubled(carol)
		n.must(n.client.Close())
		if lines := strings.Count(log.String(), "keep failing"); lines < 4 || lines > 8 || !strings.Contains(log.String(), alice.ID) {
			n.Errorf("the log is:\n%s", &log)
		}
	})
}

func TestValuesLogReadablyAndWithoutProfileText(t *testing.T) {
	inTopology(t, func(n *topology) {
		db := n.database("db1", alice)
		n.connect("db1", savingTo(t.TempDir()+"/missing/snapshot"))
		changes := n.client.Watch(n.Context())
		n.must(db.ReportOverload(userdbsim.Report{Percent: 1, Scope: userdbsim.HostScope}))
		n.pull(alice, "db1:2001")
		var change mcclient.Change
		for change = range changes {
			break
		}
		_, invalid := n.client.Get(n.Context(), mc.User{})
		db.Down()
		time.Sleep(time.Second)
		_, unreachable := n.client.Refresh(mcclient.WithEmergency(n.Context()), alice)
		view, _ := n.client.Peek(alice)

		for _, c := range []struct {
			value any
			want  string
		}{
			{view, `"Profiles":[{"DataID":1,"Sequence":1}],"Stale":true,"Doubt":"link trouble","Age":"1`},
			{change, `"loaded"`},
			{cache.DoubtWarmStart, `"warm start"`},
			{n.client.Status(), `connection refused`},
			{n.client.Status(), `"Scope":"host"`},
			{n.client.Status().Snapshot, `"Err":"warm-start file`},
			{n.explain(alice, cache.UserStale), `"State":"stale"`},
			{n.client.Health(), `database unreachable`},
			{unreachable, `connection refused`},
			{invalid, `invalid user`},
			{mcclient.ErrUserUnknown, `USER_UNKNOWN`},
		} {
			marshalled, err := json.Marshal(c.value)
			n.must(err)
			var asJSON, asText bytes.Buffer
			slog.New(slog.NewJSONHandler(&asJSON, nil)).Info("", "value", c.value)
			slog.New(slog.NewTextHandler(&asText, nil)).Info("", "value", c.value)
			for _, got := range []string{string(marshalled), asJSON.String()} {
				if !strings.Contains(got, c.want) || strings.Contains(got, "{}") || strings.Contains(got+asText.String(), "profile at") {
					n.Errorf("a %T is\n%s\n%swant %s, and no {} or profile text", c.value, got, &asText, c.want)
				}
			}
		}
	})
}

func TestDoubtIsReadFromItsNameOrItsNumber(t *testing.T) {
	var got []cache.Doubt
	err := json.Unmarshal([]byte(`["warm start", 11]`), &got)
	if err != nil || !slices.Equal(got, []cache.Doubt{cache.DoubtWarmStart, cache.DoubtWarmStart}) {
		t.Errorf("read %v, %v", got, err)
	}
	if err := json.Unmarshal([]byte(`["cold start"]`), &got); err == nil {
		t.Error("an unknown name was read")
	}
}

func TestExplainSaysWhyAPinnedUserDoesNotLoad(t *testing.T) {
	inTopology(t, func(n *topology) {
		db := n.database("db1", alice)
		db.Down()
		n.connect("db1")
		n.client.Pin(alice)
		time.Sleep(time.Minute)
		x := n.explain(alice, cache.UserLoading)
		asJSON, err := json.Marshal(slices.Collect(n.client.Troubled()))
		if n.must(err); !strings.Contains(x.String(), "connection refused") || !bytes.Contains(asJSON, []byte("connection refused")) {
			n.Errorf("the explanation is %v, and in JSON %s", x, asJSON)
		}
		n.must(db.Up())
		time.Sleep(time.Minute)
		if x := n.explain(alice, cache.UserTrusted); strings.Contains(x.String(), "refused") {
			n.Errorf("after the outage it is %v", x)
		}
	})
}
