package wire

import (
	"net/netip"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Application identifiers.
const (
	AppBase  uint32 = 0
	AppMC    uint32 = 16777351 // Diameter Data Management (TS 29.283 7.1.8)
	AppRelay uint32 = 0xffffffff
)

// Command is a command code. A request and its answer share one.
type Command uint32

// The commands of RFC 6733 section 5 and TS 29.283 7.2.2.
const (
	CapabilitiesExchange Command = 257
	DeviceWatchdog       Command = 280
	DisconnectPeer       Command = 282
	DataPull             Command = 8388728
	DataUpdate           Command = 8388729
	NotificationData     Command = 8388730
)

// Header is the fixed part of a message (RFC 6733 section 3).
type Header struct {
	Command     Command
	Application uint32
	HopByHop    uint32
	EndToEnd    uint32
	Request     bool // R
	Proxiable   bool // P
	Error       bool // E
	Retransmit  bool // T
}

// Message is any message of the base protocol or the application. The command
// decides which fields apply, and a zero field is an absent AVP.
type Message struct {
	Header

	SessionID        string
	OriginHost       string
	OriginRealm      string
	DestinationHost  string
	DestinationRealm string
	OriginStateID    uint32
	Priority         mc.Priority // DRMP

	// ClearOptionalM sends DRMP and the overload AVPs without the M bit, for a
	// peer that lacks those options. Decoding sets it if they came that way.
	ClearOptionalM bool

	// Flag is bit 0 of the command's flags AVP: subscribe in a pull, subscribed in
	// its answer, atomic in an update. OmitFlags leaves that AVP out altogether.
	Flag      bool
	OmitFlags bool

	User      mc.User              // User-Identifier, as written
	DataIDs   []DataIdentification // the data requested, or in an answer the data that failed
	DataID    uint32               // the User-Data-Id of a pull
	HasDataID bool

	// Profiles are the MC-Service-User-Profile-Data AVPs: inside Data, except in
	// an update's answer, where they stand alone and name what failed.
	Profiles []ProfileData
	// UnknownData says that Data held AVPs that are not profiles, and
	// UnknownDataMandatory that one of them had the M bit.
	UnknownData, UnknownDataMandatory bool

	Features []Features

	Result             mc.Result
	ErrorMessage       string
	ErrorReportingHost string
	Failed             []AVP // the members of Failed-AVP

	Overload Overload
	Loads    []Load

	ProxyInfo   []AVP // whole, so that they are echoed byte for byte
	RouteRecord []string
	Redirect    *Redirect

	Capabilities    *Capabilities
	DisconnectCause DisconnectCause // always sent in a Disconnect-Peer request

	// Other holds the top-level AVPs that the command's grammar does not name, for
	// an agent to pass on.
	Other []AVP

	// IgnoredAVPs counts the top-level AVPs that were received with a fault that is
	// ignored: the faulty AVP has no M bit, and we can do without it.
	IgnoredAVPs int
}

// AVP is an attribute left undecoded.
type AVP struct {
	Code      uint32
	Vendor    uint32 // the V bit is set when this is not 0
	Mandatory bool
	Data      []byte
}

// DataIdentification names kinds of data (TS 29.283 7.3.3).
type DataIdentification struct {
	Prefix uint32
	Flags  uint64
}

// ProfileData is MC-Service-User-Profile-Data, whose members are all optional
// (TS 29.283 7.3.20). An absent member reads as zero.
type ProfileData struct {
	mc.Profile
	HasXML, HasSequence, HasDataID bool
}

// Features is Supported-Features (TS 29.283 7.1.9).
type Features struct {
	Vendor, ListID, List uint32
	Mandatory            bool // the sender needs these features
}

// Overload holds the AVPs of RFC 7683 and RFC 8582.
type Overload struct {
	Supported bool   // OC-Supported-Features is present
	Vector    uint64 // OC-Feature-Vector
	Reports   []OverloadReport
}

// The bits of OC-Feature-Vector.
const (
	AlgorithmLoss uint64 = 0x1
	AlgorithmRate uint64 = 0x4
)

// ReportType is OC-Report-Type.
type ReportType uint32

// The report types of RFC 7683 and RFC 8581.
const (
	HostReport ReportType = iota
	RealmReport
	PeerReport
)

// OverloadReport is OC-OLR.
type OverloadReport struct {
	Sequence  uint64
	Type      ReportType
	Validity  uint32 // seconds
	Reduction uint32 // percent
	MaxRate   uint32 // requests a second
	SourceID  string

	HasValidity, HasReduction, HasMaxRate bool
}

// Load is a load report (RFC 8583).
type Load struct {
	Peer     bool   // of type PEER, not HOST
	Value    uint64 // spare capacity: 65535 is idle, 0 is saturated
	SourceID string
}

// Redirect holds the AVPs of a 3006 answer (RFC 6733 sections 6.12 to 6.14).
type Redirect struct {
	Hosts        []string // Diameter URIs, in order
	Usage        uint32
	MaxCacheTime uint32 // seconds
}

// Capabilities holds the AVPs of a capabilities exchange (RFC 6733 section 5.3).
type Capabilities struct {
	Addresses        []netip.Addr
	Vendor           uint32
	Product          string
	SupportedVendors []uint32
	// Applications are the ids from every place where they may stand. AppMC is
	// sent inside Vendor-Specific-Application-Id (TS 29.283 7.1.7).
	Applications []uint32
	// InbandSecurity holds each Inband-Security-Id. None means [NoInbandSecurity].
	InbandSecurity []uint32
	// BadAddresses counts the Host-IP-Address AVPs that were received and could
	// not be read. We have no use for the addresses, so that is no fault.
	BadAddresses int
}

// NoInbandSecurity is the Inband-Security-Id of a link that does not start TLS
// after its capabilities exchange (RFC 6733 section 6.10).
const NoInbandSecurity uint32 = 0

// DisconnectCause is Disconnect-Cause (RFC 6733 section 5.4.3).
type DisconnectCause uint32

// The reasons for a Disconnect-Peer request.
const (
	Rebooting DisconnectCause = iota
	Busy
	DoNotWantToTalkToYou
)
