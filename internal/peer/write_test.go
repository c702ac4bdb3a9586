package peer_test

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/ishidawataru/sctp"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

func TestQueuesAreServedByAllSixteenPriorities(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := connect(t, peer.Config{})
		block(t, c)
		want := "plug"
		for level := range mc.PriorityLevels {
			want += fmt.Sprintf(" %[1]da %[1]db %[1]dc", level)
			level = mc.PriorityLevels - 1 - level
			pull(t, c, fmt.Sprint(level, "a"), mc.DRMP(level))
			c.Answer(answer(notification(fmt.Sprint(level, "b")), mc.ResultSuccess), mc.DRMP(level))
			pull(t, c, fmt.Sprint(level, "c"), mc.DRMP(level))
		}
		equal(t, "order", s.sessions(1+3*mc.PriorityLevels), want)
		synctest.Wait()
	})
}

func TestPriorityOptions(t *testing.T) {
	for want, cfg := range map[string]peer.Config{
		"plug high owed unmarked low": {},
		"plug high owed low unmarked": {DefaultPriority: background},
		"plug unmarked low owed high": {InOrder: true},
	} {
		inBubble(t, want, func(t *testing.T) {
			c, s := connect(t, cfg)
			block(t, c)
			pull(t, c, "unmarked", ordinary)
			pull(t, c, "low", mc.DRMP(12))
			c.Answer(answer(notification("owed"), mc.ResultSuccess), mc.DRMP(3))
			pull(t, c, "high", emergency)
			equal(t, "order", s.sessions(5), want)
			synctest.Wait()
		})
	}
}

func TestOmittedPriorityStillOrdersTheQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := connect(t, peer.Config{OmitPriority: true})
		block(t, c)
		pull(t, c, "low", background)
		pull(t, c, "high", emergency)
		s.sessions(1)
		first := s.expect(wire.DataPull)
		equal(t, "first", first.SessionID+" "+first.Priority.String(), "high unmarked")
		s.Close()
		<-c.Done()
	})
}

func TestFullQueuePushesOutTheLowestAndKeepsRoomForEmergencies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := connect(t, peer.Config{MaxQueued: 3})
		block(t, c)
		older, newer := pull(t, c, "older", background), pull(t, c, "newer", background)
		pull(t, c, "a", ordinary)
		is(t, c.Send(&newCall(request(wire.DataPull, "refused", background)).Call), peer.ErrQueueFull)
		pull(t, c, "b", ordinary)
		newer.failed(t, peer.ErrQueueFull, false)
		pull(t, c, "reserved", emergency)
		synctest.Wait()
		equal(t, "outcomes of the older call", older.outcomes.all(), nil)
		pull(t, c, "pushy", emergency)
		older.failed(t, peer.ErrQueueFull, false)
		equal(t, "order", s.sessions(5), "plug reserved pushy a b")
		synctest.Wait()
	})
}

func TestPromoteAndCancelWorkOnlyWhileUnsent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := connect(t, peer.Config{MaxInFlight: 1})
		other, _ := connect(t, peer.Config{})
		sent, cancelled, promoted := pull(t, c, "sent", ordinary), pull(t, c, "cancelled", ordinary), pull(t, c, "promoted", background)
		first := s.expect(wire.DataPull)
		equal(t, "refusals", c.Cancel(&sent.Call) || c.Promote(&sent.Call, emergency) || other.Cancel(&cancelled.Call), false)
		equal(t, "consents", c.Cancel(&cancelled.Call) && c.Promote(&promoted.Call, emergency), true)
		second := s.expect(wire.DataPull)
		equal(t, "second", second.SessionID+" "+second.Priority.String(), "promoted 0")
		s.say(answer(first, mc.ResultSuccess), answer(second, mc.ResultSuccess))
		pass(2 * peer.DefaultTimeout)
		is(t, promoted.outcome(t), nil)
		equal(t, "outcomes of the cancelled call", cancelled.outcomes.all(), nil)
	})
}

func TestPromotedCallLeavesItsTimeInTheQueueBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := connect(t, peer.Config{MaxInFlight: 1})
		pull(t, c, "first", ordinary)
		pull(t, c, "second", ordinary)
		promoted := pull(t, c, "promoted", ordinary)
		first := s.expect(wire.DataPull)
		pass(peer.DefaultTimeout * 3 / 4)
		s.say(answer(first, mc.ResultSuccess))
		second := s.expect(wire.DataPull)

		equal(t, "consent", c.Promote(&promoted.Call, mc.DRMP(5)), true)
		pull(t, c, "newcomer, which must not find a standing queue", mc.DRMP(5))
		pass(peer.DefaultTimeout / 2)
		s.say(answer(second, mc.ResultSuccess))
		equal(t, "next", s.expect(wire.DataPull).SessionID, "promoted")
		pass(2 * peer.DefaultTimeout)
	})
}

