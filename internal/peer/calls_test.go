package peer_test

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

func TestAnswersFindTheirCallsInAnyOrderAndOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := connect(t, peer.Config{})
		var calls []*call
		var answers []*wire.Message
		for i := range 100 {
			calls = append(calls, pull(t, c, fmt.Sprint(i), ordinary))
			answers = append(answers, answer(s.expect(wire.DataPull), mc.ResultSuccess))
		}
		slices.Reverse(answers)
		s.say(answers...)
		s.say(answers...)
		pass(2 * peer.DefaultTimeout)
		for _, call := range calls {
			is(t, call.outcome(t), nil)
		}
	})
}

func TestBadAnswerFailsOnlyItsCall(t *testing.T) {
	for name, edit := range map[string]func(*wire.Message){
		"another session": func(m *wire.Message) { m.SessionID = "b" },
		"no session":      func(m *wire.Message) { m.SessionID = "" },
		"another command": func(m *wire.Message) { m.Command = wire.DataUpdate },
		"a base command":  func(m *wire.Message) { m.Command, m.Application = wire.DeviceWatchdog, wire.AppBase },
		"no result":       func(m *wire.Message) { m.Result = 0 },
	} {
		inBubble(t, name, func(t *testing.T) {
			c, s := connect(t, peer.Config{})
			a, b := pull(t, c, "a", ordinary), pull(t, c, "b", ordinary)
			bad := answer(s.expect(wire.DataPull), mc.ResultSuccess)
			edit(bad)
			s.say(bad)
			s.sessions(1)
			a.failed(t, nil, true)
			if _, ok := errors.AsType[*wire.Fault](a.outcome(t)); !ok {
				t.Errorf("got %v, want a fault", a.outcome(t))
			}
			is(t, b.outcome(t), nil)
		})
	}
}

func TestErrorAnswerMayLackItsSessionID(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := connect(t, peer.Config{})
		a := pull(t, c, "a", ordinary)
		ans := answer(s.expect(wire.DataPull), mc.ResultUnableToDeliver)
		ans.SessionID = ""
		s.say(ans)
		is(t, a.outcome(t), nil)
	})
}

func TestTimeoutTellsNeverSentFromOutcomeUnknown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := connect(t, peer.Config{Timeout: time.Second, MaxInFlight: 1})
		first := pull(t, c, "first", ordinary)
		pass(time.Millisecond)
		second, third := pull(t, c, "second", ordinary), pull(t, c, "third", ordinary)
		pass(time.Second - 2*time.Millisecond)
		equal(t, "outcomes before the deadline", first.outcomes.all(), nil)
		pass(2 * time.Millisecond)
		third.failed(t, peer.ErrTimeout, false)
		s.sessions(2) // the first answer is late, the second has had its own second
		first.failed(t, peer.ErrTimeout, true)
		is(t, second.outcome(t), nil)
	})
}

func TestCallsOfADeadPeerFailOverOnceEach(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := &handler{}
		dying, s := connect(t, peer.Config{Handler: h})
		spare, spareScript := connect(t, peer.Config{})
		var completed [100]atomic.Int32
		for i := range completed {
			call := &peer.Call{Request: request(wire.DataPull, fmt.Sprint(i), ordinary)}
			call.Request.EndToEnd = uint32(i)
			call.Owner = ownerFunc(func(_ *peer.Conn, _ *wire.Message, err error) {
				if err == nil {
					completed[i].Add(1)
					return
				}
				is(t, err, peer.ErrLinkDown)
				equal(t, "states before the failure", h.states.all(), []peer.State{peer.Open, peer.Closed})
				call.Request.Retransmit = true
				is(t, spare.Send(call), nil)
			})
			is(t, dying.Send(call), nil)
		}
		synctest.Wait()
		s.Close()
		for i := range completed {
			req := spareScript.expect(wire.DataPull)
			if !req.Retransmit || req.EndToEnd != uint32(i) {
				t.Errorf("request %d came as %+v", i, req.Header)
			}
			spareScript.say(answer(req, mc.ResultSuccess))
		}
		pass(2 * peer.DefaultTimeout)
		for i := range completed {
			equal(t, "completions", completed[i].Load(), 1)
		}
	})
}

