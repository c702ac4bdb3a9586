package simulation

import (
	"runtime"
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
		c := w.begin(s, false)
		w.running.Go(func() { w.call(c) })
	case release:
		w.release(s.user)
	case change, changeOne, deleteProfile, deleteUser:
		w.edit(s)
	case inject, cut, down, silence, blackHole:
		w.disturb(s, w.nodes[s.node])
	default:
		w.befall(s, w.dbs[s.node])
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
	u, homes := users[s.user], w.homes(s.user)
	if s.op == changeOne {
		homes = []string{s.node}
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
			p, err = db.Put(u, s.dataID, w.newDocument(origin{user: s.user, dataID: s.dataID}))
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

// disturb does what can befall any node.
func (w *world) disturb(s step, n node) {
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

// befall does what can befall only a database.
func (w *world) befall(s step, db *userdbsim.Database) {
	switch s.op {
	case backUp:
		w.backups[s.node] = db.Backup()
	case restore:
		synctest.Wait() // so that no update is taken for part of it
		w.note(func(moment) { w.restoring = true })
		db.Restore(w.backups[s.node])
		w.note(func(moment) { w.restoring = false })
	case restart:
		if !s.restart.KeepSubscriptions {
			w.lose(s.node)
		}
		if next := (life{s.node, db.StateID() + 1}); !s.restart.KeepStateID {
			w.note(func(now moment) { w.restarts[next] = now })
		}
		db.Restart(s.restart)
	case forget:
		w.lose(s.node)
		db.ForgetSubscriptions()
	case denyAll, denyWatch:
		w.lose(s.node)
		w.must(db.SetPermissions([]userdbsim.Permission{{Pull: s.op == denyWatch}}))
		w.later(s, func() { w.must(db.SetPermissions(nil)) })
	case reportLoad:
		w.must(db.ReportOverload(s.report))
		w.later(s, db.EndOverload)
	case lowCapacity:
		w.must(db.SetCapacity(userdbsim.Capacity{PerSecond: 2, ServiceTime: 50 * ms, Queue: 3}))
		w.later(s, func() { w.must(db.SetCapacity(userdbsim.Capacity{})) })
	}
}

// lose notes that a database is about to lose its subscriptions. Nothing else may
// be running, or a pull could slip in between the note and the loss.
func (w *world) lose(db string) {
	synctest.Wait()
	w.note(func(now moment) { w.losses = append(w.losses, loss{now, db, everyone}) })
}
