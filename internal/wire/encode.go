package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/mcxprofile/mcxprofile/mc"
)

// ErrTooLarge is wrapped by the error for a message above [MaxMessageBytes].
var ErrTooLarge = errors.New("the message is above the limit of 4 MiB")

var writers = sync.Pool{New: func() any { return new(writer) }}

// Append appends the bytes of m to dst, leaving out the fields that its command
// has no AVP for. An answer with a 3xxx result gets the E bit. On an error dst
// is returned as it was.
func Append(dst []byte, m *Message) ([]byte, error) {
	h := m.Header
	h.Error = h.Error || !h.Request && m.Result.ProtocolError()

	w := writers.Get().(*writer)
	w.buf, w.limit = dst, len(dst)+MaxMessageBytes
	w.buf = append(w.buf, make([]byte, headerLen)...)
	for _, r := range h.grammar().rules {
		w.field(r.kind, m)
	}
	w.fits(0)
	out, err := w.buf, w.err
	*w = writer{}
	writers.Put(w)
	if err != nil {
		return dst, fmt.Errorf("encode %v: %w", h.Command, err)
	}

	header := diam.Header{
		Version:       version,
		MessageLength: uint32(len(out) - len(dst)),
		CommandFlags:  h.flags(),
		CommandCode:   uint32(h.Command),
		ApplicationID: h.Application,
		HopByHopID:    h.HopByHop,
		EndToEndID:    h.EndToEnd,
	}
	header.SerializeTo(out[len(dst):])
	return out, nil
}

func (h *Header) flags() uint8 {
	return bit(h.Request)*diam.RequestFlag | bit(h.Proxiable)*diam.ProxiableFlag |
		bit(h.Error)*diam.ErrorFlag | bit(h.Retransmit)*diam.RetransmittedFlag
}

func bit(set bool) uint8 {
	if set {
		return 1
	}
	return 0
}

// field writes the AVPs of one kind that m calls for.
func (w *writer) field(k kind, m *Message) {
	switch k {
	case sessionID:
		w.text(k, m.SessionID)
	case originHost:
		w.text(k, m.OriginHost)
	case originRealm:
		w.text(k, m.OriginRealm)
	case destinationHost:
		w.text(k, m.DestinationHost)
	case destinationRealm:
		w.text(k, m.DestinationRealm)
	case errorMessage:
		w.text(k, m.ErrorMessage)
	case errorReportingHost:
		w.text(k, m.ErrorReportingHost)
	case authSessionState:
		w.uint32(k, noStateMaintained)
	case originStateID:
		w.stateID(m)
	case disconnectCause:
		w.uint32(k, uint32(m.DisconnectCause))
	case userDataID:
		w.uint32If(m.HasDataID, k, m.DataID)
	case pullRequestFlags, pullAnswerFlags, updateRequestFlags:
		w.uint32If(!m.OmitFlags, k, uint32(bit(m.Flag)))
	case updateAnswerFlags, notificationRequestFlags, notificationAnswerFlags:
		w.uint32If(!m.OmitFlags, k, 0) // no bit is defined (TS 29.283 7.3.16 to 7.3.18)
	case resultCode:
		w.uint32If(m.Result != 0 && m.Result.Vendor() == 0, k, m.Result.Code())
	case experimentalResult:
		w.experimentalResult(m.Result)
	case drmp:
		w.priority(m)
	case userIdentifier:
		w.user(m.User)
	case dataIdentification:
		w.dataIDs(m.DataIDs)
	case data:
		w.data(m)
	case profileData:
		w.profiles(m.Profiles)
	case supportedFeatures:
		w.features(m.Features)
	case ocSupportedFeatures:
		w.overloadFeatures(m)
	case ocOLR:
		w.overloadReports(m)
	case load:
		w.loads(m.Loads)
	case failedAVP:
		w.failed(m.Failed)
	case redirectHost: // and the AVPs that go with it
		w.redirect(m.Redirect)
	case hostIPAddress: // and the other capabilities
		w.capabilities(m.Capabilities)
	case proxyInfo:
		w.raw(m.ProxyInfo)
	case routeRecord:
		for _, host := range m.RouteRecord {
			w.string(k, host)
		}
	case anyAVP:
		w.raw(m.Other)
	}
}

func (w *writer) experimentalResult(r mc.Result) {
	if r.Vendor() == 0 {
		return
	}
	group := w.open(experimentalResult)
	w.uint32(vendorID, r.Vendor())
	w.uint32(experimentalResultCode, r.Code())
	w.close(group)
}

func (w *writer) openOptional(k kind, m *Message) opened {
	return w.openHeader(definitions[k].code, k.vendor(), !m.ClearOptionalM)
}

func (w *writer) priority(m *Message) {
	if !m.Priority.Marked() {
		return
	}
	o := w.openOptional(drmp, m)
	w.buf = binary.BigEndian.AppendUint32(w.buf, uint32(m.Priority.Level()))
	w.close(o)
}

