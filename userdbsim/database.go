package userdbsim

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Database is a running MC Service User Database.
type Database struct {
	node
	maxProfileBytes int
	onChange        func(mc.User, []mc.Profile)
	onNotified      func(Notification)
	save            func([]Change) error

	// Guarded by the node's lock.
	accounts    map[mc.User]*account
	permissions permissions
	habits      Habits
	generation  uint32 // the Origin-State-Id, even while none is sent
	answered    duplicateTable
	queue       queue
	reporter
	notifier
}

// Start returns a database that is listening. Close it when done.
func Start(cfg Config) (*Database, error) {
	if err := checkNotNegative("MaxProfileBytes", cfg.MaxProfileBytes); err != nil {
		return nil, fmt.Errorf("userdbsim: %w", err)
	}
	db := &Database{
		maxProfileBytes: cmp.Or(cfg.MaxProfileBytes, mc.MaxProfileBytes),
		onChange:        cfg.OnChange, onNotified: cfg.OnNotified,
		save: cfg.Save, accounts: cfg.Users.accounts(),
		notifier: notifier{subscribers: map[string]*subscriber{}, proxies: map[string]bool{}},
	}
	err := db.init(nodeConfig{
		host: cfg.Host, realm: cfg.Realm, listen: cfg.Listen, network: cfg.Network, tls: cfg.TLS, sctp: cfg.SCTP,
		watchdog: cfg.Watchdog, timeout: cfg.Timeout, faults: cfg.Faults, seed: cfg.Seed,
		links: cfg.Links, recordSize: cfg.RecordSize, logger: cfg.Logger, tap: cfg.Tap,
	}, "db1", db)
	if err != nil {
		return nil, err
	}
	db.answered.entries.Limit = cmp.Or(cfg.DuplicateTable, 16384)
	db.notified.Limit = db.record.Limit
	if db.generation = cfg.StateID; db.generation == 0 {
		db.generation = cfg.Network.nextStateID(db.name, uint32(time.Now().Unix()))
	}
	db.SetHabits(cfg.Habits)
	if err := cmp.Or(field.Wrap("Permissions", db.SetPermissions(cfg.Permissions)), field.Wrap("Capacity", db.SetCapacity(cfg.Capacity))); err != nil {
		return nil, err
	}
	if err := db.Up(); err != nil {
		return nil, err
	}
	return db, nil
}

// StartTest is Start for a test, which it fails on an error. The database is
// closed when the test ends.
func StartTest(tb TB, cfg Config) *Database {
	tb.Helper()
	return startTest(tb, Start, cfg)
}

// StateID returns the Origin-State-Id. With the habits NoStateID, ClockStateID and
// FrontEnds, messages may carry another, or none.
func (db *Database) StateID() uint32 {
	db.mu.Lock()
	defer db.mu.Unlock()
	return db.generation
}

// SetPermissions replaces the permissions list. Subscriptions that it no longer
// allows end, and the specification has no message to say so.
func (db *Database) SetPermissions(list []Permission) error {
	checked, err := newPermissions(list)
	if err != nil {
		return err
	}
	db.mu.Lock()
	defer db.mu.Unlock()
	db.permissions = checked
	for u, a := range db.accounts {
		db.endSubscriptions(a, func(host string) bool {
			p := checked.of(host, u.Service)
			return !p.Pull || !p.Subscribe
		})
	}
	return nil
}

// RestartOptions says what survives a restart besides the profiles.
type RestartOptions struct {
	KeepSubscriptions bool
	KeepStateID       bool // with the subscriptions lost, this breaks RFC 6733 8.16
}

// Restart resets every link, and loses the work in progress and the table of
// duplicates. By default it also loses the subscriptions and raises the
// Origin-State-Id. It takes no time; for an outage, call it between Down and Up.
func (db *Database) Restart(o RestartOptions) {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.node.crash()
	db.answered.clear()
	if !o.KeepSubscriptions {
		db.forgetSubscriptions()
	}
	if !o.KeepStateID {
		db.generation = db.cfg.network.nextStateID(db.name, db.generation+1)
		db.announceState()
	}
	db.log.Info("restarted", "state_id", db.generation, "subscriptions", db.stats.Subscriptions)
}

func (db *Database) stamp(in inbound, ans *wire.Message) {
	db.addOverloadAVPs(in, ans)
	db.habits.alterAnswer(ans)
}

func (db *Database) wake() {}

func (db *Database) crash() {
	db.life++
	db.loseQueue()
}

// serve makes the checks of the base protocol, and then waits for capacity.
func (db *Database) serve(in inbound) {
	in.user = db.habits.accountKey(in)
	if r := db.misrouted(in); r != 0 {
		db.refuse(in, r)
	} else if avp, ok := db.habits.unsupported(in.Message); ok {
		ans := db.begin(in, mc.ResultAVPUnsupported)
		ans.Failed = []wire.AVP{avp}
		db.reply(in, ans)
	} else {
		db.admit(in)
	}
}

// misrouted returns the error for a request that is not ours (RFC 6733 6.1.3, 6.1.4).
func (db *Database) misrouted(in inbound) mc.Result {
	switch {
	case in.passedThrough(db.name):
		return mc.ResultLoopDetected
	case in.DestinationHost != "" && !db.habits.sameName(in.DestinationHost, db.cfg.host):
		return mc.ResultUnableToDeliver
	case in.DestinationHost == "" && !db.habits.sameName(in.DestinationRealm, db.cfg.realm):
		return mc.ResultRealmNotServed
	case in.Command != wire.DataPull && in.Command != wire.DataUpdate:
		return mc.ResultCommandUnsupported
	}
	return 0
}

// decision is the part of an answer that the procedures decide.
type decision struct {
	result     mc.Result
	subscribed bool
	profiles   []wire.ProfileData // returned by a pull, or failed in an update
	failedData []wire.DataIdentification
	failedAVPs []wire.AVP
	message    string
}

// process carries out a request, unless it has been carried out before (RFC 6733 section 3).
func (db *Database) process(in inbound) {
	var v decision
	if v, in.replay = db.answered.find(in); in.replay {
		db.stats.Duplicates++
	} else {
		v = db.decide(in)
		db.answered.add(in, v)
	}
	ans := db.begin(in, v.result)
	ans.Profiles, ans.DataIDs, ans.Failed, ans.ErrorMessage = v.profiles, v.failedData, v.failedAVPs, v.message
	if in.Command == wire.DataPull {
		ans.Flag, ans.Profiles = v.subscribed, db.habits.strip(v.profiles, Pull)
	}
	// No feature is defined yet (7.3.10), so the answer has an empty list for each list
	// that was offered.
	for _, f := range in.Features {
		if f.Vendor == mc.Vendor3GPP {
			ans.Features = append(ans.Features, wire.Features{Vendor: f.Vendor, ListID: f.ListID})
		}
	}
	db.reply(in, ans)
}

func (db *Database) decide(in inbound) decision {
	switch {
	case slices.ContainsFunc(in.Features, func(f wire.Features) bool { return f.Mandatory && f.List != 0 }):
		return decision{result: mc.ResultFeatureUnsupported} // 7.1.9, 7.4.3.10
	case in.Command == wire.DataPull:
		return db.pull(in)
	}
	return db.update(in)
}
