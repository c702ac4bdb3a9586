package acceptance

import (
	"encoding/binary"
	"slices"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

const headerBytes = 20

// The flags of an AVP's header.
const (
	bitV = 0x80
	bitM = 0x40
)

// code names an AVP: its vendor in the upper half, and its code in the lower.
type code uint64

const (
	tgpp = code(mc.Vendor3GPP) << 32
	// example is the vendor that RFC 5612 reserves for examples, so no database knows its AVPs.
	example = code(32473) << 32
)

// The AVPs that the checks look for or build by hand.
const (
	sessionTimeout        code = 27
	proxyState            code = 33
	hostIPAddress         code = 257
	authApplicationID     code = 258
	vendorApplicationID   code = 260
	sessionID             code = 263
	originHost            code = 264
	supportedVendorID     code = 265
	vendorID              code = 266
	resultCode            code = 268
	productName           code = 269
	authSessionState      code = 277
	failedAVP             code = 279
	proxyHost             code = 280
	destinationRealm      code = 283
	proxyInfo             code = 284
	authorizationLifetime code = 291
	destinationHost       code = 293
	originRealm           code = 296
	experimentalResult    code = 297
	drmp                  code = 301
	ocSupportedFeatures   code = 621
	ocOLR                 code = 623
	load                  code = 650
	loadValue             code = 652

	supportedFeatures  = tgpp | 628
	featureListID      = tgpp | 629
	featureList        = tgpp | 630
	userData           = tgpp | 702
	userIdentifier     = tgpp | 3102
	mcpttID            = tgpp | 4500
	dataIdentification = tgpp | 4501
	pullRequestFlags   = tgpp | 4504
	pullAnswerFlags    = tgpp | 4505
	userDataID         = tgpp | 4510
	profileData        = tgpp | 4511
	data               = tgpp | 4513
	mcvideoID          = tgpp | 4514
	mcdataID           = tgpp | 4515

	unknownAVP = example | 1
)

func (c code) String() string { return wire.AVP{Code: uint32(c), Vendor: uint32(c >> 32)}.Name() }

// avp is an AVP as it stands in a message. Package wire hides the order and the
// flags of AVPs, which the checks must see and change.
type avp struct {
	code      code
	mandatory bool
	data      []byte
}

func number(c code, value uint32) avp { return avp{c, true, binary.BigEndian.AppendUint32(nil, value)} }

func group(c code, members ...avp) avp { return avp{c, true, avps(members).bytes()} }

func (a avp) members() avps { return split(a.data) }

func (a avp) is(value uint32) bool {
	return len(a.data) == 4 && binary.BigEndian.Uint32(a.data) == value
}

type avps []avp

// split stops at an impossible length, which the decoder reports.
func split(b []byte) (list avps) {
	for len(b) >= 8 {
		a := avp{code: code(binary.BigEndian.Uint32(b)), mandatory: b[4]&bitM != 0}
		start, end := 8, int(binary.BigEndian.Uint32(b[4:])&0xffffff)
		if b[4]&bitV != 0 {
			start = 12
		}
		if end < start || end > len(b) {
			break
		}
		if start == 12 {
			a.code |= code(binary.BigEndian.Uint32(b[8:])) << 32
		}
		a.data = b[start:end]
		list, b = append(list, a), b[min((end+3)&^3, len(b)):]
	}
	return list
}

func (list avps) bytes() []byte {
	raw := make([]wire.AVP, len(list))
	for i, a := range list {
		raw[i] = wire.AVP{Code: uint32(a.code), Vendor: uint32(a.code >> 32), Mandatory: a.mandatory, Data: a.data}
	}
	return wire.Members(raw...)
}

func (list avps) all(c code) avps {
	return slices.DeleteFunc(slices.Clone(list), func(a avp) bool { return a.code != c })
}

func (list avps) without(c code) avps {
	return slices.DeleteFunc(slices.Clone(list), func(a avp) bool { return a.code == c })
}

func (list avps) has(c code) bool {
	return slices.ContainsFunc(list, func(a avp) bool { return a.code == c })
}

func (list avps) holds(c code, value uint32) bool {
	return slices.ContainsFunc(list, func(a avp) bool { return a.code == c && a.is(value) })
}

// edit changes the AVPs of a message after it has been encoded.
type edit func(avps) avps

func adding(more ...avp) edit { return func(list avps) avps { return append(list, more...) } }

func removing(c code) edit { return func(list avps) avps { return list.without(c) } }

func (e edit) apply(frame []byte) []byte {
	frame = append(frame[:headerBytes:headerBytes], e(split(frame[headerBytes:])).bytes()...)
	binary.BigEndian.PutUint32(frame, uint32(frame[0])<<24|uint32(len(frame)))
	return frame
}

// message is a message that was sent or received, both decoded and as it was.
type message struct {
	wire.Message
	fault   *wire.Fault // what the decoder found wrong
	frame   []byte
	avps    avps
	request *message // what it answers, if we know
}

// readMessage keeps frame, which must have a whole header.
func readMessage(frame []byte) *message {
	m := &message{frame: frame, avps: split(frame[headerBytes:])}
	m.fault = new(wire.Decoder).Decode(frame, &m.Message)
	return m
}

// dump shows a message, after the request that it answers.
func (m *message) dump() string {
	if m == nil {
		return ""
	}
	return m.request.dump() + wire.Dump(m.frame)
}

// blames reports whether Failed-AVP holds an AVP, at its top or inside a group.
func (m *message) blames(c code) bool {
	return slices.ContainsFunc(m.avps.all(failedAVP), func(failed avp) bool {
		return slices.ContainsFunc(failed.members(), func(a avp) bool { return a.code == c || a.members().has(c) })
	})
}
