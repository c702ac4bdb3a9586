package simulation

import (
	"bytes"
	"slices"
	"testing/synctest"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// clientNumber returns the number of the client that is running.
func (w *world) clientNumber() int { return len(w.handOvers) }

// startClient starts the next client and its watcher. It dials once connect is called.
func (w *world) startClient() (connect func()) {
	number := w.clientNumber()
	tap := &wiretap{
		journal: w.journal, network: w.network, watchdog: w.watchdog, mayDial: make(chan struct{}),
		firstSent: map[uint32]moment{}, stateIDs: map[string]uint32{},
	}
	cfg := mcclient.Config{
		OriginHost: w.clientHost(number), OriginRealm: ourRealm, DestinationRealm: ourRealm,
		Dial: tap.dial, Tap: tap, Link: mcclient.LinkConfig{Watchdog: w.watchdog},
		MaxBytes: w.maxBytes, RequestTimeout: requestTimeout, Settle: settle, Revalidate: revalidate,
		UnknownTTL: unknownTTL, UnsubscribedTTL: w.unsubscribedTTL,
	}
	w.route(&cfg, number)
	w.cfg = cfg
	var err error
	if w.client, err = mcclient.New(cfg); err != nil {
		w.t.Fatal(err)
	}

	changes := w.client.Watch(w.t.Context())
	go func() {
		for c := range changes {
			user := slices.Index(users[:], c.User)
			w.note(func(now moment) {
				w.watched[user] = append(w.watched[user], watched{
					moment: now, client: w.numberNow(number), kind: c.Kind, trusted: c.New.Len() > 0 && !c.New.Stale(),
					old: slices.Collect(c.Old.Profiles()), new: slices.Collect(c.New.Profiles()),
				})
			})
		}
	}()
	return func() { close(tap.mayDial) }
}

// route sets a client's peers and destinations.
func (w *world) route(cfg *mcclient.Config, client int) {
	peers := w.agents()
	if peers == nil {
		peers = w.databases()
	}
	for _, name := range peers {
		cfg.Peers = append(cfg.Peers, w.nodes[name].URI())
	}
	if w.storage == moving {
		cfg.DestinationHost = w.dbs[w.sources(client, 0)[0]].Host()
	}
	if w.partner != noPartner {
		cfg.AllowRedirect = func(resolve.URI) bool { return true }
	}
	if w.partner == knownToClient {
		cfg.RealmFor = func(u mc.User) string { return w.realm(w.homes(slices.Index(users[:], u))[0]) }
	}
}

// handOver replaces the client with one that starts warm from its snapshot. The
// snapshot stays in memory, since syncing a file would take longer than a whole run.
func (w *world) handOver(how op) {
	synctest.Wait()
	h, old := handOver{before: w.inMemory()}, w.clientNumber()
	w.note(func(now moment) { h.moment = now })
	var snapshot bytes.Buffer
	w.must(w.client.WriteSnapshot(&snapshot))
	if how == shutDown {
		w.shutDown()
	}
	w.must(w.client.Close())
	synctest.Wait()

	if w.storage == moving {
		w.restore(w.sources(old+1, 0)[0], w.dbs[w.sources(old, 0)[0]].Backup())
	}
	w.note(func(now moment) {
		w.handOvers = append(w.handOvers, h)
		w.signs = append(w.signs, sign{now, now, "", everyone, "warm start"})
		clear(w.holds[:])
	})
	connect := w.startClient()
	w.must(w.client.ReadSnapshot(&snapshot))
	w.handOvers[old].after = w.inMemory()
	connect()
}

func (w *world) inMemory() (found [len(users)]bool) {
	for user, u := range users {
		_, found[user] = w.client.Peek(u)
	}
	return found
}
