package userdbsim

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/userdbsim/internal/control"
)

const (
	// Automatic reports have a short validity, so that a client which gets no more
	// answers soon stops shedding.
	automaticValidity = 4 * time.Second
	defaultValidity   = 30 * time.Second // RFC 7683 7.5
)

// Report is an overload report that a test scripts. Its values are sent
// unchecked, so that a client can be shown a bad one.
type Report struct {
	Algorithm Algorithm // a client that does not offer it gets no report
	Scope     Scope
	Percent   uint32 // for Loss: the share to shed
	PerSecond uint32 // for Rate: what each client may send

	// Validity is rounded up to seconds. By default it is 30 s and the report is
	// renewed until it is ended. With Validity or Sequence set it is never renewed.
	Validity time.Duration
	// Sequence is OC-Sequence-Number; by default more than any before.
	Sequence uint64
}

// reporter is the reporting node of RFC 7683 section 5.2.
type reporter struct {
	controller control.Controller
	script     *Report // overrides the controller

	current  Report // as last issued; Validity 0 says that the overload has ended
	issued   time.Time
	lapses   time.Time // when no client can hold an earlier report any more
	sequence uint64    // the highest so far
}

// issue makes r the report to send. Its sequence numbers start from the time, so that they
// also grow across restarts (RFC 7683 5.2.1.4).
func (db *Database) issue(r Report, now time.Time) {
	switch {
	case r.Sequence != 0:
	case !db.habits.ReportsFromZero:
		r.Sequence = max(db.sequence+1, uint64(now.UnixMilli()))
	case now.Before(db.lapses):
		r.Sequence = db.current.Sequence + 1
	}
	db.current, db.issued, db.sequence = r, now, max(db.sequence, r.Sequence)
}

// ReportOverload puts r in every answer to a client that supports overload
// control, in place of any automatic report, until EndOverload.
func (db *Database) ReportOverload(r Report) error {
	if err := cmp.Or(algorithms.check(r.Algorithm), scopes.check(r.Scope), checkNotNegative("Validity", r.Validity)); err != nil {
		return fmt.Errorf("userdbsim: bad report: %w", field.Wrap("", err))
	}
	if r.Algorithm == Loss && r.PerSecond != 0 || r.Algorithm == Rate && r.Percent != 0 {
		return fmt.Errorf("userdbsim: bad report: %w", field.Errorf("Algorithm", "its Algorithm is %v; Percent goes with loss, and PerSecond with rate", r.Algorithm))
	}
	db.mu.Lock()
	defer db.mu.Unlock()
	db.script = &r
	db.issueScript(time.Now())
	return nil
}

func (db *Database) issueScript(now time.Time) {
	r := *db.script
	r.Validity = cmp.Or(r.Validity, defaultValidity)
	db.issue(r, now)
}

// EndOverload ends a scripted report. Later answers say so, with a validity of 0.
func (db *Database) EndOverload() {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.script = nil
}

// refresh brings the current report up to date.
func (db *Database) refresh(now time.Time) {
	db.controller.Advance(now, db.queue.length)
	demand, overloaded := db.controller.Demand()
	ageing := now.Sub(db.issued) >= db.current.Validity/4
	switch {
	case db.script != nil:
		if ageing && db.script.Validity == 0 && db.script.Sequence == 0 {
			db.issueScript(now)
		}
	case overloaded && !db.queue.NoReports:
		r := Report{
			Algorithm: db.queue.Algorithm, Scope: db.queue.Scope, Percent: demand.Percent, PerSecond: demand.Rate,
			Validity: automaticValidity, Sequence: db.current.Sequence,
		}
		if ageing || r != db.current {
			r.Sequence = 0
			db.issue(r, now)
		}
	case db.current.Validity != 0:
		r := Report{Algorithm: db.current.Algorithm, Scope: db.current.Scope, PerSecond: db.current.PerSecond}
		db.issue(r, now)
	}
}

func (db *Database) overloaded(now time.Time) bool {
	db.refresh(now)
	return db.current.Validity != 0 && !db.habits.NoOverloadControl
}

func offersRate(in inbound) bool { return in.Overload.Vector&wire.AlgorithmRate != 0 }

func (db *Database) measure(in inbound, now time.Time) {
	db.controller.Arrive(now, in.host, db.queue.Algorithm == Rate && offersRate(in), db.queue.length)
}

// addOverloadAVPs adds the load and overload AVPs to an answer (Annexes A and D).
func (db *Database) addOverloadAVPs(in inbound, ans *wire.Message) {
	if db.habits.NoOverloadControl {
		return
	}
	// Only a request that announces support may get these AVPs (RFC 7683 5.1.2).
	if in.Overload.Supported {
		ans.Overload = wire.Overload{Supported: true, Vector: wire.AlgorithmLoss}
		if db.queue.PerSecond != 0 || !db.issued.IsZero() {
			db.report(in, &ans.Overload)
		}
	}
	switch {
	case db.load != nil:
		ans.Loads = []wire.Load{{Value: uint64(*db.load), SourceID: db.cfg.host}}
	case db.queue.PerSecond != 0:
		ans.Loads = []wire.Load{{Value: uint64(db.controller.Spare() * math.MaxUint16), SourceID: db.cfg.host}}
	}
}

func (db *Database) report(in inbound, out *wire.Overload) {
	now := time.Now()
	db.refresh(now)
	r := db.current
	// Validity runs from when a client first gets a report, which may be now.
	if until := now.Add(r.Validity); r.Validity != 0 && until.After(db.lapses) {
		db.lapses = until
	}
	if !now.Before(db.lapses) {
		return
	}
	olr := wire.OverloadReport{
		Sequence: r.Sequence, HasValidity: true,
		Validity: seconds(r.Validity),
	}
	switch {
	case r.Algorithm == Rate && offersRate(in):
		out.Vector, olr.MaxRate, olr.HasMaxRate = wire.AlgorithmRate, r.PerSecond, true
	case r.Algorithm == Rate && db.script != nil:
		return
	default:
		olr.Reduction, olr.HasReduction = r.Percent, true
	}
	if r.Scope != RealmScope {
		out.Reports = append(out.Reports, olr)
	}
	if r.Scope == RealmScope || r.Scope == AutoScope && in.host != in.link.name {
		olr.Type = wire.RealmReport
		out.Reports = append(out.Reports, olr)
	}
}
