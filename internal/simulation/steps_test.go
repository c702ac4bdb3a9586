package simulation

import (
	"runtime"
	"slices"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// do takes one step, and does not wait for what follows from it.
func (w *world) do(s step) {
	switch s.op {
	case get, hold, refresh, fetch, fetchProfile, unsubscribe, update, updateAll:
		c, client := w.begin(s, false), w.client
		w.running.Go(func() { w.call(client, c) })
	case warmStart, shutDown:
		w.handOver(s.op)
	case moveLive:
		w.moveLive()
	case dropPeer:
		w.dropPeer(s)
	case release:
		w.release(s.user)
	case change, changeOne, deleteProfile, deleteUser:
		w.edit(s)
	case inject, cut, down, silence, blackHole:
		w.disturbNode(s, w.nodes[s.node])
	default:
		w.disturbDatabase(s, w.dbs[s.node])
	}
	// Racing steps should meet each other at every stage, on one core too.
	for range (w.seed + uint64(s.user)) % 4 {
		runtime.Gosched()
	}
}

func (w *world) release(user int) {
	var held *mcclient.Hold
	w.note(func(moment) {
		if len(w.holds[user]) > 0 {
			held, w.holds[user] = w.holds[user][0], w.holds[user][1:]
		}
	})
	held.Release()
}

func (w *world) edit(s step) {
	u, homes := users[s.user], w.sources(w.clientNumber(), s.user)
	switch {
	case s.op == changeOne:
		homes = []string{s.node}
	case w.storage == withStandby:
		homes = []string{primary}
		defer w.replicate()
	}
	var (
		p   mc.Profile
		err error
	)
	for i, name := range homes {
		switch db := w.dbs[name]; {
		case s.op == deleteUser:
			db.Delete(u)
		case s.op == deleteProfile:
			db.DeleteProfile(u, s.dataID)
		case i == 0:
			p, err = db.Put(u, s.dataID, w.newDocument(document{user: s.user, dataID: s.dataID}))
		default:
			err = db.PutVersion(u, p)
		}
		w.must(err)
	}
}

// later ends a trouble when its time is up.
func (w *world) later(s step, end func()) {
	w.running.Go(func() {
		time.Sleep(s.lasts)
		end()
	})
}

// disturbNode applies a fault that a database or an agent can have.
func (w *world) disturbNode(s step, n node) {
	switch s.op {
	case inject:
		remove, err := n.Inject(s.fault)
		if w.must(err); err == nil {
			w.later(s, remove)
		}
	case cut:
		n.Cut("")
	case down:
		n.Down()
		w.later(s, func() { w.must(n.Up()) })
	case silence, blackHole:
		n.Silence("")
		w.later(s, func() {
			if s.op == blackHole {
				n.Cut("")
			}
			n.Resume("")
		})
	}
}

// disturbDatabase applies a fault that only a database can have.
func (w *world) disturbDatabase(s step, db *userdbsim.Database) {
	switch s.op {
	case backUp:
		w.backups[s.node] = db.Backup()
	case restore:
		synctest.Wait() // so that no update is taken for part of it
		w.restore(s.node, w.backups[s.node])
	case lag, empty:
		if w.stalls.Add(1); s.op == empty {
			w.restore(standby, userdbsim.Backup{})
		}
		w.later(s, func() { w.stalls.Add(-1) })
	case restart:
		if !s.restart.KeepSubscriptions {
			w.noteLoss(s.node)
		}
		if next := (databaseRun{s.node, db.StateID() + 1}); !s.restart.KeepStateID {
			w.note(func(now moment) { w.restarts[next] = now })
		}
		db.Restart(s.restart)
	case forget:
		w.noteLoss(s.node)
		db.ForgetSubscriptions()
	case denyAll, denyWatch:
		w.noteLoss(s.node)
		w.must(db.SetPermissions([]userdbsim.Permission{{Pull: s.op == denyWatch}}))
		w.later(s, func() { w.must(db.SetPermissions(w.permissions(s.node))) })
	case reportLoad:
		w.must(db.ReportOverload(s.report))
		w.later(s, db.EndOverload)
	case lowCapacity:
		w.must(db.SetCapacity(userdbsim.Capacity{PerSecond: 2, ServiceTime: 50 * ms, Queue: 3}))
		w.later(s, func() { w.must(db.SetCapacity(userdbsim.Capacity{})) })
	}
}

func (w *world) restore(db string, from userdbsim.Backup) {
	w.note(func(moment) { w.restoring = db })
	w.dbs[db].Restore(from)
	w.note(func(moment) { w.restoring = "" })
}

// replicate brings the standby up to date, unless it lags or is empty. It notifies its
// own subscribers of new versions. All else, such as a deletion, has no notification.
func (w *world) replicate() {
	from, to := w.dbs[primary], w.dbs[standby]
	differs := func(u mc.User) bool { return !slices.Equal(from.Profiles(u), to.Profiles(u)) }
	if w.stalls.Load() > 0 || !slices.ContainsFunc(users[:], differs) {
		return
	}
	for user, u := range users {
		for _, p := range from.Profiles(u) {
			if to.Profiles(u) != nil && !w.everHad(standby, user, p) {
				w.must(to.PutVersion(u, p))
			}
		}
	}
	w.restore(standby, from.Backup())
}

// noteLoss notes that a database is about to lose its subscriptions. Nothing else may
// be running, or a pull could slip in between the note and the loss.
func (w *world) noteLoss(db string) {
	synctest.Wait()
	w.note(func(now moment) { w.losses = append(w.losses, loss{now, db, everyone}) })
}
