package peer_test

import (
	"context"
	"errors"
	"net"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// unplugged returns a site whose dials are refused while cut is true, as it is at first.
func unplugged(t *testing.T) (s *site, cut *atomic.Bool) {
	cut = new(atomic.Bool)
	cut.Store(true)
	return newSite(t, func(nc net.Conn) (net.Conn, error) {
		if cut.Load() {
			return nil, syscall.ECONNREFUSED
		}
		return nc, nil
	}), cut
}

func TestLinkCutForAnHourReturnsUnaided(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, cut := unplugged(t)
		synctest.Wait()
		cut.Store(false)
		far := s.open()
		pass(2 * time.Second)
		cut.Store(true)
		lost, before := time.Now(), len(s.dials.all())
		far.Close()
		pass(time.Hour)

		dials := s.dials.all()[before:]
		equal(t, "first redial", dials[0], lost)
		for i, want := 1, 100*time.Millisecond; i < len(dials); i, want = i+1, min(2*want, peer.DefaultMaxBackoff) {
			between(t, "back-off", dials[i].Sub(dials[i-1]), want*3/4, want)
		}
		status := s.Status()
		is(t, status.LastError, syscall.ECONNREFUSED)
		status.LastError = nil
		equal(t, "status", status, peer.Status{
			State: peer.Down, Since: lost, Peer: peer.Identity{Host: theirHost, Realm: realm}, Opens: 1, FailedDials: uint64(1 + len(dials)),
		})

		cut.Store(false)
		go s.open().serve(nil)
		between(t, "outage", time.Since(lost), time.Hour, time.Hour+peer.DefaultMaxBackoff)
		is(t, pull(t, s.Conn(), "a", ordinary).outcome(t), nil)
		equal(t, "states", s.handler.states.all(), []peer.State{peer.Open, peer.Closed, peer.Reopen, peer.Open})
		equal(t, "lines: down, open, all", []int{s.log.count("is down"), s.log.count("is open"), s.log.count("\n")}, []int{2, 2, 4})
	})
}

func TestWakeShortensABackoffAtABoundedPace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, _ := unplugged(t)
		pass(time.Hour)
		before := len(s.dials.all())
		for range 1000 {
			s.Wake(true)
			pass(10 * time.Millisecond)
		}
		between(t, "dials in ten seconds", len(s.dials.all())-before, 9, 11)
	})
}

func TestPeerThatAcceptsAndDropsIsNotDialledInALoop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, start := newSite(t, nil), time.Now()
		for range 20 {
			s.open().Close()
		}
		between(t, "time for twenty connections", time.Since(start), 4*time.Minute, 6*time.Minute)
	})
}

func TestDisconnectPeerIsAnsweredAheadOfQueuedWritesAndHonoured(t *testing.T) {
	for name, tc := range map[string]struct {
		cause wire.DisconnectCause
		wake  bool
		rest  time.Duration
	}{
		"rebooting":                  {wire.Rebooting, false, 0},
		"busy":                       {wire.Busy, false, peer.DefaultMaxBackoff},
		"does not want to talk":      {wire.DoNotWantToTalkToYou, false, peer.DefaultMaxBackoff},
		"busy, and there is work":    {wire.Busy, true, 0},
		"no talk, and there is work": {wire.DoNotWantToTalkToYou, true, 0},
	} {
		inBubble(t, name, func(t *testing.T) {
			s := newSite(t, nil)
			s.Wake(true) // met by the first connection
			far, c := s.open(), s.Conn()
			block(t, c)
			unsent := pull(t, c, "unsent", emergency)
			c.Answer(pullAnswer("owed", 1), emergency)
			req := baseRequest(wire.DisconnectPeer)
			req.DisconnectCause = tc.cause
			far.say(req)
			unsent.failed(t, peer.ErrLinkDown, false)
			pass(2 * time.Second)
			far.expect(wire.DataUpdate)
			equal(t, "result", far.expect(wire.DisconnectPeer).Result, mc.ResultSuccess)
			far.Close()
			closed := time.Now()
			if tc.wake {
				s.Wake(true)
			}
			s.open()
			equal(t, "rest", time.Since(closed), tc.rest)
			said, _ := errors.AsType[*peer.DisconnectError](s.Status().LastError)
			equal(t, "last error", said, &peer.DisconnectError{Cause: tc.cause})
		})
	}
}

