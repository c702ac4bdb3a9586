package wire_test

import (
	"net/netip"
	"slices"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// specimen is one message both as a value and as the specification lays it out.
type specimen struct {
	name    string
	message wire.Message
	bytes   []byte
}

// filled gives m the header and the AVPs that the layout helpers use throughout.
func filled(flags byte, command wire.Command, m wire.Message) wire.Message {
	m.Header = wire.Header{
		Command: command, HopByHop: 0x11223344, EndToEnd: 0x55667788,
		Request: flags&hR != 0, Proxiable: flags&hP != 0, Error: flags&hE != 0, Retransmit: flags&hT != 0,
	}
	m.OriginHost, m.OriginRealm = "ptt.example.org", "example.org"
	if command >= pull {
		m.Application, m.SessionID = app, "ptt.example.org;1;2"
		if m.Request {
			m.DestinationRealm = "example.net"
		}
	}
	return m
}

func specimens() []specimen { return slices.Concat(applicationSpecimens(), baseSpecimens()) }

func applicationSpecimens() []specimen {
	dataID := func(flags uint64) []byte { return avp(4501, fV|fM, num(4502, fV|fM, 1), avp(4503, fV|fM, u64(flags))) }
	refusal := func(code uint32) []byte { return avp(297, fM, num(266, fM, 10415), num(298, fM, code)) }
	features := slices.Concat(num(266, fM, 10415), num(629, fV, 1), num(630, fV, 0))
	return []specimen{
		{
			"pull request",
			filled(hR|hP|hT, wire.DataPull, wire.Message{
				Priority: mc.DRMP(0), DestinationHost: "db.example.net", Features: []wire.Features{{Vendor: 10415, ListID: 1, Mandatory: true}},
				User: alice, DataIDs: []wire.DataIdentification{wire.Identify(mc.MCPTT)}, Flag: true, HasDataID: true,
				Overload:      wire.Overload{Supported: true, Vector: wire.AlgorithmLoss | wire.AlgorithmRate},
				OriginStateID: 9, Other: []wire.AVP{{Code: 77, Vendor: 99, Data: []byte{1}}}, ProxyInfo: proxyInfo, RouteRecord: []string{"a.example", "b.example"},
			}),
			frame(hR|hP|hT, pull, app, session, num(301, fM, 0), stateless, host, realm, toHost, toRealm, avp(628, fV|fM, features),
				aliceAVP, dataID(1), num(4504, fV|fM, 1), num(4510, fV|fM, 0), avp(621, fM, avp(622, 0, u64(5))),
				num(278, 0, 9), vendorAVP(77, fV, 99, []byte{1}), proxy, str(282, fM, "a.example"), str(282, fM, "b.example")),
		},
		{
			"pull request for a peer without the options",
			filled(hR|hP, wire.DataPull, wire.Message{
				Priority: mc.DRMP(15), ClearOptionalM: true, OmitFlags: true, User: mc.User{Service: mc.MCData, ID: "sip:d@x"},
				DataIDs: []wire.DataIdentification{wire.Identify(mc.MCData)}, Overload: wire.Overload{Supported: true},
			}),
			frame(hR|hP, pull, app, session, num(301, 0, 15), stateless, host, realm, toRealm,
				avp(3102, fV|fM, str(4515, fV, "sip:d@x")), dataID(4), avp(621, 0)),
		},
		{
			"pull answer",
			filled(hP, wire.DataPull, wire.Message{
				Result: mc.ResultSuccess, Features: []wire.Features{{Vendor: 10415, ListID: 1}}, Flag: true,
				Profiles: []wire.ProfileData{profile, {Profile: mc.Profile{XML: "<b/>"}, HasXML: true}},
				Overload: wire.Overload{Supported: true, Vector: 1, Reports: []wire.OverloadReport{
					{Sequence: 1 << 40, Type: wire.RealmReport, Reduction: 50, HasReduction: true, HasValidity: true},
					{Sequence: 2, Type: wire.PeerReport, SourceID: "a.example", MaxRate: 90, HasMaxRate: true},
				}},
				Loads: []wire.Load{{Value: 65535, SourceID: "db.example"}, {Peer: true, SourceID: "a.example"}},
			}),
			pullAnswer(avp(628, fV, features), avp(4513, fV|fM, profileAVP, avp(4511, fV|fM, str(702, fV|fM, "<b/>"))),
				num(4505, fV|fM, 1), avp(621, fM, avp(622, 0, u64(1))),
				avp(623, fM, avp(624, 0, u64(1<<40)), num(626, 0, 1), num(627, 0, 50), num(625, 0, 0)),
				avp(623, fM, avp(624, 0, u64(2)), num(626, 0, 2), str(649, 0, "a.example"), num(670, 0, 90)),
				avp(650, 0, num(651, 0, 0), avp(652, 0, u64(65535)), str(649, 0, "db.example")),
				avp(650, 0, num(651, 0, 1), avp(652, 0, u64(0)), str(649, 0, "a.example"))),
		},
		{
			"update request",
			filled(hR|hP, wire.DataUpdate, wire.Message{
				User: mc.User{Service: mc.MCVideo, ID: "sip:v@x"}, Profiles: []wire.ProfileData{profile}, Flag: true,
			}),
			frame(hR|hP, update, app, session, stateless, host, realm, toRealm,
				avp(3102, fV|fM, str(4514, fV, "sip:v@x")), avp(4513, fV|fM, profileAVP), num(4506, fV|fM, 1)),
		},
		{
			"update answer",
			filled(hP, wire.DataUpdate, wire.Message{
				Result: mc.ResultDataOutOfSync, DataIDs: []wire.DataIdentification{wire.Identify(mc.MCVideo)},
				Profiles: []wire.ProfileData{{Profile: mc.Profile{DataID: 2}, HasDataID: true}},
			}),
			frame(hP, update, app, session, refusal(5105), stateless, host, realm,
				dataID(2), avp(4511, fV|fM, num(4510, fV|fM, 2)), num(4507, fV|fM, 0)),
		},
		{
			"notification request",
			filled(hR|hP, wire.NotificationData, wire.Message{DestinationHost: "db.example.net", User: alice, Profiles: []wire.ProfileData{profile}}),
			notification(avp(4513, fV|fM, profileAVP), num(4508, fV|fM, 0)),
		},
		{
			"notification answer",
			filled(hP, wire.NotificationData, wire.Message{
				Result: mc.ResultNoSubscriptionToData, DataIDs: []wire.DataIdentification{wire.Identify(mc.MCPTT)}, ProxyInfo: proxyInfo,
			}),
			frame(hP, notify, app, session, refusal(5107), stateless, host, realm, dataID(1), num(4509, fV|fM, 0), proxy),
		},
		{
			"refusal of an AVP",
			filled(hP, wire.DataPull, wire.Message{
				Result: mc.ResultAVPUnsupported, OmitFlags: true, ErrorMessage: "no", ErrorReportingHost: "a.example",
				Failed: []wire.AVP{{Code: 301, Mandatory: true, Data: u32(3)}},
			}),
			frame(hP, pull, app, session, num(268, fM, 5001), stateless, host, realm,
				str(281, 0, "no"), str(294, 0, "a.example"), avp(279, fM, num(301, fM, 3))),
		},
		{
			"redirect",
			filled(hP|hE, wire.DataPull, wire.Message{
				Result: mc.ResultRedirectIndication, Redirect: &wire.Redirect{Hosts: []string{"aaa://b", "aaa://a"}, Usage: 6, MaxCacheTime: 60},
			}),
			frame(hP|hE, pull, app, session, host, realm, num(268, fM, 3006),
				str(292, fM, "aaa://b"), str(292, fM, "aaa://a"), num(261, fM, 6), num(262, fM, 60)),
		},
	}
}

func baseSpecimens() []specimen {
	caps := &wire.Capabilities{
		Addresses: []netip.Addr{netip.MustParseAddr("192.0.2.1"), netip.IPv6Loopback()},
		Product:   "mcx", SupportedVendors: []uint32{10415}, Applications: []uint32{wire.AppRelay, wire.AppMC},
	}
	capsAVPs := slices.Concat(host, realm, avp(257, fM, []byte{0, 1, 192, 0, 2, 1}), avp(257, fM, []byte{0, 2}, u64(0), u64(1)),
		num(266, fM, 0), str(269, 0, "mcx"), num(265, fM, 10415), num(258, fM, 0xffffffff), avp(260, fM, num(266, fM, 10415), num(258, fM, app)))
	ok := wire.Message{Result: mc.ResultSuccess}
	return []specimen{
		{"capabilities request", filled(hR, wire.CapabilitiesExchange, wire.Message{Capabilities: caps, OriginStateID: 5}), frame(hR, 257, 0, capsAVPs, num(278, fM, 5))},
		{"capabilities answer", filled(0, wire.CapabilitiesExchange, wire.Message{Capabilities: caps, Result: mc.ResultSuccess}), frame(0, 257, 0, success, capsAVPs)},
		{"watchdog request", filled(hR, wire.DeviceWatchdog, wire.Message{OriginStateID: 5}), frame(hR, 280, 0, host, realm, num(278, fM, 5))},
		{"watchdog answer", filled(0, wire.DeviceWatchdog, ok), frame(0, 280, 0, success, host, realm)},
		{"disconnect request, rebooting", filled(hR, wire.DisconnectPeer, wire.Message{}), frame(hR, 282, 0, host, realm, num(273, fM, 0))},
		{"disconnect request, busy", filled(hR, wire.DisconnectPeer, wire.Message{DisconnectCause: wire.Busy}), frame(hR, 282, 0, host, realm, num(273, fM, 1))},
		{"disconnect answer", filled(0, wire.DisconnectPeer, ok), frame(0, 282, 0, success, host, realm)},
	}
}
