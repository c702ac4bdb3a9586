package wire

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/mcxprofile/mcxprofile/mc"
)

// maxNames bounds the hosts and realms that a Decoder remembers.
const maxNames = 256

// identity reads a DiameterIdentity, which is ASCII (RFC 6733 section 4.3.1). It
// lets no control character through, since hosts are logged everywhere.
func (w *walk) identity() string {
	if name, ok := w.d.names[string(w.Data)]; ok {
		return name
	}
	if !w.sized(maxIdentityBytes) {
		return ""
	}
	if slices.ContainsFunc(w.Data, func(c byte) bool { return c <= ' ' || c > '~' }) {
		w.fail(mc.ResultInvalidAVPValue, "is not a host or realm name")
		return ""
	}
	if w.d.names == nil || len(w.d.names) == maxNames {
		w.d.names = make(map[string]string)
	}
	name := string(w.Data)
	w.d.names[name] = name
	return name
}

// sized reports whether the AVP has from one byte to most. An empty AVP counts
// as absent, which is a fault only if it is required.
func (w *walk) sized(most int) bool {
	switch {
	case len(w.Data) > most:
		w.fail(mc.ResultInvalidAVPValue, "is too long")
	case len(w.Data) > 0:
		return true
	case slices.Contains(w.grammar.required, w.kind):
		w.fail(mc.ResultInvalidAVPValue, "is empty")
	}
	return false
}

func (w *walk) text() string {
	if !utf8.Valid(w.Data) {
		w.fail(mc.ResultInvalidAVPValue, "is not UTF-8")
		return ""
	}
	return string(w.Data)
}

func (w *walk) shortText() string {
	if !w.sized(maxTextBytes) {
		return ""
	}
	return w.text()
}

// prose reads text that is only for people. It repairs bad text, and does not refuse it.
func (w *walk) prose() string {
	return strings.ToValidUTF8(string(w.Data[:min(len(w.Data), maxTextBytes)]), "?")
}

func (w *walk) experimentalResult() mc.Result {
	var vendor, code uint32
	for g := w.members(); g.next(); {
		switch g.kind {
		case vendorID:
			vendor = g.uint32()
		case experimentalResultCode:
			code = g.uint32()
		}
	}
	if vendor == 0 { // it would be taken for the base result with the same code
		w.fail(mc.ResultInvalidAVPValue, "names no vendor")
		return 0
	}
	return mc.NewResult(vendor, code)
}

func (w *walk) user() (u mc.User) {
	for g := w.members(); g.next(); {
		switch {
		case g.kind == anyAVP:
		case u.Service.Valid():
			w.fail(mc.ResultContradictingAVPs, "holds more than one ID")
		default:
			u = mc.User{Service: mc.Service(slices.Index(serviceIDs[:], g.kind)), ID: g.text()}
		}
	}
	if !u.Service.Valid() {
		w.d.missing(mcpttID)
	}
	return u
}

func (w *walk) dataID() (id DataIdentification) {
	for g := w.members(); g.next(); {
		switch g.kind {
		case dataIdentificationPrefix:
			id.Prefix = g.uint32()
		case dataIdentificationFlags:
			id.Flags = g.uint64()
		}
	}
	return id
}

// data leaves an unknown kind of data in a request to the application, which has
// a result of its own for it (TS 29.283 6.2.2.3 and 6.2.3.3).
func (w *walk) data(m *Message) {
	g := w.members()
	for g.anyData = m.Request; g.next(); {
		if g.kind == profileData {
			g.profile(m)
			continue
		}
		m.UnknownData = true
		if w.Mandatory && g.Mandatory && kindOf(g.Vendor, g.Code) == anyAVP {
			m.UnknownDataMandatory = true
		}
	}
}

func (w *walk) profile(m *Message) {
	if len(m.Profiles) == maxMany { // counted here because Data may repeat too
		w.overLimit()
		return
	}
	var p ProfileData
	for g := w.members(); g.next(); {
		switch g.kind {
		case userData:
			if p.XML, p.HasXML = w.d.Expected, true; p.XML != string(g.Data) {
				p.XML = string(g.Data)
			}
		case sequenceNumber, shSequenceNumber: // table 7.3.1-1 says 4512, but 7.3.21 points to Sh's 716
			if p.HasSequence && p.Sequence != g.uint32() {
				w.fail(mc.ResultContradictingAVPs, "holds two sequence numbers")
			}
			p.Sequence, p.HasSequence = g.uint32(), true
		case userDataID:
			p.DataID, p.HasDataID = g.uint32(), true
		}
	}
	m.Profiles = append(m.Profiles, p)
}

func (w *walk) features(m *Message) {
	f := Features{Mandatory: w.Mandatory}
	for g := w.members(); g.next(); {
		switch g.kind {
		case vendorID:
			f.Vendor = g.uint32()
		case featureListID:
			f.ListID = g.uint32()
		case featureList:
			f.List = g.uint32()
		}
	}
	if !w.d.spoilt || f.Mandatory {
		m.Features = append(m.Features, f)
	}
}