func TestSendWaitsForTheHandlerToHearOfOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var early error
		connect(t, peer.Config{Handler: &handler{onState: func(c *peer.Conn, s peer.State) {
			if s == peer.Open {
				early = c.Send(&newCall(notification("a")).Call)
			}
		}}})
		is(t, early, peer.ErrLinkDown)
	})
}

func TestWhatCannotBeEncodedCostsOnlyItsExchange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := connect(t, peer.Config{})
		req := request(wire.DataUpdate, "a", ordinary)
		req.Profiles = profile(wire.MaxMessageBytes)
		send(t, c, req).failed(t, nil, false)
		ans := answer(request(wire.DataPull, "b", ordinary), mc.ResultSuccess)
		ans.Profiles = req.Profiles
		c.Answer(ans, ordinary)
		equal(t, "result", s.expect(wire.DataPull).Result, mc.ResultUnableToComply)
	})
}

func TestDisconnectFailsCallsAndSendsWhatItOwesFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := connect(t, peer.Config{})
		plug, unsent := block(t, c), pull(t, c, "unsent", ordinary)
		c.Answer(answer(notification("owed"), mc.ResultSuccess), background)
		start := time.Now()
		go c.Disconnect(t.Context(), wire.Busy)
		plug.failed(t, peer.ErrClosed, true)
		unsent.failed(t, peer.ErrClosed, false)
		is(t, c.Send(&unsent.Call), peer.ErrClosed)
		equal(t, "messages", s.sessions(2), "plug owed")
		req := s.expect(wire.DisconnectPeer)
		equal(t, "cause", req.DisconnectCause, wire.Busy)
		s.say(answer(req, mc.ResultSuccess))
		_, err := s.next()
		is(t, err, io.EOF)
		<-c.Done()
		equal(t, "time", time.Since(start), 0)
	})
}

func TestDisconnectWaitsOnlyBrieflyForAPeerThatDoesNotRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := connect(t, peer.Config{})
		block(t, c)
		start := time.Now()
		c.Disconnect(t.Context(), wire.Rebooting)
		equal(t, "time", time.Since(start), time.Second)
		_, err := io.ReadAll(s)
		is(t, err, syscall.ECONNRESET)
	})
}

func TestBothEndsMayDisconnectAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := pair(t, peer.Config{}, peer.Config{})
		start := time.Now()
		go a.Disconnect(t.Context(), wire.Rebooting)
		b.Disconnect(t.Context(), wire.Rebooting)
		<-a.Done()
		equal(t, "time", time.Since(start), 0)
	})
}

func TestEachCallEndsOnceWhateverRacesWithIt(t *testing.T) {
	for round := range 20 {
		synctest.Test(t, func(t *testing.T) {
			client, server := pair(t, peer.Config{MaxInFlight: 4, MaxQueued: 16}, peer.Config{})
			var open, attempts atomic.Int64
			var callers sync.WaitGroup
			for range 4 {
				callers.Go(func() {
					for i := range 200 {
						if attempts.Add(1) == int64(40*round) {
							server.Abort(nil)
						}
						call := &peer.Call{Request: request(wire.DataPull, "a", mc.DRMP(i%16))}
						call.Owner = ownerFunc(func(*peer.Conn, *wire.Message, error) {
							*call.Request = wire.Message{} // a race, if the Conn still used it
							open.Add(-1)
						})
						open.Add(1)
						if client.Send(call) != nil || i%3 == 0 && client.Cancel(call) {
							open.Add(-1)
						}
						client.Promote(call, emergency)
					}
				})
			}
			callers.Wait()
			synctest.Wait()
			equal(t, "calls accepted less calls ended", open.Load(), 0)
		})
	}
}