// stateID clears M outside the base protocol. TS 29.283's commands do not name
// this AVP, and Erlang/OTP refuses an unnamed one that has M (RFC 6733 1.3.4).
func (w *writer) stateID(m *Message) {
	if m.OriginStateID == 0 {
		return
	}
	o := w.openHeader(definitions[originStateID].code, 0, m.Application == AppBase)
	w.buf = binary.BigEndian.AppendUint32(w.buf, m.OriginStateID)
	w.close(o)
}

func (w *writer) user(u mc.User) {
	if !u.Service.Valid() {
		return
	}
	group := w.open(userIdentifier)
	w.string(serviceIDs[u.Service], u.ID)
	w.close(group)
}

func (w *writer) dataIDs(ids []DataIdentification) {
	for _, id := range ids {
		group := w.open(dataIdentification)
		w.uint32(dataIdentificationPrefix, id.Prefix)
		w.uint64(dataIdentificationFlags, id.Flags)
		w.close(group)
	}
}

// exampleVendor is the enterprise number that RFC 5612 reserves for examples.
const exampleVendor = 32473

func (w *writer) data(m *Message) {
	if len(m.Profiles) == 0 && !m.UnknownData {
		return
	}
	group := w.open(data)
	w.profiles(m.Profiles)
	if m.UnknownData {
		w.raw([]AVP{{Code: 1, Vendor: exampleVendor, Mandatory: m.UnknownDataMandatory}}) // stands for what we could not read
	}
	w.close(group)
}

func (w *writer) profiles(profiles []ProfileData) {
	for _, p := range profiles {
		group := w.open(profileData)
		if p.HasXML {
			w.string(userData, p.XML)
		}
		w.uint32If(p.HasSequence, sequenceNumber, p.Sequence)
		w.uint32If(p.HasDataID, userDataID, p.DataID)
		w.close(group)
	}
}

func (w *writer) features(features []Features) {
	for _, f := range features {
		group := w.openHeader(definitions[supportedFeatures].code, mc.Vendor3GPP, f.Mandatory)
		w.uint32(vendorID, f.Vendor)
		w.uint32(featureListID, f.ListID)
		w.uint32(featureList, f.List)
		w.close(group)
	}
}

func (w *writer) overloadFeatures(m *Message) {
	if !m.Overload.Supported {
		return
	}
	group := w.openOptional(ocSupportedFeatures, m)
	if m.Overload.Vector != 0 {
		w.uint64(ocFeatureVector, m.Overload.Vector)
	}
	w.close(group)
}

func (w *writer) overloadReports(m *Message) {
	for _, r := range m.Overload.Reports {
		group := w.openOptional(ocOLR, m)
		w.uint64(ocSequenceNumber, r.Sequence)
		w.uint32(ocReportType, uint32(r.Type))
		w.uint32If(r.HasReduction, ocReductionPercentage, r.Reduction)
		w.uint32If(r.HasValidity, ocValidityDuration, r.Validity)
		w.text(sourceID, r.SourceID)
		w.uint32If(r.HasMaxRate, ocMaximumRate, r.MaxRate)
		w.close(group)
	}
}

func (w *writer) loads(loads []Load) {
	for _, l := range loads {
		group := w.open(load)
		w.uint32(loadType, uint32(bit(l.Peer)))
		w.uint64(loadValue, l.Value)
		w.text(sourceID, l.SourceID)
		w.close(group)
	}
}

func (w *writer) failed(avps []AVP) {
	if len(avps) == 0 {
		return
	}
	group := w.open(failedAVP)
	w.raw(avps)
	w.close(group)
}

func (w *writer) redirect(r *Redirect) {
	if r == nil {
		return
	}
	for _, uri := range r.Hosts {
		w.string(redirectHost, uri)
	}
	w.uint32If(r.Usage != 0, redirectHostUsage, r.Usage)
	// A usage other than DONT_CACHE needs a time (RFC 6733 section 6.14).
	w.uint32If(r.Usage != 0 || r.MaxCacheTime != 0, redirectMaxCacheTime, r.MaxCacheTime)
}

func (w *writer) capabilities(c *Capabilities) {
	if c == nil {
		return
	}
	for _, addr := range c.Addresses {
		w.string(hostIPAddress, string(datatype.Address(addr.AsSlice()).Serialize()))
	}
	w.uint32(vendorID, c.Vendor)
	w.string(productName, c.Product)
	for _, vendor := range c.SupportedVendors {
		w.uint32(supportedVendorID, vendor)
	}
	for _, id := range c.InbandSecurity {
		w.uint32(inbandSecurityID, id)
	}
	for _, app := range c.Applications {
		if app != AppMC {
			w.uint32(authApplicationID, app)
			continue
		}
		group := w.open(vendorSpecificApplicationID)
		w.uint32(vendorID, mc.Vendor3GPP)
		w.uint32(authApplicationID, app)
		w.close(group)
	}
}
