package peer_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

func TestBatchSplitAtEveryByteGivesTheSameMessages(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, s := connect(t, peer.Config{})
		batch := encode(t, notification("a"), notification("bb"), notification("ccc"))
		for at := range batch {
			must(s.Write(batch[:at]))(t)
			synctest.Wait()
			must(s.Write(batch[at:]))(t)
			equal(t, fmt.Sprint("answers when split at ", at), s.sessions(3), "a bb ccc")
		}
	})
}

func TestBadAVPLengthCostsOnlyItsMessage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := &handler{}
		c, s := connect(t, peer.Config{Handler: h})
		lengths := []byte{0, 1, 2, 3, 4, 5, 6, 7, 200}
		for _, length := range lengths {
			stateID := []byte{0, 0, 1, 22, 0x40, 0, 0, length}
			inProxyInfo := append([]byte{0, 0, 1, 28, 0x40, 0, 0, 16}, stateID...)
			for _, avp := range [][]byte{stateID, inProxyInfo} {
				must(s.Write(withAVP(encode(t, notification("a")), avp...)))(t)
				ans := s.expect(wire.NotificationData)
				if ans.Result != mc.ResultInvalidAVPLength || len(ans.Failed) == 0 || ans.SessionID != "a" {
					t.Errorf("AVP % x got %+v", avp, ans)
				}
				call := pull(t, c, "b", ordinary)
				must(s.Write(withAVP(encode(t, answer(s.expect(wire.DataPull), mc.ResultSuccess)), avp...)))(t)
				call.failed(t, nil, true)
			}
		}
		equal(t, "faults told", len(h.faults.all()), 2*len(lengths))
		equal(t, "states", h.states.all(), []peer.State{peer.Open})
	})
}

func TestAnotherVendorsAVPWithOurCodeIsUnknown(t *testing.T) {
	for name, tc := range map[string]struct {
		flags  byte
		relay  bool
		want   mc.Result
		failed int
	}{
		"M clear":           {0x80, false, mc.ResultSuccess, 0},
		"M set":             {0xc0, false, mc.ResultAVPUnsupported, 1},
		"M set, at a relay": {0xc0, true, mc.ResultSuccess, 0},
	} {
		inBubble(t, name, func(t *testing.T) {
			_, s := connect(t, peer.Config{Relay: tc.relay})
			const sessionID = 263
			must(s.Write(withAVP(encode(t, notification("a")), 0, 0, sessionID>>8, sessionID&0xff, tc.flags, 0, 0, 16, 0, 0, 0, 99, 'e', 'v', 'i', 'l')))(t)
			ans := s.expect(wire.NotificationData)
			equal(t, "result", ans.Result, tc.want)
			equal(t, "session", ans.SessionID, "a")
			equal(t, "failed AVPs", len(ans.Failed), tc.failed)
		})
	}
}

func TestRequestsThatWeDoNotServeAreAnswered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := connect(t, peer.Config{})
		unknown := encode(t, notification("a"))
		unknown[7] = 1
		must(s.Write(unknown))(t)
		equal(t, "unknown command", must(s.next())(t).Result, mc.ResultCommandUnsupported)
		again := baseRequest(wire.CapabilitiesExchange)
		again.Capabilities = capabilities(wire.AppMC)
		s.say(again)
		equal(t, "second exchange", s.expect(wire.CapabilitiesExchange).Result, mc.ResultUnableToComply)
		equal(t, "state", c.State(), peer.Open)
	})
}

func TestStreamThatCannotBeFramedIsReset(t *testing.T) {
	for name, start := range map[string][]byte{
		"version 2": {2, 0, 0, 20}, "too short": {1, 0, 0, 16}, "unaligned": {1, 0, 0, 21}, "16 MiB": {1, 255, 255, 252},
	} {
		inBubble(t, name, func(t *testing.T) {
			c, s := connect(t, peer.Config{})
			a := pull(t, c, "a", ordinary)
			s.expect(wire.DataPull)
			must(s.Write(append(start, make([]byte, 16)...)))(t)
			a.failed(t, peer.ErrLinkDown, true)
			if _, ok := errors.AsType[*wire.FramingError](a.outcome(t)); !ok {
				t.Errorf("got %v, want a framing error", a.outcome(t))
			}
			_, err := s.next()
			is(t, err, syscall.ECONNRESET)
		})
	}
}

