package userdbsim_test

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestLinksShareOneBitRateInEachDirection(t *testing.T) {
	document := strings.Repeat("x", 125_000) // a tenth of a second
	simulate(t, userdbsim.Config{Links: userdbsim.Links{BitsPerSecond: 10_000_000}}, func(w world) {
		w.put(bob, 1, document)
		a, b := w.connect(ptt1, w.db), w.connect(ptt2, w.db)
		tenths := func(r reply) time.Duration { return r.took.Round(10*time.Millisecond) / (100 * time.Millisecond) }
		equal(w, "an update", tenths(a.ask(update(alice, data(1, 2, document)))), 1)

		first, second := a.send(pull(bob)), a.send(pull(bob))
		equal(w, "two answers on a link", list(tenths(<-first), tenths(<-second)), []time.Duration{1, 2})
		first, second = a.send(pull(bob)), b.send(pull(bob))
		equal(w, "the later answer on two links", max(tenths(<-first), tenths(<-second)), 2)

		must(w, w.db.SetLinks(userdbsim.Links{}))
		equal(w, "without the limit", a.ask(pull(bob)).took, 0)
	})
}

func TestSlowLineDoesNotHoldUpClosing(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		c := w.connect(ptt1, w.db)
		must(w, w.db.SetLinks(userdbsim.Links{BitsPerSecond: 1}))
		c.send(pull(alice))
		synctest.Wait()
		began := time.Now()
		w.db.Close()
		equal(w, "closed within 2 s", time.Since(began) <= 2*time.Second, true)
	})
}

func TestProxyResetsTheLinkOnWhichALargeMessageArrives(t *testing.T) {
	document := strings.Repeat("x", 70_000)
	simulate(t, userdbsim.Config{}, func(w world) {
		w.put(bob, 1, document)
		proxy := w.proxy(userdbsim.AgentConfig{Databases: list(w.db), Links: userdbsim.Links{MaxMessageBytes: 65535}})
		c := w.connect(ptt1, proxy)
		before, large := c.send(pull(alice)), c.send(pull(bob))
		equal(w, "the answer before it", (<-before).Result, mc.ResultSuccess)
		equal(w, "the large answer", (<-large).Result, mc.ResultUnableToDeliver)
		time.Sleep(2 * time.Second)
		equal(w, "once the proxy has dialled again", c.ask(pull(alice)).Result, mc.ResultSuccess)

		err := c.ask(update(alice, data(1, 2, document))).err
		equal(w, "a large update resets the client's link", errors.Is(err, peer.ErrLinkDown), true)
		synctest.Wait()
		equal(w, "resets", proxy.Stats().Oversized, 2)
	})
}

func TestRequestsAreDiscardedOnlyAfterAReset(t *testing.T) {
	simulate(t, userdbsim.Config{Links: userdbsim.Links{DiscardAfterReset: time.Minute}}, func(w world) {
		w.subscriber(ptt1).conn.Disconnect(w.Context(), wire.Rebooting)
		synctest.Wait()
		w.subscriber(ptt1)
		w.db.Cut(ptt1)

		c := w.connect(ptt1, w.db)
		time.Sleep(50 * time.Second)
		equal(w, "timed out", errors.Is(c.ask(pull(alice)).err, peer.ErrTimeout), true)
		w.subscriber(ptt2)
		time.Sleep(5 * time.Second)
		equal(w, "after the minute", c.ask(pull(alice)).Result, mc.ResultSuccess)
	})
}

func TestPeersCanBeRefusedOrDismissed(t *testing.T) {
	simulate(t, userdbsim.Config{Links: userdbsim.Links{Refusal: mc.ResultUnknownPeer}}, func(w world) {
		_, err := dial(w, transport.Dialer{Dial: w.net.Dial}, ptt1, w.db)
		refused, ok := errors.AsType[*peer.HandshakeError](err)
		equal(w, "refused", ok && refused.Result == mc.ResultUnknownPeer, true)

		must(w, w.db.SetLinks(userdbsim.Links{Dismiss: true}))
		c := w.connect(ptt1, w.db)
		<-c.conn.Done()
		equal(w, "cause", c.closedBy.Error(), "peer disconnected: DO_NOT_WANT_TO_TALK_TO_YOU")
	})
}

func TestBadLinkSettingsNameTheField(t *testing.T) {
	for field, links := range map[string]userdbsim.Links{
		"BitsPerSecond":     {BitsPerSecond: -1},
		"MaxMessageBytes":   {MaxMessageBytes: -1},
		"DiscardAfterReset": {DiscardAfterReset: -1},
		"Refusal":           {Refusal: mc.ResultSuccess},
		"Dismiss":           {Refusal: mc.ResultUnknownPeer, Dismiss: true},
	} {
		if _, err := userdbsim.Start(userdbsim.Config{Network: userdbsim.NewNetwork(), Links: links}); err == nil || !strings.Contains(err.Error(), field) {
			t.Errorf("%s: got %v", field, err)
		}
	}
}
