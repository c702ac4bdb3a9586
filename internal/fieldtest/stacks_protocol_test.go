package fieldtest

import (
	"bytes"
	"context"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestNotificationWithUnknownMandatoryDataGets5100AndBringsAPull(t *testing.T) {
	play(t, func(w world) {
		db := w.database("db1", alice)
		db.SetHabits(userdbsim.Habits{UnknownData: true})
		c := w.client(db)
		w.wantTrusted(c, alice, "<first/>")
		w.put(db, alice, "<second/>")
		w.must(db.WaitNotified(w.Context()))
		want(w, "the answer", db.Notifications()[0].Result, mc.ResultUserDataNotRecognized)

		time.Sleep(time.Minute)
		w.wantTrusted(c, alice, "<second/>")
		want(w, "subscribers", len(db.Subscribers(alice)), 1)
	})
}

func TestDatabaseWithFaultyOptionalAVPsIsServedAndTheyAreCounted(t *testing.T) {
	type row struct {
		habits  userdbsim.Habits
		ignored uint64 // in one answer and one notification
	}
	playEach(t, map[string]row{
		"none":     {userdbsim.Habits{}, 0},
		"features": {userdbsim.Habits{FaultyFeatures: true}, 2},
		"load":     {userdbsim.Habits{FaultyLoad: true}, 1},
		"both":     {userdbsim.Habits{FaultyFeatures: true, FaultyLoad: true}, 3},
	}, func(w world, r row) {
		db := w.database("db1", alice)
		db.SetHabits(r.habits)
		c := w.client(db)
		w.wantTrusted(c, alice, "<first/>")
		w.put(db, alice, "<second/>")
		w.must(db.WaitNotified(w.Context()))
		w.wantTrusted(c, alice, "<second/>")
		want(w, "pulls", db.Stats().Pulls, 1)
		want(w, "ignored AVPs", c.Stats().Peers[0].IgnoredAVPs, r.ignored)
	})
}

func TestFaultyAVPIsIgnoredOnlyWithoutTheMBit(t *testing.T) {
	short := []byte{0, 1}
	playEach(t, map[string]wire.AVP{
		"Origin-State-Id":                {Code: 278, Data: short},
		"DRMP":                           {Code: 301, Data: short},
		"Supported-Features":             {Code: 628, Vendor: mc.Vendor3GPP},
		"Supported-Features, cut short":  {Code: 628, Vendor: mc.Vendor3GPP, Data: short},
		"Session-Timeout, of no meaning": {Code: 27, Data: short},
	}, func(w world, faulty wire.AVP) {
		s := w.script()
		w.must(s.load(alice, faulty))
		s.say(notification(alice, faulty))
		want(w, "the notification's answer", s.hear().Result, mc.ResultSuccess)
		w.wantTrusted(s.client, alice, "<second/>")
		want(w, "ignored AVPs", s.client.Stats().Peers[0].IgnoredAVPs, 2)

		faulty.Mandatory = true
		w.wantError(s.load(bob, faulty), mcclient.ErrBadAnswer)
	})
}

func inbandSecurity(id byte) wire.AVP {
	return wire.AVP{Code: 299, Mandatory: true, Data: []byte{0, 0, 0, id}}
}

func TestPeerThatAllowsOnlyInBandTLSIsSentNothingInTheClear(t *testing.T) {
	play(t, func(w world) {
		s := w.script(inbandSecurity(1))
		synctest.Wait()
		if err := s.client.Health(); err == nil || !strings.Contains(err.Error(), "(5017)") || !strings.Contains(err.Error(), "aaas://") {
			w.Fatalf("Health gives %v; want 5017 and what to do", err)
		}
		sent, _ := io.ReadAll(s.conn)
		want(w, "bytes sent after the exchange", len(sent), 0)
	})
}

func TestPeerThatAlsoAllowsNoInBandSecurityIsUsed(t *testing.T) {
	play(t, func(w world) { w.must(w.script(inbandSecurity(1), inbandSecurity(0)).load(alice)) })
}

func TestBaseAnswersEchoSessionIDAndProxyInfo(t *testing.T) {
	session := wire.AVP{Code: 263, Mandatory: true, Data: []byte("db1.example.org;7;7")}
	proxy := wire.AVP{Code: 284, Mandatory: true, Data: wire.Members(
		wire.AVP{Code: 280, Mandatory: true, Data: []byte("proxy.example.org")},
		wire.AVP{Code: 33, Mandatory: true, Data: []byte("state")},
	)}
	playEach(t, map[string]wire.Command{
		"watchdog": wire.DeviceWatchdog, "disconnect": wire.DisconnectPeer, "capabilities, refused": wire.CapabilitiesExchange,
	}, func(w world, command wire.Command) {
		s := w.script()
		s.say(baseRequest(command, session, proxy))
		frame, err := s.framer.Next()
		w.must(err)
		want(w, "Session-Id comes first", bytes.HasPrefix(frame[20:], wire.Members(session)), true)
		want(w, "Proxy-Info is echoed", bytes.Contains(frame, wire.Members(proxy)), true)
	})
}

func TestOversizedAnswerFailsOnlyItsOwnCall(t *testing.T) {
	playEach(t, map[string]int{"just over": wire.MaxMessageBytes, "5 MiB": 5 << 20, "15 MiB": 15 << 20}, func(w world, size int) {
		s := w.script()
		large, largeDone := s.get(alice)
		small, smallDone := s.get(bob)
		s.sayPadded(success(large), size)
		s.say(success(small))
		err := <-largeDone
		if w.wantError(err, mcclient.ErrBadAnswer); !strings.Contains(err.Error(), "the limit is 4194304") {
			w.Errorf("the error does not give the limit: %v", err)
		}
		w.must(<-smallDone)
		w.wantTrusted(s.client, bob, "<first/>")
	})
}

func TestOversizedNotificationIsRefusedAndItsUserPulledAgain(t *testing.T) {
	play(t, func(w world) {
		s := w.script()
		w.must(s.load(alice))
		w.must(s.load(bob))
		s.sayPadded(notification(alice), 5<<20)
		heard := []*wire.Message{s.hear(), s.hear()}
		if heard[0].Request {
			slices.Reverse(heard)
		}
		want(w, "the answer", heard[0].Result, mc.ResultInvalidMessageLength)
		want(w, "the pull", heard[1].User, alice)
		view, _ := s.client.Peek(alice)
		want(w, "stale", view.Stale(), true)
		w.wantTrusted(s.client, bob, "<first/>")
	})
}

func TestAnswersJustAfterDisconnectPeerAreTaken(t *testing.T) {
	play(t, func(w world) {
		s := w.script()
		pull, pulled := s.get(bob)
		update, updated := s.update()
		s.say(baseRequest(wire.DisconnectPeer))
		time.Sleep(time.Millisecond)
		s.say(success(update))
		s.say(success(pull))
		w.must(<-updated)
		w.must(<-pulled)
		if view, ok := s.client.Peek(bob); ok && !view.Stale() {
			w.Error("the pull's answer is trusted, though no link can bring a notification")
		}
	})
}

func TestAnswerIsTakenFromAPeerThatClosesWithoutWaiting(t *testing.T) {
	play(t, func(w world) {
		s := w.script()
		update, updated := s.update()
		s.say(baseRequest(wire.DisconnectPeer))
		s.say(success(update))
		w.must(s.conn.Close())
		w.must(<-updated)
	})
}

func TestAnswerThatDoesNotFollowDisconnectPeerIsSoonGivenUp(t *testing.T) {
	playEach(t, map[string]bool{"the peer closes": true, "the peer stays": false}, func(w world, closes bool) {
		s := w.script()
		_, updated := s.update()
		began, most := time.Now(), time.Second
		s.say(baseRequest(wire.DisconnectPeer))
		s.hear()
		if closes {
			w.must(s.conn.Close())
			most = 0
		}
		w.wantError(<-updated, mcclient.ErrOutcomeUnknown)
		want(w, "given up in time", time.Since(began) <= most, true)
	})
}

// update starts an update of version 1 of alice.
func (s *script) update() (*wire.Message, <-chan error) {
	s.Helper()
	return s.call(func(ctx context.Context) error {
		_, err := s.client.Update(ctx, alice, replace(mc.Profile{DataID: 1, Sequence: 1, XML: "<second/>"}))
		return err
	})
}
