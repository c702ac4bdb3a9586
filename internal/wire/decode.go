package wire

import (
	"encoding/binary"
	"fmt"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Decoder reads the messages of one link, one at a time. The zero value works.
type Decoder struct {
	// Relay makes unknown AVPs no fault, as an agent must (RFC 6733 section 4.1).
	Relay bool
	// Expected is a document that the next message is likely to hold. If it does,
	// the message shares this string, and nothing is copied.
	Expected string

	names   map[string]string // hosts and realms, so that each is allocated once
	fault   *Fault            // the first in this message
	faults  int
	ignored int  // top-level AVPs of this message whose faults were ignored
	spoilt  bool // the current top-level AVP has a fault, ignored or not
}

// Decode reads one whole message into m, which it resets first. Nothing in m
// aliases frame or what m held before. On a fault m has the header and all else
// that could be read, which is enough to answer a request.
func (d *Decoder) Decode(frame []byte, m *Message) *Fault {
	*m = Message{}
	if len(frame) < headerLen {
		return &Fault{Result: mc.ResultInvalidMessageLength, Reason: "the message is shorter than a header"}
	}
	m.Header = readHeader(frame)
	if f := checkFrame(frame); f != nil {
		return f
	}
	return d.decodeAVPs(frame[headerLen:], m)
}

// DecodeSkipped is Decode for a message that a [Framer] skipped. It reads what it
// can from the first bytes, and the fault is always the message's size.
func (d *Decoder) DecodeSkipped(skipped *SkippedError, m *Message) *Fault {
	*m = Message{Header: readHeader(skipped.head)}
	_ = d.decodeAVPs(skipped.head[headerLen:], m) // the last AVP is cut short
	// Not DIAMETER_ERROR_TOO_MUCH_DATA, which would end a subscription (TS 29.283 6.2.3.2).
	return &Fault{Result: mc.ResultInvalidMessageLength, Reason: skipped.Error()}
}

// decodeAVPs reads the body of a message whose header m has.
func (d *Decoder) decodeAVPs(body []byte, m *Message) *Fault {
	if m.Command == CapabilitiesExchange {
		m.Capabilities = new(Capabilities)
	}
	d.fault, d.ignored = m.check(), 0
	w := walk{d: d, grammar: m.grammar(), rest: body, strict: !d.Relay}
	m.OmitFlags = w.grammar.hasFlags
	var experimental mc.Result
	for w.next() {
		if w.kind == experimentalResult {
			experimental = w.experimentalResult()
		} else {
			w.field(m)
		}
	}
	if !m.Request {
		d.settleResult(m, experimental)
	}
	m.IgnoredAVPs = d.ignored
	return d.fault
}

func readHeader(frame []byte) Header {
	flags := frame[4]
	return Header{
		Command:     Command(binary.BigEndian.Uint32(frame[4:]) & 0xffffff),
		Application: binary.BigEndian.Uint32(frame[8:]),
		HopByHop:    binary.BigEndian.Uint32(frame[12:]),
		EndToEnd:    binary.BigEndian.Uint32(frame[16:]),
		Request:     flags&diam.RequestFlag != 0,
		Proxiable:   flags&diam.ProxiableFlag != 0,
		Error:       flags&diam.ErrorFlag != 0,
		Retransmit:  flags&diam.RetransmittedFlag != 0,
	}
}

// checkFrame finds what a [Framer] would have refused.
func checkFrame(frame []byte) *Fault {
	switch n, err := frameLength(frame); {
	case frame[0] != version:
		return &Fault{Result: mc.ResultUnsupportedVersion, Reason: err.Error()}
	case err != nil:
		return &Fault{Result: mc.ResultInvalidMessageLength, Reason: err.Error()}
	case n != len(frame):
		return &Fault{Result: mc.ResultInvalidMessageLength, Reason: fmt.Sprintf("the message claims %d bytes and has %d", n, len(frame))}
	}
	return nil
}

// check judges the header. A wrong P bit, or T on an answer, does no harm and is
// accepted: common stacks send both.
func (h *Header) check() *Fault {
	switch def := h.Command.definition(); {
	case h.Error && h.Request:
		return &Fault{Result: mc.ResultInvalidHeaderBits, Reason: "a request has the E bit"}
	case h.Error:
		return nil // any command can be refused
	case h.Application != AppBase && h.Application != AppMC:
		return &Fault{Result: mc.ResultApplicationUnsupported, Reason: fmt.Sprintf("application %d is not supported", h.Application)}
	case def == nil || def.application != h.Application:
		return &Fault{Result: mc.ResultCommandUnsupported, Reason: fmt.Sprintf("application %d has no command %d", h.Application, uint32(h.Command))}
	}
	return nil
}

// settleResult chooses between an answer's Result-Code, which m holds, and its
// Experimental-Result. There should be exactly one (RFC 6733 section 7.6).
func (d *Decoder) settleResult(m *Message, experimental mc.Result) {
	base := m.Result
	if experimental != 0 && !base.ProtocolError() {
		m.Result = experimental // the more specific
	}
	switch {
	case m.Result == 0:
		d.missing(resultCode)
	case base != 0 && base.Success() != m.Result.Success():
		culprit := resultCode.empty()
		culprit.Data = binary.BigEndian.AppendUint32(nil, base.Code())
		d.fail(mc.ResultContradictingAVPs, culprit, "contradicts Experimental-Result")
	case m.Error && m.Result.Success() && d.fault == nil:
		d.fault = &Fault{Result: mc.ResultInvalidHeaderBits, Reason: "a successful answer has the E bit"}
	}
}

// field stores the current AVP, which is at the top level, in m.
func (w *walk) field(m *Message) {
	if w.kind.optional() && !w.Mandatory {
		m.ClearOptionalM = true
	}
	switch w.kind {
	case sessionID:
		m.SessionID = w.shortText()
	case originHost:
		m.OriginHost = w.identity()
	case originRealm:
		m.OriginRealm = w.identity()
	case destinationHost:
		m.DestinationHost = w.identity()
	case destinationRealm:
		m.DestinationRealm = w.identity()
	case errorReportingHost:
		m.ErrorReportingHost = w.identity()
	case routeRecord:
		if hop := w.identity(); !w.d.spoilt {
			m.RouteRecord = append(m.RouteRecord, hop)
		}
	case errorMessage:
		m.ErrorMessage = w.prose()
	case authSessionState:
		if w.uint32() > noStateMaintained {
			w.fail(mc.ResultInvalidAVPValue, "has an undefined value")
		}
	case originStateID:
		m.OriginStateID = w.uint32()
	case disconnectCause:
		m.DisconnectCause = DisconnectCause(w.uint32())
	case resultCode:
		m.Result = mc.NewResult(0, w.uint32())
	case drmp:
		m.Priority = mc.DRMP(int(min(w.uint32(), mc.PriorityLevels))) // an undefined level is unmarked
	case userDataID:
		m.DataID, m.HasDataID = w.uint32(), true
	case pullRequestFlags, pullAnswerFlags, updateRequestFlags:
		m.Flag, m.OmitFlags = w.uint32()&1 != 0, false
	case updateAnswerFlags, notificationRequestFlags, notificationAnswerFlags:
		m.OmitFlags = false
	case userIdentifier:
		m.User = w.user()
	case dataIdentification:
		m.DataIDs = append(m.DataIDs, w.dataID())
	case data:
		w.data(m)
	case profileData:
		w.profile(m)
	case supportedFeatures:
		w.features(m)
	case ocSupportedFeatures:
		w.overloadFeatures(&m.Overload)
	case ocOLR:
		w.overloadReport(&m.Overload)
	case load:
		w.load(m)
	case failedAVP:
		w.failed(m)
	case proxyInfo:
		w.proxyInfo(m)
	case redirectHost, redirectHostUsage, redirectMaxCacheTime:
		w.redirect(m)
	case hostIPAddress, vendorID, productName, supportedVendorID, inbandSecurityID,
		authApplicationID, acctApplicationID, vendorSpecificApplicationID:
		w.capability(m.Capabilities)
	case anyAVP:
		w.other(m)
	}
}
