package simulation

import (
	"context"
	"slices"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// warmStart brings the next client, or in a world that moves live, the next destination.
func (g *generator) warmStart() {
	if !g.movesLive {
		g.add(step{op: oneOf(g, warmStart, warmStart, shutDown)})
		return
	}
	if g.chance(50) { // so that an answer from the old place is on its way
		user := g.user()
		slow := userdbsim.Fault{Command: userdbsim.Pull, Answer: true, Delay: 500 * ms, Times: 1}
		g.add(step{op: inject, node: g.database(), lasts: time.Second, fault: slow})
		g.then(0, g.on(user, oneOf(g, get, refresh)))
		g.then(ms, step{op: moveLive})
		return
	}
	g.add(step{op: moveLive})
}

// droppedPeer takes one of two equal peers out of the config for a while.
func (g *generator) droppedPeer() {
	peers := g.agents()
	if g.access == direct && g.storage == replicated {
		peers = g.databases()
	}
	if len(peers) == 2 {
		g.addLasting(down, step{op: dropPeer, node: oneOf(g, peers...), lasts: g.span()}, callTime)
	}
}

// numberNow returns the number of the client that had the given one. It needs the
// journal's lock.
func (w *world) numberNow(number int) int {
	if w.movesLive {
		return w.clientNumber()
	}
	return number
}

// moveLive copies the data to the other database, and makes that the destination.
func (w *world) moveLive() {
	synctest.Wait()
	h, old := handOver{before: w.inMemory()}, w.clientNumber()
	w.note(func(now moment) { h.moment = now })
	next := w.sources(old+1, 0)[0]
	w.restore(next, w.dbs[w.sources(old, 0)[0]].Backup())
	synctest.Wait()
	h.after = h.before // the watcher shows any loss
	w.note(func(now moment) {
		w.handOvers = append(w.handOvers, h)
		w.signs = append(w.signs, sign{now, now, "", everyone, "reconfigured"})
	})
	w.cfg.DestinationHost = w.dbs[next].Host()
	w.must(w.client.Reconfigure(w.cfg))
}

// dropPeer reconfigures the client without a peer, and later with it.
func (w *world) dropPeer(s step) {
	if w.movesLive {
		return // it would undo a move that is made meanwhile
	}
	client, with, without := w.client, w.cfg, w.cfg
	without.Peers = slices.DeleteFunc(slices.Clone(with.Peers), func(uri string) bool { return uri == w.nodes[s.node].URI() })
	w.running.Go(func() {
		_ = client.Reconfigure(without) // a warm start may have closed the client
		time.Sleep(s.lasts)
		_ = client.Reconfigure(with)
	})
}

// shutDown lets the client end its subscriptions, as far as the faults allow.
func (w *world) shutDown() {
	ctx, cancel := context.WithTimeout(w.t.Context(), requestTimeout)
	defer cancel()
	_ = w.client.Shutdown(ctx)
}
