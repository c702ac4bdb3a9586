// Package acceptance finds out whether an MC Service User Database follows
// TS 29.283. It is the engine of "mcctl check".
//
// It speaks Diameter itself, without the client, because it must send requests
// that no client would, and must see each answer exactly as it came. The checks
// are listed in checks.go, and the rules for every message in audit.go.
package acceptance

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

// MaxUsers is the most users that one run takes.
const MaxUsers = 1000

// These keep a run under a minute, whatever the database does.
const (
	timeForChecks  = 45 * time.Second
	timeForCleanup = 10 * time.Second
)

// Config describes a run.
type Config struct {
	// Dial connects to the database or its agent. It is called again if the link is lost.
	Dial func(context.Context) (net.Conn, error)

	OriginHost, OriginRealm           string
	DestinationHost, DestinationRealm string // the host is optional
	// WriterHost is the Origin-Host of the updates that should bring OriginHost a
	// notification. A database does not notify a host of its own updates.
	WriterHost string

	// Users must exist in the database. Each is pulled, and the first serves for
	// most other checks.
	Users []mc.User
	// Write allows updates. Each carries a profile's present text.
	Write bool
	// Timeout is how long a request waits for its answer.
	Timeout time.Duration

	Tap      mc.Tap       // optional
	Progress func(Result) // optional; told of each check as it ends
}

// Verdict is how a check ended.
type Verdict string

// The verdicts.
const (
	Passed  Verdict = "passed"
	Failed  Verdict = "failed"
	Skipped Verdict = "skipped"
)

// Result is the outcome of one check.
type Result struct {
	Name    string  `json:"name"`
	Clause  string  `json:"clause"`
	Rule    string  `json:"rule"` // what the clause demands
	Verdict Verdict `json:"verdict"`
	// Reason says why the check failed or was skipped.
	Reason string `json:"reason,omitempty"`
	// Messages shows the request and the answer of a failure, decoded.
	Messages string  `json:"messages,omitempty"`
	Seconds  float64 `json:"seconds"`
}

// Advice is a field of mcclient.Config that this database calls for.
type Advice struct {
	Setting string `json:"setting"`
	Value   string `json:"value"`
	Reason  string `json:"reason"`
}

// Report is the outcome of a run.
type Report struct {
	Peer     string `json:"peer"`     // the Origin-Host of the capabilities exchange
	Product  string `json:"product"`  // and its Product-Name
	Database string `json:"database"` // the Origin-Host that answered the first pull; empty if none succeeded

	Results []Result `json:"checks"`
	Advice  []Advice `json:"settings"`
}

// Count returns how many checks ended with a verdict.
func (r *Report) Count(v Verdict) (n int) {
	for _, result := range r.Results {
		if result.Verdict == v {
			n++
		}
	}
	return n
}

// ErrNoConnection is wrapped by the error of a run that could not connect at all.
var ErrNoConnection = errors.New("no connection")

var errOutOfTime = fmt.Errorf("the %v for the checks ran out", timeForChecks)

// Run makes every check, and then ends its subscriptions, even if ctx has ended.
// The report always lists every check. A failed check is no error: the error says
// that the run is incomplete, or that a subscription may be left.
func Run(ctx context.Context, cfg Config) (*Report, error) {
	limited, cancel := context.WithTimeoutCause(ctx, timeForChecks, errOutOfTime)
	defer cancel()
	s := newSession(limited, cfg)
	defer s.hangUp()

	var incomplete error
	run := func(list ...check) {
		for _, c := range list {
			began := time.Now()
			s.last = nil
			err := s.attempt(c)
			if stop, ok := errors.AsType[stopped](err); ok && incomplete == nil {
				incomplete = stop.error
			}
			s.record(c, err, time.Since(began))
		}
	}
	run(checks...)
	s.adviseOnStateID()
	if ctx.Err() != nil && incomplete == nil {
		incomplete = s.stopped()
	}

	s.ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), timeForCleanup)
	defer cancel()
	leftover := s.unsubscribeAll()
	run(disconnect)
	s.hangUp()
	for _, a := range s.auditor.audits {
		s.record(a.check, a.outcome(), 0)
	}
	return &s.report, errors.Join(incomplete, leftover)
}

// check is one rule, and a way to test it.
type check struct {
	name, clause, rule string
	// needs names an earlier check that must have passed.
	needs string
	// run returns nil, a skip, a stopped, or the reason for a failure.
	run func(*session) error
}

// skip is the reason why a check does not apply.
type skip string

func (s skip) Error() string { return string(s) }

// stopped says that a check could not be made, for a reason that is not what it tests.
type stopped struct{ error }

func (s stopped) Unwrap() error { return s.error }

func (s *session) attempt(c check) error {
	switch {
	case s.ctx.Err() != nil && c.name != disconnect.name:
		return s.stopped()
	case c.needs == writing && !s.cfg.Write:
		return skip("it needs --write")
	case c.needs == writing:
		c.needs = pulled
	}
	if c.needs != "" {
		if err := s.require(c.needs); err != nil {
			return err
		}
	}
	return c.run(s)
}

// require returns a skip unless an earlier check has passed.
func (s *session) require(name string) error {
	switch earlier := s.verdicts[name]; earlier.Verdict {
	case Passed:
		return nil
	case Skipped:
		return skip(earlier.Reason)
	}
	return skip(fmt.Sprintf("the check %q failed", name))
}

func (s *session) stopped() error {
	if cause := context.Cause(s.ctx); !errors.Is(cause, errOutOfTime) {
		return stopped{fmt.Errorf("interrupted: %w", s.ctx.Err())}
	}
	return stopped{errOutOfTime}
}

func (s *session) record(c check, err error, took time.Duration) {
	r := Result{Name: c.name, Clause: c.clause, Rule: c.rule, Verdict: Passed, Seconds: took.Round(time.Microsecond).Seconds()}
	_, skipped := errors.AsType[skip](err)
	_, halted := errors.AsType[stopped](err)
	switch {
	case skipped || halted:
		r.Verdict, r.Reason = Skipped, err.Error()
	case err != nil:
		r.Verdict, r.Reason, r.Messages = Failed, err.Error(), s.last.dump()
		if shown, ok := errors.AsType[evidence](err); ok {
			r.Messages = shown.message.dump()
		}
	}
	s.verdicts[c.name] = r
	s.report.Results = append(s.report.Results, r)
	if s.cfg.Progress != nil {
		s.cfg.Progress(r)
	}
}

// evidence is a failure that is shown by a message other than the check's last one.
type evidence struct {
	error
	message *message
}
