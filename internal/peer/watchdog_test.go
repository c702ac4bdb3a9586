package peer_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

func TestIdleLinkStaysOpenForADay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, theirs := &handler{}, &handler{}
		_, server := pair(t, peer.Config{Handler: ours}, peer.Config{Handler: theirs})
		pass(24 * time.Hour)
		is(t, send(t, server, notification("a")).outcome(t), nil)
		equal(t, "states", append(ours.states.all(), theirs.states.all()...), []peer.State{peer.Open, peer.Open})
	})
}

func TestWatchdogAsksAfterAJitteredSilenceOnly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := connect(t, peer.Config{})
		silences := map[time.Duration]bool{}
		for range 20 {
			for range 5 {
				pass(tw / 2)
				pull(t, c, "a", ordinary)
				equal(t, "message on a busy link", s.sessions(1), "a")
			}
			start := time.Now()
			s.say(answer(s.expect(wire.DeviceWatchdog), mc.ResultSuccess))
			between(t, "silence", time.Since(start), tw-jitter, tw+jitter)
			silences[time.Since(start)] = true
		}
		between(t, "distinct silences", len(silences), 15, 20)
	})
}

// suspect returns a Conn that has just become Suspect, and its unanswered watchdog request.
func suspect(t *testing.T) (*peer.Conn, *script, *handler, *wire.Message) {
	h := &handler{}
	c, s := connect(t, peer.Config{Handler: h, Timeout: time.Hour, MaxInFlight: 1})
	sent, unsent := pull(t, c, "sent", ordinary), pull(t, c, "unsent", ordinary)
	s.expect(wire.DataPull)
	asked, start := s.expect(wire.DeviceWatchdog), time.Now()
	for c.State() == peer.Open {
		pass(100 * time.Millisecond)
	}
	between(t, "time to Suspect", time.Since(start), tw-jitter, tw+jitter+100*time.Millisecond)
	sent.failed(t, peer.ErrLinkDown, true)
	unsent.failed(t, peer.ErrLinkDown, false)
	is(t, c.Send(&unsent.Call), peer.ErrWatchdog)
	return c, s, h, asked
}

func TestSilentPeerLosesItsTrafficAndOneTwLaterTheLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, s, h, _ := suspect(t)
		start := time.Now()
		if m, err := s.next(); err == nil {
			t.Errorf("got %v, but a watchdog request is never resent", m.Command)
		}
		between(t, "time to the close", time.Since(start), tw-jitter-100*time.Millisecond, tw+jitter)
		equal(t, "states", h.states.all(), []peer.State{peer.Open, peer.Suspect, peer.Closed})
	})
}

func TestAnyMessageEndsSuspect(t *testing.T) {
	for name, speak := range map[string]func(*wire.Message) *wire.Message{
		"watchdog answer": func(asked *wire.Message) *wire.Message { return answer(asked, mc.ResultSuccess) },
		"late answer":     func(*wire.Message) *wire.Message { return pullAnswer("sent", 1) },
		"request":         func(*wire.Message) *wire.Message { return notification("a") },
	} {
		inBubble(t, name, func(t *testing.T) {
			c, s, h, asked := suspect(t)
			s.say(speak(asked))
			go s.serve(nil)
			synctest.Wait()
			equal(t, "states", h.states.all(), []peer.State{peer.Open, peer.Suspect, peer.Open})
			is(t, pull(t, c, "again", ordinary).outcome(t), nil)
		})
	}
}

func TestReopenTakesThreeExchangesAndServesRequestsMeanwhile(t *testing.T) {
	for name, tc := range map[string]struct {
		delay     time.Duration
		exchanges int
	}{"prompt": {0, 3}, "the first is late and does not count": {tw + jitter + 1, 4}} {
		inBubble(t, name, func(t *testing.T) {
			near, far := memoryPipe(t)
			c, s := connectOver(t, near, far, peer.Config{}, true)
			pass(tc.delay)
			start := time.Now()
			for range tc.exchanges {
				asked := s.expect(wire.DeviceWatchdog)
				s.say(notification("a"))
				equal(t, "result", s.expect(wire.NotificationData).Result, mc.ResultSuccess)
				is(t, c.Send(&newCall(notification("b")).Call), peer.ErrLinkDown)
				s.say(answer(asked, mc.ResultSuccess))
			}
			synctest.Wait()
			equal(t, "state", c.State(), peer.Open)
			equal(t, "time", time.Since(start), 0)
		})
	}
}

func TestReopenWithoutAnswersClosesAfterTwoTw(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := memoryPipe(t)
		h, start := &handler{}, time.Now()
		c, _ := connectOver(t, near, far, peer.Config{Handler: h}, true)
		<-c.Done()
		between(t, "life", time.Since(start), 2*(tw-jitter), 2*(tw+jitter))
		equal(t, "states", h.states.all(), []peer.State{peer.Reopen, peer.Closed})
	})
}

func TestWatchdogMessagesRevealARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := &handler{}
		c, s := connect(t, peer.Config{Handler: h, StateID: 1})
		for _, id := range []uint32{8, 8, 0} {
			req := baseRequest(wire.DeviceWatchdog)
			req.OriginStateID = id
			s.say(req)
			equal(t, "our id", s.expect(wire.DeviceWatchdog).OriginStateID, 1)
		}
		ans := answer(s.expect(wire.DeviceWatchdog), mc.ResultSuccess)
		ans.OriginStateID = 9
		s.say(ans)
		synctest.Wait()
		equal(t, "restarts", h.restarts.all(), []uint32{8, 9})
		equal(t, "their id", c.Peer().StateID, 9)
	})
}