func TestDribbledMessageCannotHoldTheLinkOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, s := connect(t, peer.Config{})
		start := time.Now()
		for _, b := range encode(t, notification("a")) {
			if _, err := s.Write([]byte{b}); err != nil {
				break
			}
			time.Sleep(time.Second)
		}
		between(t, "life", time.Since(start), 3*(tw-jitter), 3*(tw+jitter)+time.Second)
	})
}

// counting answers like any handler, and counts.
func counting(served *atomic.Int64) *handler {
	plain := &handler{}
	return &handler{serve: func(c *peer.Conn, req *wire.Message) {
		served.Add(1)
		plain.Request(c, req)
	}}
}

func TestPeerThatNotifiesButNeverReadsIsDeclaredDead(t *testing.T) {
	for name, pause := range map[string]time.Duration{"flood": 0, "trickle": time.Second} {
		inBubble(t, name, func(t *testing.T) {
			var served atomic.Int64
			h := counting(&served)
			c, s := connect(t, peer.Config{Handler: h})
			start, frame := time.Now(), encode(t, notification("a"))
			go func() {
				for err := error(nil); err == nil; time.Sleep(pause) {
					_, err = s.Write(frame)
				}
			}()
			pass(time.Second)
			a := pull(t, c, "a", emergency)
			pass(peer.DefaultTimeout)
			a.failed(t, peer.ErrTimeout, pause > 0)
			<-c.Done()
			between(t, "life", time.Since(start), 2*tw, 5*tw)
			between(t, "answers held", served.Load(), 1, 20_000)
			if !errors.Is(h.cause(), peer.ErrWatchdog) {
				is(t, h.cause(), peer.ErrNotReading)
			}
			pass(2 * pause) // for the flooder to notice
		})
	}
}

func TestBurstFromASlowReaderDoesNotCostTheLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var served atomic.Int64
		h := counting(&served)
		_, s := connect(t, peer.Config{Handler: h})
		thousand := bytes.Repeat(encode(t, notification("a")), 1000)
		go func() {
			for range burst / 1000 {
				_, _ = s.Write(thousand)
			}
		}()
		// Our watchdog goes unanswered for ten minutes, as if stuck behind the burst.
		for answers := 0; served.Load() < burst; {
			if frame := must(s.framer.Next())(t); frame[4]&0x80 == 0 {
				if answers++; answers%1000 == 0 {
					time.Sleep(10 * time.Minute / (burst / 1000))
				}
			}
		}
		equal(t, "states", h.states.all(), []peer.State{peer.Open})
	})
}

// generous answers each request with the largest profile.
func generous() peer.Config {
	large := profile(mc.MaxProfileBytes)
	return peer.Config{Handler: &handler{serve: func(c *peer.Conn, req *wire.Message) {
		ans := wire.Answer(req, mc.ResultSuccess)
		ans.Profiles = large
		c.Answer(&ans, background)
	}}}
}

func TestEndThatExpectsAnAnswerSaysBusyAndReadsOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cfg := generous()
		c, s := connect(t, cfg)
		ours := pull(t, c, "ours", ordinary)
		req := s.expect(wire.DataPull)
		for range 70 {
			s.say(request(wire.DataPull, "theirs", ordinary))
		}
		s.say(answer(req, mc.ResultSuccess))
		is(t, ours.outcome(t), nil)
		must(s.next())(t) // the writer may have begun on one already
		equal(t, "result", s.expect(wire.DataPull).Result, mc.ResultTooBusy)
		told := cfg.Handler.(*handler).faults.all()
		equal(t, "the handler heard of the refusals", slices.Contains(told, mc.ResultTooBusy), true)
	})
}

func TestTwoEndsThatOweEachOtherMuchDoNotDeadlock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := pair(t, generous(), generous())
		var calls []*call
		for i := range 20 {
			calls = append(calls, pull(t, a, fmt.Sprint(i), ordinary), pull(t, b, fmt.Sprint(i), ordinary))
		}
		for _, call := range calls {
			is(t, call.outcome(t), nil)
		}
	})
}