func (w *walk) overloadFeatures(o *Overload) {
	var vector uint64
	for g := w.members(); g.next(); {
		if g.kind == ocFeatureVector {
			vector = g.uint64()
		}
	}
	if !w.d.spoilt {
		o.Supported, o.Vector = true, vector
	}
}

// overloadReport drops a report that is faulty or of an unknown type.
func (w *walk) overloadReport(o *Overload) {
	var r OverloadReport
	for g := w.members(); g.next(); {
		switch g.kind {
		case ocSequenceNumber:
			r.Sequence = g.uint64()
		case ocReportType:
			r.Type = ReportType(g.uint32())
		case ocReductionPercentage:
			r.Reduction, r.HasReduction = g.uint32(), true
		case ocValidityDuration:
			r.Validity, r.HasValidity = g.uint32(), true
		case ocMaximumRate:
			r.MaxRate, r.HasMaxRate = g.uint32(), true
		case sourceID:
			r.SourceID = g.identity()
		}
	}
	if !w.d.spoilt && r.Type <= PeerReport {
		o.Reports = append(o.Reports, r)
	}
}

// load drops a report that is faulty, or lacks its type or value: 0 would read as saturated.
func (w *walk) load(m *Message) {
	var l Load
	var hasType, hasValue bool
	for g := w.members(); g.next(); {
		switch g.kind {
		case loadType:
			l.Peer, hasType = g.uint32() == 1, g.uint32() <= 1
		case loadValue:
			l.Value, hasValue = g.uint64(), true
		case sourceID:
			l.SourceID = g.identity()
		}
	}
	if hasType && hasValue && !w.d.spoilt {
		m.Loads = append(m.Loads, l)
	}
}

// failed does not check the members of Failed-AVP, which are there because they are faulty.
func (w *walk) failed(m *Message) {
	var e element
	for rest := w.Data; len(rest) >= 8 && len(m.Failed) < maxFew; {
		rest, _ = e.cut(rest)
		m.Failed = append(m.Failed, e.clone())
	}
}

// proxyInfo drops a faulty AVP, whose echo would make the answer faulty too.
func (w *walk) proxyInfo(m *Message) {
	before := w.d.faults
	g := w.members()
	g.strict = false // only the proxy needs to understand the members
	g.skip()
	if w.sized(maxProxyInfoBytes) && w.d.faults == before {
		m.ProxyInfo = append(m.ProxyInfo, w.clone())
	}
}

func (w *walk) redirect(m *Message) {
	if m.Redirect == nil {
		m.Redirect = new(Redirect)
	}
	switch w.kind {
	case redirectHost:
		m.Redirect.Hosts = append(m.Redirect.Hosts, w.shortText())
	case redirectHostUsage:
		m.Redirect.Usage = w.uint32()
	case redirectMaxCacheTime:
		m.Redirect.MaxCacheTime = w.uint32()
	}
}

func (w *walk) capability(c *Capabilities) {
	switch w.kind {
	case hostIPAddress:
		if addr, ok := parseAddress(w.Data); ok {
			c.Addresses = append(c.Addresses, addr)
		} else {
			c.BadAddresses++
		}
	case vendorID:
		c.Vendor = w.uint32()
	case productName:
		c.Product = w.prose()
	case supportedVendorID:
		c.SupportedVendors = append(c.SupportedVendors, w.uint32())
	case inbandSecurityID:
		c.InbandSecurity = append(c.InbandSecurity, w.uint32())
	case authApplicationID, acctApplicationID:
		w.application(c)
	case vendorSpecificApplicationID:
		for g := w.members(); g.next(); {
			if g.kind == authApplicationID || g.kind == acctApplicationID {
				g.application(c)
			}
		}
	}
}

func (w *walk) application(c *Capabilities) {
	if len(c.Applications) == maxMany {
		w.overLimit()
		return
	}
	c.Applications = append(c.Applications, w.uint32())
}

// parseAddress reads an Address of family 1 (IPv4) or 2 (IPv6).
func parseAddress(b []byte) (netip.Addr, bool) {
	if len(b) == 2+4 && binary.BigEndian.Uint16(b) == 1 || len(b) == 2+16 && binary.BigEndian.Uint16(b) == 2 {
		addr, ok := netip.AddrFromSlice(b[2:])
		return addr.Unmap(), ok
	}
	return netip.Addr{}, false
}

func (w *walk) other(m *Message) {
	switch {
	case kindOf(w.Vendor, w.Code) == vendorSpecificApplicationID: // ignored, and never sent (TS 29.283 7.2.2)
	case len(m.Other) == maxMany:
		w.overLimit()
	default:
		m.Other = append(m.Other, w.clone())
	}
}
