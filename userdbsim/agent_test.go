package userdbsim_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func (w world) proxy(cfg userdbsim.AgentConfig) *userdbsim.Agent {
	cfg.Network = w.net
	return userdbsim.StartTestProxyAgent(w, cfg)
}

// second returns another database, which holds these users.
func (w world) second(cfg userdbsim.Config, users ...mc.User) *userdbsim.Database {
	cfg.Host, cfg.Network = "db2.example.org", w.net
	db := userdbsim.StartTest(w, cfg)
	for _, u := range users {
		_, err := db.Put(u, 1, "at db2")
		must(w, err)
	}
	return db
}

func routeTo(a reachable) []userdbsim.Route { return list(userdbsim.Route{To: list(a.URI())}) }

// decoded is a tap that shows each pull that a node receives.
type decoded func(m *wire.Message)

func (see decoded) Record(f mc.Frame) {
	var m wire.Message
	if new(wire.Decoder).Decode(f.Data, &m) == nil && m.Command == wire.DataPull && !f.Sent {
		see(&m)
	}
}

func TestRedirectNamesTheHoldersInOrder(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		db2 := w.second(userdbsim.Config{}, alice, bob)
		agent := userdbsim.StartTestRedirectAgent(w, userdbsim.AgentConfig{
			Network: w.net, Databases: list(w.db, db2), Usage: userdbsim.AllUser, CacheTime: 90 * time.Second,
			Routes: list(userdbsim.Route{Service: mc.MCVideo, Users: "sip:a*@example.org", To: list("aaa://video.example.org")}),
		})
		c := w.connect(ptt1, agent)
		equal(w, "relay", c.conn.Peer().Relay, true)
		ans := c.ask(pull(alice))
		equal(w, "result", ans.Result, mc.ResultRedirectIndication)
		equal(w, "redirect", ans.Redirect, &wire.Redirect{Hosts: list(w.db.URI(), db2.URI()), Usage: 6, MaxCacheTime: 90})
		equal(w, "one holder", c.ask(pull(bob)).Redirect.Hosts, list(db2.URI()))
		equal(w, "by route", c.ask(pull(aliceVideo)).Redirect.Hosts, list("aaa://video.example.org"))
		equal(w, "no holder", c.ask(pull(numbered(1))).Result, mc.ResultUserUnknown)
	})
}

func TestProxyForwardsAndRoutesNotificationsBack(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		forwarded := make(chan wire.Message, 1)
		db2 := w.second(userdbsim.Config{Realm: "example.net", Tap: decoded(func(m *wire.Message) { forwarded <- *m })}, bob)
		agent := w.proxy(userdbsim.AgentConfig{Databases: list(w.db, db2)})
		db2.SetLoad(7)
		agent.SetLoad(9)
		c := w.connect(ptt1, agent)

		ans, req := c.ask(pull(bob)), <-forwarded
		equal(w, "destination", list(req.DestinationHost, req.DestinationRealm), list("db2.example.org", "example.net"))
		equal(w, "Route-Record", req.RouteRecord, list(ptt1))
		equal(w, "Proxy-Info out and back", list(len(req.ProxyInfo), len(ans.ProxyInfo)), list(1, 0))
		equal(w, "origin", list(ans.OriginHost, ans.OriginRealm), list("db2.example.org", "example.net"))
		equal(w, "loads", ans.Loads, list(wire.Load{Value: 7, SourceID: db2.Host()}, wire.Load{Peer: true, Value: 9, SourceID: agent.Host()}))
		equal(w, "named host", c.ask(pull(bob, to(w.db.Host()))).OriginHost, w.db.Host())

		c.ask(pull(alice))
		w.change("v2")
		equal(w, "heard", c.heard(), list("v2"))
		agent.Cut(ptt1)
		w.change("v3")
		equal(w, "with the client gone", w.db.Notifications()[1].Result, mc.ResultUnableToDeliver)
	})
}

