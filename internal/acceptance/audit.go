package acceptance

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/mcxprofile/mcxprofile/internal/wire"
)

// audit is a check that sends nothing. It judges every message that the others bring.
type audit struct {
	check
	// unseen is the reason for a skip, if no message was of the kind that it judges.
	unseen string
	judge  func(*message) error

	judged  int
	failure error // the first
}

// errOtherKind is what an audit returns for a message that it has no rule for.
var errOtherKind = errors.New("another kind of message")

func (a *audit) outcome() error {
	if a.judged == 0 {
		return skip(a.unseen)
	}
	return a.failure
}

// auditor gives each message to every audit.
type auditor struct {
	mu       sync.Mutex
	audits   []*audit
	stateIDs *stateIDs
}

func newAuditor() *auditor {
	const noAnswer, noSession = "no answer came", "no message of the application came"
	rule := func(name, clause, rule, unseen string, judge func(*message) error) *audit {
		return &audit{check: check{name: name, clause: clause, rule: rule}, unseen: unseen, judge: judge}
	}
	ids := &stateIDs{first: map[string]uint32{}, seen: map[uint32]bool{}}
	return &auditor{stateIDs: ids, audits: []*audit{
		rule("message-grammar", "TS 29.283 7.2", "Every message follows its command's grammar", noAnswer, auditGrammar),
		rule("message-avp-flags", "TS 29.283 7.3.1", "Every AVP has the M bit that its table gives", noAnswer, auditAVPFlags),
		rule("message-session-id", "RFC 6733 8.8", "Session-Id comes first, and an answer repeats the request's", noSession, auditSessionID),
		rule("message-session-state", "TS 29.283 7.1.4", "Auth-Session-State is NO_STATE_MAINTAINED, with no lifetime", noSession, auditSessionState),
		rule("answer-once", "RFC 6733 6.2", "Every answer is the first to a request of ours", noAnswer, auditAnsweredOnce),
		rule("answer-header", "RFC 6733 6.2", "An answer repeats the command, End-to-End id and P bit", noAnswer, auditHeader),
		rule("answer-result", "RFC 6733 7.1", "An answer has one result, and the E bit that goes with it", noAnswer, auditResult),
		rule("answer-no-destination", "RFC 6733 6.2", "An answer has no Destination-Host or Destination-Realm", noAnswer, auditNoDestination),
		rule("origin-state-id", "RFC 6733 8.16", "Origin-State-Id changes only with a restart",
			"the peer sends no Origin-State-Id, which is optional; a client cannot see a restart behind an agent", ids.audit),
		rule("overload-unasked", "RFC 7683 5.1.2", "Overload AVPs answer only a request that offers them", noSession, auditOverloadUnasked),
		rule("overload-report", "RFC 7683 7.3", "An overload report has values in range", "the database reported no overload", auditOverloadReport),
		rule("load-report", "RFC 8583 7.3", "A load report has a value from 0 to 65535", "the database reported no load, which is optional", auditLoad),
	}}
}

func (a *auditor) inspect(m *message) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, audit := range a.audits {
		err := audit.judge(m)
		if errors.Is(err, errOtherKind) {
			continue
		}
		if audit.judged++; err != nil && audit.failure == nil {
			audit.failure = evidence{err, m}
		}
	}
}

func auditGrammar(m *message) error {
	// We asked for a command or an application that has no grammar.
	if m.request != nil && m.request.fault != nil && m.request.fault.Result.ProtocolError() {
		return errOtherKind
	}
	if m.fault != nil {
		return errors.New(m.fault.Reason)
	}
	// The decoder accepts this, since a client can do without the AVP.
	for _, features := range m.avps.all(supportedFeatures) {
		for _, c := range []code{vendorID, featureListID, featureList} {
			if !features.members().has(c) {
				return fmt.Errorf("%v lacks %v", supportedFeatures, c)
			}
		}
	}
	return nil
}

// mBit returns the M bit that RFC 6733 4.5 or tables 7.3.1-1 and 7.3.1-2 demand of an AVP.
func mBit(c code) (set, demanded bool) {
	switch c {
	case mcvideoID, mcdataID, load, productName:
		return false, true
	case sessionID, originHost, originRealm, destinationHost, destinationRealm, resultCode, experimentalResult, authSessionState,
		userData, userIdentifier, drmp, ocSupportedFeatures, ocOLR:
		return true, true
	}
	return true, c >= mcpttID && c <= data
}

