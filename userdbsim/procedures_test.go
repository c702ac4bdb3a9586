package userdbsim_test

import (
	"strings"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestPullSubscribesAndAChangeIsNotified(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		w.put(alice, 7, "other")
		c := w.connect("PTT1.example.org", w.db)
		written := mc.User{Service: mc.MCPTT, ID: "SIP:alice@EXAMPLE.org"}
		ans := c.ask(pull(written))
		equal(w, "profiles", ans.Profiles, list(data(1, 1, "v1"), data(7, 1, "other")))
		equal(w, "origin", list(ans.OriginHost, ans.OriginRealm), list("db1.example.org", "example.org"))
		equal(w, "state id", ans.OriginStateID, w.db.StateID())
		equal(w, "subscriptions", w.db.Subscriptions(), list(userdbsim.Subscription{User: alice, Host: ptt1, Peer: ptt1}))

		w.change("v2")
		got := c.notifications()[0]
		equal(w, "notified", got.Profiles, list(data(1, 2, "v2")))
		equal(w, "addressed as written", list(got.User.ID, got.DestinationHost), list(written.ID, "PTT1.example.org"))

		equal(w, "flag", c.ask(pull(alice, clearFlag)).Flag, false)
		w.change("v3")
		equal(w, "after unsubscribing", c.heard(), list("v2"))
	})
}

func TestPullStepsComeInOrder(t *testing.T) {
	simulate(t, userdbsim.Config{Permissions: []userdbsim.Permission{{}}}, func(w world) {
		c := w.connect(ptt1, w.db)
		end, err := w.db.BeginUpdate(alice)
		must(w, err)
		profile9 := func(m *wire.Message) { m.DataID, m.HasDataID = 9, true }

		equal(w, "user", c.ask(pull(bob, profile9)).Result, mc.ResultUserUnknown)
		equal(w, "data", c.ask(pull(alice, profile9)).Result, mc.ResultUnknownData)
		equal(w, "permission", c.ask(pull(alice)).Result, mc.ResultUserDataCannotBeRead)
		must(w, w.db.SetPermissions([]userdbsim.Permission{{Pull: true}}))
		equal(w, "in progress", c.ask(pull(alice)).Result, mc.ResultUserDataNotAvailable)
		end()
		ans := c.ask(pull(alice))
		equal(w, "result", ans.Result, mc.ResultSuccess)
		equal(w, "subscribed without permission", ans.Flag, false)
		equal(w, "subscribers", w.db.Subscribers(alice), nil)
	})
}

func TestRequestedDataIsJudgedAgainstTheIDsService(t *testing.T) {
	type id = wire.DataIdentification
	for name, tc := range map[string]struct {
		requested, failed []id
		want              mc.Result
	}{
		"undefined bits":  {[]id{{Prefix: 1, Flags: 0xf1}}, nil, mc.ResultSuccess},
		"named twice":     {[]id{{Prefix: 1, Flags: 1}, {Prefix: 1, Flags: 1}}, nil, mc.ResultSuccess},
		"another service": {[]id{{Prefix: 1, Flags: 3}}, []id{{Prefix: 1, Flags: 2}}, mc.ResultUnknownData},
		"another prefix":  {[]id{{Prefix: 1, Flags: 1}, {Prefix: 2, Flags: 1}}, []id{{Prefix: 2, Flags: 1}}, mc.ResultUnknownData},
		"no defined bit":  {[]id{{Prefix: 1, Flags: 0x10}}, []id{{Prefix: 1}}, mc.ResultUnknownData},
		"nothing":         {nil, nil, mc.ResultMissingAVP},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, userdbsim.Config{}, func(w world) {
				ans := w.connect(ptt1, w.db).ask(pull(alice, func(m *wire.Message) { m.DataIDs = tc.requested }))
				equal(w, "result", ans.Result, tc.want)
				equal(w, "failed data", ans.DataIDs, tc.failed)
			})
		})
	}
}