func TestEmergenciesAndAnswersPassAFullWindow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, s := connect(t, peer.Config{MaxInFlight: 2, EmergencyPriority: mc.DRMP(1)})
		for _, p := range []mc.Priority{ordinary, mc.DRMP(1)} {
			for range 5 {
				pull(t, c, p.String(), p)
			}
			synctest.Wait()
		}
		c.Answer(answer(notification("owed"), mc.ResultSuccess), ordinary)
		synctest.Wait()
		queued, inFlight := c.Pending()
		equal(t, "queued, in flight", []int{queued, inFlight}, []int{6, 4})
		equal(t, "order", s.sessions(5), "unmarked unmarked 1 1 owed")
		s.sessions(6)
		synctest.Wait()
	})
}

// gate holds each Write until the test has taken a copy of it.
type gate struct {
	net.Conn
	writes chan string // nil lets them through
	local  net.Addr
	limit  int
}

func (g *gate) LocalAddr() net.Addr { return g.local }

func (g *gate) Write(p []byte) (int, error) {
	if g.limit > 0 && len(p) > g.limit {
		return 0, transport.ErrMessageSize
	}
	if g.writes != nil {
		g.writes <- string(p)
		return len(p), nil
	}
	return g.Conn.Write(p)
}

// gated returns a Conn whose writer is held in the Write of one small answer.
func gated(t *testing.T, local net.Addr, limit int) (*peer.Conn, <-chan string) {
	near, far := memoryPipe(t)
	g := &gate{Conn: near, local: local, limit: limit}
	c, _ := connectOver(t, g, far, peer.Config{}, false)
	g.writes = make(chan string)
	c.Answer(answer(notification("plug"), mc.ResultSuccess), ordinary)
	synctest.Wait()
	return c, g.writes
}

func pullAnswer(session string, size int) *wire.Message {
	ans := answer(request(wire.DataPull, session, ordinary), mc.ResultSuccess)
	ans.Profiles = profile(size)
	return ans
}

func TestTCPWritesAreBatchedButAnEmergencyWaitsForOneBatchAtMost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, writes := gated(t, &net.TCPAddr{}, 0)
		for range 100 {
			c.Answer(pullAnswer("bulk", 4096), ordinary)
		}
		<-writes
		synctest.Wait()
		c.Answer(pullAnswer("mayday", 1), emergency)
		batch := <-writes
		between(t, "bytes in a batch", len(batch), 16<<10, 40<<10)
		left := 100 - strings.Count(batch, "bulk")
		for first := true; left > 0; first = false {
			batch = <-writes
			left -= strings.Count(batch, "bulk")
			if first {
				between(t, "offset of the emergency in the next batch", strings.Index(batch, "mayday"), 20, 40)
			}
		}
	})
}

func TestMessageOrientedLinkWritesEachMessageAloneAndSurvivesALargeOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, writes := gated(t, &sctp.SCTPAddr{}, 2000)
		c.Answer(pullAnswer("small", 10), ordinary)
		c.Answer(pullAnswer("large", 4096), ordinary)
		req := request(wire.DataUpdate, "update", ordinary)
		req.Profiles = profile(4096)
		update := send(t, c, req)
		for _, want := range []mc.Result{mc.ResultSuccess, mc.ResultSuccess, mc.ResultUnableToComply} {
			var m wire.Message
			if fault := new(wire.Decoder).Decode([]byte(<-writes), &m); fault != nil || m.Result != want {
				t.Errorf("wrote %v (%v), want one answer with %v", m.Result, fault, want)
			}
		}
		update.failed(t, transport.ErrMessageSize, false)
		equal(t, "state", c.State(), peer.Open)
	})
}

type tapFunc func(mc.Frame)

func (f tapFunc) Record(frame mc.Frame) { f(frame) }

func TestTapSeesEachMessageInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var seen record[string]
		c, s := connect(t, peer.Config{Tap: tapFunc(func(f mc.Frame) {
			var m wire.Message
			seen.add(fmt.Sprint(new(wire.Decoder).Decode(f.Data, &m) == nil, m.Command, f.Sent))
		})})
		a := pull(t, c, "a", ordinary)
		s.sessions(1)
		is(t, a.outcome(t), nil)
		equal(t, "frames", seen.all(), []string{
			"true Capabilities-Exchange true", "true Capabilities-Exchange false", "true Data-Pull true", "true Data-Pull false",
		})
	})
}