func auditAVPFlags(m *message) error {
	// When we clear the M bit of the optional AVPs, a database may clear it in its
	// answer too.
	lenient := m.request != nil && m.request.ClearOptionalM
	var judge func(list avps, depth int) error
	judge = func(list avps, depth int) error {
		for _, a := range list {
			set, demanded := mBit(a.code)
			switch {
			case !demanded, a.mandatory == set, lenient && (a.code == drmp || a.code == ocSupportedFeatures || a.code == ocOLR):
			case set:
				return fmt.Errorf("%v lacks the M bit", a.code)
			default:
				return fmt.Errorf("%v has the M bit", a.code)
			}
			if depth < wire.MaxDepth && slices.Contains([]code{data, profileData, userIdentifier, dataIdentification}, a.code) {
				if err := judge(a.members(), depth+1); err != nil {
					return err
				}
			}
		}
		return nil
	}
	return judge(m.avps, 0)
}

func auditSessionID(m *message) error {
	switch {
	case m.Application == wire.AppBase:
		return errOtherKind
	case len(m.avps) == 0 || m.avps[0].code != sessionID:
		return errors.New("the first AVP is not Session-Id")
	case m.request != nil && string(m.avps[0].data) != m.request.SessionID:
		return errors.New("the Session-Id is not the request's")
	}
	return nil
}

func auditSessionState(m *message) error {
	switch {
	case m.Application != wire.AppMC || m.Error: // an error answer has its own grammar (RFC 6733 7.2)
		return errOtherKind
	case !m.avps.holds(authSessionState, 1):
		return errors.New("the Auth-Session-State is missing, or is not 1")
	case m.avps.has(authorizationLifetime) || m.avps.has(sessionTimeout):
		return errors.New("the message has Authorization-Lifetime or Session-Timeout")
	}
	return nil
}

func auditAnsweredOnce(m *message) error {
	switch {
	case m.Request:
		return errOtherKind
	case m.request == nil:
		return errors.New("no unanswered request has this Hop-by-Hop id")
	}
	return nil
}

func auditHeader(m *message) error {
	switch request := m.request; {
	case request == nil:
		return errOtherKind
	case m.Command != request.Command || m.Application != request.Application:
		return errors.New("the command or the application is not the request's")
	case m.EndToEnd != request.EndToEnd:
		return errors.New("the End-to-End id is not the request's")
	case m.Proxiable != request.Proxiable:
		return errors.New("the P bit is not the request's")
	case m.Retransmit:
		return errors.New("the answer has the T bit")
	}
	return nil
}

func auditResult(m *message) error {
	switch results := len(m.avps.all(resultCode)) + len(m.avps.all(experimentalResult)); {
	case m.Request:
		return errOtherKind
	case results != 1 && !m.Error: // an error answer may have both (RFC 6733 7.2)
		return fmt.Errorf("the answer has %d results", results)
	case m.Result.ProtocolError() && !m.Error:
		return fmt.Errorf("%v lacks the E bit", m.Result)
	case m.Error && (m.Result.Success() || m.Result.Transient()):
		return fmt.Errorf("%v has the E bit", m.Result)
	}
	return nil
}

func auditNoDestination(m *message) error {
	switch {
	case m.Request:
		return errOtherKind
	case m.avps.has(destinationHost) || m.avps.has(destinationRealm):
		return errors.New("the answer names a destination")
	}
	return nil
}

func auditOverloadUnasked(m *message) error {
	switch {
	case m.request == nil || m.Application != wire.AppMC || m.request.avps.has(ocSupportedFeatures):
		return errOtherKind
	case m.avps.has(ocSupportedFeatures) || m.avps.has(ocOLR):
		return errors.New("the answer has overload AVPs, and the request had no OC-Supported-Features")
	}
	return nil
}

func auditOverloadReport(m *message) error {
	const longestValidity = 86400 // RFC 7683 7.5
	if !m.avps.has(ocOLR) {
		return errOtherKind
	}
	if len(m.Overload.Reports) != len(m.avps.all(ocOLR)) {
		return errors.New("an OC-OLR cannot be read")
	}
	for _, r := range m.Overload.Reports {
		if r.Reduction > 100 || r.Validity > longestValidity {
			return fmt.Errorf("a report asks for %d%% less for %d s; the limits are 100%% and %d s", r.Reduction, r.Validity, longestValidity)
		}
	}
	return nil
}

func auditLoad(m *message) error {
	if !m.avps.has(load) {
		return errOtherKind
	}
	for _, report := range m.avps.all(load) {
		if slices.ContainsFunc(report.members().all(loadValue), func(a avp) bool { return len(a.data) != 8 }) {
			return errors.New("a Load-Value is not an Unsigned64")
		}
	}
	if slices.ContainsFunc(m.Loads, func(l wire.Load) bool { return l.Value > math.MaxUint16 }) {
		return errors.New("a Load-Value is above 65535")
	}
	return nil
}
