package conformance

import (
	"fmt"
	"slices"
	"strings"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/mcxprofile/mcxprofile/mc"
)

// TS 29.283 7.1.8 and table 7.2.2-1.
const (
	vendor3GPP  = 10415
	application = 16777351

	dataPull         = 8388728
	dataUpdate       = 8388729
	notificationData = 8388730
)

// The bits of Data-Identification-Flags (table 7.3.12-1).
const (
	mcpttBit = 1 << iota
	mcvideoBit
	mcdataBit
)

type avps = []*diam.AVP

func group(members avps) *diam.GroupedAVP { return &diam.GroupedAVP{AVP: members} }

func base(code uint32, v datatype.Type) *diam.AVP { return diam.NewAVP(code, avp.Mbit, 0, v) }

func tgpp(code uint32, v datatype.Type) *diam.AVP {
	return diam.NewAVP(code, avp.Mbit|avp.Vbit, vendor3GPP, v)
}

func withoutM(a *diam.AVP) *diam.AVP {
	return diam.NewAVP(a.Code, a.Flags&^avp.Mbit, a.VendorID, a.Data)
}

func identity(code uint32, name string) *diam.AVP { return base(code, datatype.DiameterIdentity(name)) }

func result(code uint32) *diam.AVP { return base(avp.ResultCode, datatype.Unsigned32(code)) }

func experimental(code uint32) *diam.AVP {
	return base(avp.ExperimentalResult, group(avps{
		base(avp.VendorID, datatype.Unsigned32(vendor3GPP)),
		base(avp.ExperimentalResultCode, datatype.Unsigned32(code)),
	}))
}

func failed(culprit *diam.AVP) *diam.AVP { return base(avp.FailedAVP, group(avps{culprit})) }

func sessionState(v int32) *diam.AVP { return base(avp.AuthSessionState, datatype.Enumerated(v)) }

func vendorApplication(id uint32) *diam.AVP {
	return base(avp.VendorSpecificApplicationID, group(avps{
		base(avp.VendorID, datatype.Unsigned32(vendor3GPP)),
		base(avp.AuthApplicationID, datatype.Unsigned32(id)),
	}))
}

func proxyInfo(host, state string) *diam.AVP {
	return base(avp.ProxyInfo, group(avps{identity(avp.ProxyHost, host), base(avp.ProxyState, datatype.OctetString(state))}))
}

// foreign is an AVP of the enterprise number that RFC 5612 reserves for examples.
func foreign() *diam.AVP {
	return diam.NewAVP(77, avp.Mbit|avp.Vbit, 32473, datatype.OctetString("what"))
}

// The AVPs of tables 7.3.1-1 and 7.3.1-2.

func user(u mc.User) *diam.AVP { return userIdentifier(serviceID(u)) }

func serviceID(u mc.User) *diam.AVP {
	id := datatype.UTF8String(u.ID)
	switch u.Service {
	case mc.MCVideo:
		return withoutM(tgpp(4514, id))
	case mc.MCData:
		return withoutM(tgpp(4515, id))
	default:
		return tgpp(4500, id)
	}
}

func identification(prefix uint32, bits uint64) *diam.AVP {
	return tgpp(4501, group(avps{tgpp(4502, datatype.Unsigned32(prefix)), tgpp(4503, datatype.Unsigned64(bits))}))
}

func userIdentifier(ids ...*diam.AVP) *diam.AVP  { return tgpp(3102, group(ids)) }
func kinds(bits uint64) *diam.AVP                { return identification(1, bits) }
func pullFlags(bits uint32) *diam.AVP            { return tgpp(4504, datatype.Unsigned32(bits)) }
func pullAnswerFlags(bits uint32) *diam.AVP      { return tgpp(4505, datatype.Unsigned32(bits)) }
func updateFlags(bits uint32) *diam.AVP          { return tgpp(4506, datatype.Unsigned32(bits)) }
func notificationFlags(bits uint32) *diam.AVP    { return tgpp(4508, datatype.Unsigned32(bits)) }
func dataID(id uint32) *diam.AVP                 { return tgpp(4510, datatype.Unsigned32(id)) }
func profileData(members ...*diam.AVP) *diam.AVP { return tgpp(4511, group(members)) }
func sequence(n uint32) *diam.AVP                { return tgpp(4512, datatype.Unsigned32(n)) }
func data(members ...*diam.AVP) *diam.AVP        { return tgpp(4513, group(members)) }
func document(xml string) *diam.AVP              { return tgpp(702, datatype.OctetString(xml)) }
func shSequence(n uint32) *diam.AVP              { return withoutM(tgpp(716, datatype.Unsigned32(n))) }
func drmp(level int32) *diam.AVP                 { return base(301, datatype.Enumerated(level)) }

func profile(p mc.Profile) *diam.AVP {
	return profileData(document(p.XML), sequence(p.Sequence), dataID(p.DataID))
}

// features is Supported-Features with the M bit, by which a request demands them.
func features(list uint32) *diam.AVP {
	return tgpp(628, group(avps{
		base(avp.VendorID, datatype.Unsigned32(vendor3GPP)),
		withoutM(tgpp(629, datatype.Unsigned32(1))),
		withoutM(tgpp(630, datatype.Unsigned32(list))),
	}))
}

func overloadFeatures(vector uint64) *diam.AVP {
	return base(621, group(avps{withoutM(base(622, datatype.Unsigned64(vector)))}))
}

// show gives one line for each AVP, with all that is on the wire: code, vendor,
// flags and value.
func show(list avps) []string {
	var lines []string
	for _, a := range list {
		var value string
		if g, ok := a.Data.(*diam.GroupedAVP); ok {
			value = "{" + strings.Join(show(g.AVP), ", ") + "}"
		} else if raw := a.Data.Serialize(); len(raw) > 0 && raw[0] == 0 {
			value = fmt.Sprintf("%#x", raw)
		} else {
			value = fmt.Sprintf("%q", raw)
		}
		lines = append(lines, fmt.Sprintf("%d/%d[%02x]=%s", a.Code, a.VendorID, a.Flags, value))
	}
	return lines
}

func only(list avps, codes ...uint32) avps {
	return slices.DeleteFunc(slices.Clone(list), func(a *diam.AVP) bool { return !slices.Contains(codes, a.Code) })
}

func except(list avps, codes ...uint32) avps {
	return slices.DeleteFunc(slices.Clone(list), func(a *diam.AVP) bool { return slices.Contains(codes, a.Code) })
}

// body returns what a row is about. It leaves out the AVPs that are checked in
// every message, and those that a sender may add at will: among them flags that
// are clear where none is defined, or where a pull has failed.
func body(m *diam.Message) avps {
	const load = 650
	optionalFlags := []uint32{4507, 4508, 4509}
	if len(only(m.AVP, 4513)) == 0 {
		optionalFlags = append(optionalFlags, 4505)
	}
	rest := except(m.AVP, avp.SessionID, avp.AuthSessionState, avp.OriginHost, avp.OriginRealm, avp.OriginStateID, avp.ErrorMessage, load)
	return slices.DeleteFunc(rest, func(a *diam.AVP) bool {
		return slices.Contains(optionalFlags, a.Code) && a.Data == datatype.Unsigned32(0)
	})
}
