package acceptance

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// session is the state of one run. The checks use it one at a time.
type session struct {
	ctx     context.Context
	cfg     Config
	user    mc.User // the first of cfg.Users
	ids     *wire.IDs
	link    *link
	auditor *auditor

	report   Report
	verdicts map[string]Result
	last     *message // the running check's latest answer, or its unanswered request

	// What earlier checks have found.
	capabilities *message
	firstPull    *message
	notification *message
	notifiedIn   time.Duration
	written      wire.ProfileData // by the latest update that succeeded
	several      *mc.User         // a user who has more than one profile

	// maybeSubscribed is set from before we ask for a subscription to the first user,
	// until the database has answered a request to end it.
	maybeSubscribed bool

	// The link's goroutine uses these.
	notifications chan *message
	refuseNext    atomic.Bool // the next notification for user is refused
}

func newSession(ctx context.Context, cfg Config) *session {
	return &session{
		ctx: ctx, cfg: cfg, user: cfg.Users[0], ids: wire.NewIDs(cfg.OriginHost), auditor: newAuditor(),
		report: Report{Advice: []Advice{}}, verdicts: map[string]Result{}, notifications: make(chan *message, 16),
	}
}

// connect opens a link and exchanges capabilities. The answer is in s.last.
func (s *session) connect() error {
	s.hangUp()
	dialing, cancel := context.WithTimeout(s.ctx, 2*s.cfg.Timeout)
	defer cancel()
	conn, err := s.cfg.Dial(dialing)
	if s.ctx.Err() != nil && err != nil {
		return s.stopped()
	} else if err != nil {
		return stopped{fmt.Errorf("%w: %w", ErrNoConnection, err)}
	}
	s.link = newLink(conn, s)
	request := s.baseRequest(wire.CapabilitiesExchange)
	request.Capabilities = &wire.Capabilities{
		Addresses: transport.LocalAddrs(conn), Product: "mcctl check",
		SupportedVendors: []uint32{mc.Vendor3GPP}, Applications: []uint32{wire.AppMC},
	}
	if s.last, err = s.link.exchange(s.ctx, request); err == nil {
		err = s.last.expect(mc.ResultSuccess)
	}
	if err == nil {
		err = transport.VerifyIdentity(conn, s.last.OriginHost)
	}
	if err != nil {
		s.hangUp()
		return err
	}
	// Erlang/OTP drops a request that comes in the instant after its answer.
	s.pause(100 * time.Millisecond)
	return nil
}

func (s *session) hangUp() {
	if s.link != nil {
		s.link.close()
		s.link = nil
	}
}

// ensureLink connects again if the link was lost in an earlier check.
func (s *session) ensureLink() error {
	if s.ctx.Err() != nil {
		return s.stopped()
	}
	if s.link.isOpen() {
		return nil
	}
	err := s.connect()
	if _, halted := errors.AsType[stopped](err); err != nil && !halted {
		return stopped{fmt.Errorf("the link was lost, and could not be opened again: %w", err)}
	}
	return err
}

// ask sends a request and returns its answer, whatever the result is.
func (s *session) ask(request wire.Message, edits ...edit) (_ *message, err error) {
	if err := s.ensureLink(); err != nil {
		return nil, err
	}
	s.last, err = s.link.exchange(s.ctx, request, edits...)
	return s.last, err
}

// want is ask for a request that must get one result.
func (s *session) want(result mc.Result, request wire.Message, edits ...edit) (*message, error) {
	answer, err := s.ask(request, edits...)
	if err == nil {
		err = answer.expect(result)
	}
	return answer, err
}

func (m *message) expect(result mc.Result) error {
	switch m.Result {
	case result:
		return nil
	case 0:
		return fmt.Errorf("the answer has no result; it should be %v", result)
	}
	return fmt.Errorf("the result is %v; it should be %v", m.Result, result)
}

func (s *session) baseRequest(command wire.Command) wire.Message {
	return wire.Message{
		Header:     wire.Header{Command: command, Request: true, EndToEnd: s.ids.EndToEnd()},
		OriginHost: s.cfg.OriginHost, OriginRealm: s.cfg.OriginRealm,
	}
}

// request returns a request with none of the optional AVPs, so that a database that
// lacks one of those fails only the check for it.
func (s *session) request(command wire.Command, u mc.User) wire.Message {
	m := s.baseRequest(command)
	m.Application, m.Proxiable, m.SessionID = wire.AppMC, true, s.ids.Session()
	m.DestinationHost, m.DestinationRealm = s.cfg.DestinationHost, s.cfg.DestinationRealm
	m.User, m.OmitFlags = u, true
	return m
}

func (s *session) pullOf(u mc.User) wire.Message {
	m := s.request(wire.DataPull, u)
	m.DataIDs = []wire.DataIdentification{wire.Identify(u.Service)}
	return m
}

func (s *session) pull() wire.Message { return s.pullOf(s.user) }

// unknownUser returns a user whom no database has.
func (s *session) unknownUser() mc.User {
	return mc.User{Service: s.user.Service, ID: "sip:mcctl-check-" + strings.ToLower(rand.Text()[:12]) + "@" + s.cfg.DestinationRealm}
}

// serve answers a request of the database's. It runs on the link's goroutine.
func (s *session) serve(l *link, request *message) error {
	result := mc.ResultSuccess
	ours := request.Command == wire.NotificationData && sameUser(request.User, s.user)
	switch {
	case ours && s.refuseNext.Swap(false):
		result = mc.ResultNoSubscriptionToData
	case !slices.Contains([]wire.Command{wire.NotificationData, wire.DeviceWatchdog, wire.DisconnectPeer}, request.Command):
		result = mc.ResultCommandUnsupported
	}
	answer := wire.Answer(&request.Message, result)
	answer.OriginHost, answer.OriginRealm, answer.OmitFlags = s.cfg.OriginHost, s.cfg.OriginRealm, true
	if result == mc.ResultNoSubscriptionToData { // table 6.2.3-2
		answer.DataIDs = []wire.DataIdentification{wire.Identify(s.user.Service)}
	}
	frame, err := wire.Append(nil, &answer)
	if err == nil {
		err = l.write(frame, time.Now().Add(s.cfg.Timeout))
	}
	if ours {
		select {
		case s.notifications <- request:
		default: // no check is waiting for so many
		}
	}
	return err
}

func sameUser(a, b mc.User) bool {
	a, errA := a.Normalize()
	b, errB := b.Normalize()
	return errA == nil && errB == nil && a == b
}

// advise recommends a client setting, once.
func (s *session) advise(setting, value, reason string) {
	if !slices.ContainsFunc(s.report.Advice, func(a Advice) bool { return a.Setting == setting }) {
		s.report.Advice = append(s.report.Advice, Advice{setting, value, reason})
	}
}