func TestUpdateOutcomes(t *testing.T) {
	before := list(profile(1, 1, "v1"), profile(2, mc.MaxSequence, "w1"))
	first, stale, alien := data(1, 2, "v2"), data(2, 7, "w2"), data(9, 1, "x")
	without := func(drop func(*wire.ProfileData)) wire.Message {
		p := first
		drop(&p)
		return update(alice, p)
	}
	for name, tc := range map[string]struct {
		request wire.Message
		habits  userdbsim.Habits
		want    mc.Result
		failed  []uint32
		after   []mc.Profile // nil: unchanged
	}{
		"both, across the wrap": {request: update(alice, first, data(2, 1, "w2")), want: mc.ResultSuccess, after: list(first.Profile, profile(2, 1, "w2"))},
		"partial":               {request: update(alice, stale, first), want: mc.ResultLimitedSuccess, failed: []uint32{2}, after: list(first.Profile, before[1])},
		"atomic":                {request: edit(update(alice, first, stale), setFlag), want: mc.ResultDataOutOfSync},
		"all fail":              {request: update(alice, alien, stale), want: mc.ResultUnknownData, failed: []uint32{9, 2}},
		"unknown user":          {request: update(bob, first), want: mc.ResultUserUnknown},
		"sequence 0":            {request: update(alice, data(2, 0, "w2")), want: mc.ResultDataOutOfSync},
		"sequence 65536":        {request: update(alice, data(2, 65536, "w2")), want: mc.ResultDataOutOfSync},
		"too large":             {request: update(alice, data(1, 2, strings.Repeat("x", 101))), want: mc.ResultTooMuchData},
		"no document":           {request: without(func(p *wire.ProfileData) { p.HasXML = false }), want: mc.ResultRequiredKeyNotProvided},
		"no sequence":           {request: without(func(p *wire.ProfileData) { p.HasSequence = false }), want: mc.ResultRequiredKeyNotProvided},
		"no data id":            {request: without(func(p *wire.ProfileData) { p.HasDataID = false }), want: mc.ResultRequiredKeyNotProvided},
		"no data":               {request: update(alice), want: mc.ResultRequiredKeyNotProvided},
		"foreign data":          {request: edit(update(alice), func(m *wire.Message) { m.UnknownData = true }), want: mc.ResultUnknownData},
		"atomicity unsupported": {request: edit(update(alice, first, data(2, 1, "w2")), setFlag), habits: userdbsim.Habits{NoAtomicUpdates: true}, want: mc.ResultUnableToComply},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, userdbsim.Config{MaxProfileBytes: 100, Habits: tc.habits}, func(w world) {
				must(w, w.db.PutVersion(alice, before[1]))
				ans := w.connect(ptt1, w.db).ask(tc.request)
				equal(w, "result", ans.Result, tc.want)
				var failed []uint32
				for _, p := range ans.Profiles {
					failed = append(failed, p.DataID)
				}
				equal(w, "failed", failed, tc.failed)
				if tc.after == nil {
					tc.after = before
				}
				equal(w, "stored", w.db.Profiles(alice), tc.after)
			})
		})
	}
}

func TestUpdateNotifiesOnlyTheOtherSubscribers(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		writer, reader := w.subscriber(ptt1), w.subscriber(ptt2)
		sole := data(0, 2, "v2")
		sole.HasDataID = false
		equal(w, "result", writer.ask(update(alice, sole)).Result, mc.ResultSuccess)
		must(w, w.db.WaitNotified(w.Context()))
		equal(w, "writer", writer.heard(), nil)
		equal(w, "reader", reader.notifications()[0].Profiles, list(data(1, 2, "v2")))
	})
}

func TestPermissionsGoByHostAndServiceAndCanChange(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		w.put(aliceVideo, 1, "video")
		one, two := w.subscriber(ptt1), w.subscriber(ptt2)
		must(w, w.db.SetPermissions([]userdbsim.Permission{
			{Host: "PTT1.example.org", Service: mc.MCPTT, Pull: true, Subscribe: true},
			{Host: ptt2, Pull: true, Update: true},
		}))
		equal(w, "subscribers", w.db.Subscribers(alice), list(ptt1))
		equal(w, "unlisted service", one.ask(pull(aliceVideo)).Result, mc.ResultUserDataCannotBeRead)
		end, err := w.db.BeginUpdate(alice)
		must(w, err)
		change := update(alice, data(1, 2, "v2"))
		equal(w, "reader", one.ask(change).Result, mc.ResultUserDataCannotBeModified)
		equal(w, "writer, too soon", two.ask(change).Result, mc.ResultPriorUpdateInProgress)
		end()
		equal(w, "writer", two.ask(change).Result, mc.ResultSuccess)
	})
}

