package peer_test

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

func TestWindowShrinksOnceARoundTripAndGrowsBack(t *testing.T) {
	for name, tc := range map[string]struct {
		refuse  bool
		load    int
		windows []int
	}{
		"3004":               {true, 64, []int{32, 16, 8, 4, 2, 2}},
		"a few timeouts":     {false, 8, []int{32, 16, 8, 4, 2, 2}},
		"a pile of timeouts": {false, 64, []int{2}},
	} {
		inBubble(t, name, func(t *testing.T) {
			c, s := connect(t, peer.Config{MaxInFlight: 64, Timeout: time.Second})
			window := func() int {
				synctest.Wait()
				_, _, size := c.Pending()
				return size
			}
			for _, want := range tc.windows {
				var refusals []*wire.Message
				for range min(window(), tc.load) {
					pull(t, c, "a", ordinary)
					refusals = append(refusals, answer(s.expect(wire.DataPull), mc.ResultTooBusy))
				}
				if tc.refuse {
					s.say(refusals...)
				}
				pass(time.Second)
				equal(t, "window", window(), want)
			}
			for range 70 {
				pull(t, c, "a", ordinary)
			}
			s.sessions(70)
			equal(t, "window", window(), 64)
		})
	}
}

// The database works through one queue in order, drops nothing and reports nothing.
func TestStormLeavesASilentDatabaseDoingUsefulWork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const clients, capacity = 10, 100
		type job struct {
			conn *peer.Conn
			ans  wire.Message
		}
		jobs := make(chan job, 1<<13)
		database := peer.Config{Handler: &handler{serve: func(c *peer.Conn, req *wire.Message) {
			jobs <- job{c, wire.Answer(req, mc.ResultSuccess)}
		}}}
		var useful atomic.Int64
		count := ownerFunc(func(_ *peer.Conn, _ *wire.Message, err error) {
			if err == nil {
				useful.Add(1)
			}
		})
		var conns []*peer.Conn
		for range clients {
			c, _ := pair(t, peer.Config{Timeout: time.Second}, database)
			conns = append(conns, c)
		}
		var worker sync.WaitGroup
		worker.Go(func() {
			for j := range jobs {
				time.Sleep(time.Second / capacity)
				j.conn.Answer(&j.ans, ordinary)
			}
		})
		// offer has each client send rate requests a second, and returns the useful answers a second.
		offer := func(rate, seconds int) float64 {
			useful.Store(0)
			for range rate * seconds {
				for _, c := range conns {
					if err := c.Send(&peer.Call{Request: request(wire.DataPull, "a", ordinary), Owner: count}); err != nil {
						is(t, err, peer.ErrQueueFull)
					}
				}
				time.Sleep(time.Second / time.Duration(rate))
			}
			return float64(useful.Load()) / float64(seconds)
		}
		var shares []float64
		for i := range 6 {
			shares = append(shares, offer(capacity, 20)/capacity)
			if i > 0 { // the first goes on what piled up before any request could time out
				between(t, fmt.Sprint("useful share of capacity in period ", i), shares[i], 0.9, 1.01)
			}
		}
		t.Log("useful share of capacity, by 20 s:", shares)
		offer(capacity/clients/2, 5)
		between(t, "useful answers a second afterwards", offer(capacity/clients/2, 5), capacity/2, capacity/2)
		pass(2 * time.Second)
		close(jobs)
		worker.Wait()
	})
}