func TestOdditiesAreLoggedOnceAndCostNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, nil)
		for range 2 {
			far := <-s.scripts
			shortAddress := []byte{0, 0, 1, 1, 0x40, 0, 0, 12, 0, 1, 127, 0}
			must(far.Write(withAVP(encode(t, capabilitiesAnswer(far.expect(wire.CapabilitiesExchange))), shortAddress...)))(t)
			go far.serve(func(m *wire.Message) { m.EndToEnd++ })
			pass(time.Hour)
			equal(t, "state", s.Status().State, peer.Open)
			far.Close()
		}
		synctest.Wait()
		equal(t, "lines", []int{s.log.count("Host-IP-Address"), s.log.count("End-to-End"), s.log.count("suspect")}, []int{1, 1, 0})
	})
}

func TestRefusalIsLoggedOnceThoughTheLinkWasDownAlready(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, cut := unplugged(t)
		pass(time.Minute)
		cut.Store(false)
		for range 5 {
			(<-s.scripts).serve(func(m *wire.Message) { m.Result = mc.ResultUnknownPeer })
		}
		equal(t, "lines: refusal, all", []int{s.log.count("3010"), s.log.count("\n")}, []int{1, 2})
	})
}

type brokenWrites struct {
	net.Conn
	broken *atomic.Bool
}

func (b brokenWrites) Write(p []byte) (int, error) {
	if b.broken.Swap(false) {
		return 0, syscall.EPIPE
	}
	return b.Conn.Write(p)
}

func TestWatchdogAnswerThatCannotBeWrittenIsAnOrdinaryFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var broken atomic.Bool
		s := newSite(t, func(nc net.Conn) (net.Conn, error) { return brokenWrites{nc, &broken}, nil })
		far := s.open()
		broken.Store(true)
		far.say(baseRequest(wire.DeviceWatchdog))
		s.open()
		is(t, s.Status().LastError, syscall.EPIPE)
		equal(t, "opens", s.Status().Opens, 2)
	})
}

func TestCloseSaysDisconnectPeerAndHeedsItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, nil)
		far, start := s.open(), time.Now()
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		s.Close(ctx)
		equal(t, "time", time.Since(start), time.Millisecond)
		equal(t, "cause", far.expect(wire.DisconnectPeer).DisconnectCause, wire.Rebooting)
		equal(t, "lines: closed, down", []int{s.log.count("is closed"), s.log.count("is down")}, []int{1, 0})
	})
}

func descriptors(t *testing.T) int {
	if runtime.GOOS != "linux" {
		return 0
	}
	return len(must(os.ReadDir("/proc/self/fd"))(t))
}

func TestThousandConnectionsLeaveNoGoroutineOrDescriptor(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	listener := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer listener.Close()
	before := descriptors(t)

	opened := make(chan *peer.Conn, 1)
	link := peer.NewLink(peer.LinkConfig{
		Config: named(peer.Config{}, ourHost), MaxBackoff: time.Nanosecond,
		Dial: func(ctx context.Context) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", listener.Addr().String())
		},
		Changed: func(l *peer.Link) {
			if c := l.Conn(); c != nil {
				opened <- c
			}
		},
	})
	const cycles = 1000
	var calls sync.WaitGroup
	for i := range cycles {
		nc := must(listener.Accept())(t)
		server := must(peer.Accept(t.Context(), nc, named(peer.Config{}, theirHost)))(t)
		client := <-opened
		calls.Add(1)
		is(t, client.Send(&peer.Call{Request: notification("a"), Owner: ownerFunc(func(*peer.Conn, *wire.Message, error) { calls.Done() })}), nil)
		switch {
		case i == cycles-1:
			link.Close(t.Context())
		case i%3 == 0:
			server.Disconnect(t.Context(), wire.Rebooting)
		case i%3 == 1:
			_ = transport.Abort(nc)
		default:
			client.Abort(errors.New("dropped"))
		}
		<-server.Done()
		calls.Wait()
	}
	equal(t, "opens", link.Status().Opens, cycles)
	equal(t, "descriptors", descriptors(t), before)
}