func TestBaseProtocolChecks(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		c := w.connect(ptt1, w.db)
		feature := wire.Features{Vendor: mc.Vendor3GPP, ListID: 1, List: 4}
		for want, change := range map[mc.Result]func(*wire.Message){
			mc.ResultSuccess:         to("DB1.example.org"),
			mc.ResultUnableToDeliver: to("db2.example.org"),
			mc.ResultRealmNotServed:  func(m *wire.Message) { m.DestinationRealm = "example.net" },
			mc.ResultLoopDetected:    func(m *wire.Message) { m.RouteRecord = list("db1.example.org") },
			mc.ResultCommandUnsupported: func(m *wire.Message) {
				m.Command, m.DestinationHost = wire.NotificationData, "db1.example.org"
			},
			mc.ResultFeatureUnsupported: func(m *wire.Message) {
				m.Features = list(feature)
				m.Features[0].Mandatory = true
			},
		} {
			equal(w, "result", c.ask(pull(alice, change)).Result, want)
		}
		ans := c.ask(pull(alice, func(m *wire.Message) { m.Features = list(feature) }))
		equal(w, "features in common", ans.Features, list(wire.Features{Vendor: mc.Vendor3GPP, ListID: 1}))
	})
}

func TestDuplicateGetsTheEarlierAnswerWhileTheTableHoldsIt(t *testing.T) {
	simulate(t, userdbsim.Config{DuplicateTable: 3}, func(w world) {
		c := w.connect(ptt1, w.db)
		change := edit(update(alice, data(1, 2, "v2")), func(m *wire.Message) { m.EndToEnd = 42 })
		equal(w, "original", c.ask(change).Result, mc.ResultSuccess)
		change.Retransmit = true
		equal(w, "duplicate", c.ask(change).Result, mc.ResultSuccess)
		equal(w, "another host's", w.connect(ptt2, w.db).ask(change).Result, mc.ResultDataOutOfSync)
		c.ask(pull(alice))
		c.ask(pull(alice))
		equal(w, "pushed out", c.ask(change).Result, mc.ResultDataOutOfSync)
		equal(w, "duplicates", w.db.Stats().Duplicates, 1)

		read := pull(alice, func(m *wire.Message) { m.EndToEnd = 43 })
		c.ask(read)
		w.change("v3")
		equal(w, "replayed", c.ask(read).Profiles[0].XML, "v2")
		time.Sleep(4 * time.Minute)
		equal(w, "id used again", c.ask(read).Profiles[0].XML, "v3")
	})
}

func TestHabitsLeaveThingsOut(t *testing.T) {
	habits := userdbsim.Habits{NoSequence: true, NoDataID: true, NoPullFlags: true, NoStateID: true}
	simulate(t, userdbsim.Config{Habits: habits}, func(w world) {
		c := w.connect(ptt1, w.db)
		ans := c.ask(pull(alice))
		bare := func(xml string) []wire.ProfileData {
			return list(wire.ProfileData{Profile: mc.Profile{XML: xml}, HasXML: true})
		}
		equal(w, "answer", ans.Profiles, bare("v1"))
		equal(w, "flag", ans.Flag, false)
		equal(w, "state ids", list(ans.OriginStateID, c.conn.Peer().StateID), []uint32{0, 0})
		w.change("v2")
		equal(w, "notification", c.notifications()[0].Profiles, bare("v2"))
	})
}

func TestMissingOptionsRefuseOnlyMandatoryAVPs(t *testing.T) {
	simulate(t, userdbsim.Config{Habits: userdbsim.Habits{NoPriority: true, NoOverloadControl: true}}, func(w world) {
		c := w.connect(ptt1, w.db)
		for code, option := range map[uint32]func(*wire.Message){301: at(0), 621: offering(wire.AlgorithmLoss)} {
			ans := c.ask(pull(alice, option))
			equal(w, "result", ans.Result, mc.ResultAVPUnsupported)
			equal(w, "Failed-AVP", ans.Failed[0].Code, code)
			ans = c.ask(pull(alice, option, func(m *wire.Message) { m.ClearOptionalM = true }))
			equal(w, "with M clear", ans.Result, mc.ResultSuccess)
			equal(w, "overload AVPs", ans.Overload, wire.Overload{})
		}
	})
}