func TestProxyFailsOverOnlyWhenItChoseTheDatabase(t *testing.T) {
	simulate(t, userdbsim.Config{Faults: list(userdbsim.Fault{Drop: true, Times: 2})}, func(w world) {
		db2 := w.second(userdbsim.Config{}, alice)
		c := w.connect(ptt1, w.proxy(userdbsim.AgentConfig{Databases: list(w.db, db2)}))
		free, bound := c.send(pull(alice)), c.send(pull(alice, to(w.db.Host())))
		synctest.Wait()
		w.db.Down()
		equal(w, "answered by", (<-free).OriginHost, db2.Host())
		equal(w, "T bit", db2.Requests()[0].Retransmit, true)
		equal(w, "End-to-End id", db2.Requests()[0].EndToEnd, w.db.Requests()[0].EndToEnd)
		ans := <-bound
		equal(w, "result", ans.Result, mc.ResultUnableToDeliver)
		equal(w, "from", ans.OriginHost, "proxy.example.org")

		must(w, w.db.Up())
		time.Sleep(2 * time.Second)
		equal(w, "once it is back", c.ask(pull(alice, to(w.db.Host()))).Result, mc.ResultSuccess)
	})
}

func TestNotificationPrefersTheDirectLinkThenItsOwnAgentThenAny(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		other := w.proxy(userdbsim.AgentConfig{Host: "a.example.org", Databases: list(w.db)})
		own := w.proxy(userdbsim.AgentConfig{Host: "b.example.org", Databases: list(w.db)})
		viaOther, viaOwn, direct := w.connect(ptt1, other), w.connect(ptt1, own), w.connect(ptt1, w.db)
		viaOwn.ask(pull(alice))
		w.change("first")

		direct.answerWith(0)
		w.put(alice, 1, "failed over")
		synctest.Wait()
		w.db.Cut(ptt1)
		must(w, w.db.WaitNotified(w.Context()))
		equal(w, "T bit", viaOwn.notifications()[0].Retransmit, true)

		own.Down()
		synctest.Wait()
		w.change("third")
		must(w, own.Up())
		viaOwnAgain := w.connect(ptt1, own)
		w.change("fourth")
		equal(w, "heard", list(direct.heard(), viaOwn.heard(), viaOther.heard(), viaOwnAgain.heard()),
			list(list("first", "failed over"), list("failed over"), list("third"), list("fourth")))
	})
}

func TestProxiesInAChainAndInALoop(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		inner := w.proxy(userdbsim.AgentConfig{Host: "inner.example.org", Databases: list(w.db)})
		outer := w.proxy(userdbsim.AgentConfig{Host: "outer.example.org", Routes: routeTo(inner)})
		c := w.connect(ptt1, outer)
		equal(w, "named", c.ask(pull(alice, to(w.db.Host()))).OriginHost, w.db.Host())
		ans := c.ask(pull(alice))
		equal(w, "loads", ans.Loads, list(wire.Load{Peer: true, Value: 65535, SourceID: outer.Host()}))
		w.change("v2")
		equal(w, "heard", c.heard(), list("v2"))

		must(w, inner.SetRoutes(routeTo(outer)))
		equal(w, "loop", c.ask(pull(alice)).Result, mc.ResultLoopDetected)
		equal(w, "loop, with a named host", c.ask(pull(alice, to("db9.example.org"))).Result, mc.ResultLoopDetected)
	})
}

func TestFaultsStrikeAtAnAgent(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		c := w.connect(ptt1, w.proxy(userdbsim.AgentConfig{Databases: list(w.db), Faults: []userdbsim.Fault{
			{Command: userdbsim.Notify, Host: ptt1, Drop: true, Times: 1},
			{Command: userdbsim.Pull, Answer: true, Delay: time.Second},
		}}))
		equal(w, "delay", c.ask(pull(alice)).took, time.Second)
		w.change("lost")
		w.change("v3")
		equal(w, "heard", c.heard(), list("v3"))
	})
}
