package acceptance

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// This file has the checks of the base protocol, and of how AVPs are treated.

func checkCapabilities(s *session) error {
	if err := s.connect(); err != nil {
		if s.last != nil && s.last.Result == mc.ResultUnknownPeer {
			return fmt.Errorf("%w; have %s added to the peer's list of hosts", err, s.cfg.OriginHost)
		}
		return err
	}
	s.capabilities, s.report.Peer = s.last, s.last.OriginHost
	if c := s.last.Capabilities; c != nil {
		s.report.Product = c.Product
	}
	return nil
}

func checkCapabilityAVPs(s *session) error {
	s.last = s.capabilities
	for _, c := range []code{hostIPAddress, vendorID, productName} {
		if !s.last.avps.has(c) {
			return fmt.Errorf("%v is missing", c)
		}
	}
	return nil
}

const skipRelay = skip("the peer is a relay, so the database's own capabilities cannot be seen")

func (s *session) peerIsRelay() bool {
	c := s.capabilities.Capabilities
	return c != nil && slices.Contains(c.Applications, wire.AppRelay)
}

func checkAdvertisedApplication(s *session) error {
	s.last = s.capabilities
	for _, a := range s.last.avps.all(vendorApplicationID) {
		if a.members().holds(vendorID, mc.Vendor3GPP) && a.members().holds(authApplicationID, wire.AppMC) {
			return nil
		}
	}
	if s.peerIsRelay() {
		return skipRelay
	}
	return fmt.Errorf("no %v holds vendor %d and application %d", vendorApplicationID, mc.Vendor3GPP, wire.AppMC)
}

func checkAdvertisedVendor(s *session) error {
	switch s.last = s.capabilities; {
	case s.last.avps.holds(supportedVendorID, mc.Vendor3GPP):
		return nil
	case s.peerIsRelay():
		return skipRelay
	}
	return fmt.Errorf("no %v is %d", supportedVendorID, mc.Vendor3GPP)
}

func checkWatchdog(s *session) error {
	_, err := s.want(mc.ResultSuccess, s.baseRequest(wire.DeviceWatchdog))
	return err
}

func checkDisconnect(s *session) error {
	if !s.link.isOpen() || s.ctx.Err() != nil {
		return skip("no link is left to close")
	}
	_, err := s.want(mc.ResultSuccess, s.baseRequest(wire.DisconnectPeer))
	return err
}

// The command codes from 16777214 are for experiments (RFC 6733 11.2.1).
const unknownCommand = 16777214

func checkUnknownCommand(s *session) error {
	request := s.pull()
	request.Command = unknownCommand
	_, err := s.want(mc.ResultCommandUnsupported, request, adding(number(authSessionState, 1)))
	return err
}

// refusedByRouting also accepts 3002, which is how an agent says that it has no route.
func (s *session) refusedByRouting(result mc.Result, request wire.Message) error {
	answer, err := s.ask(request)
	if err != nil || answer.Result == mc.ResultUnableToDeliver {
		return err
	}
	return answer.expect(result)
}

func checkUnknownApplication(s *session) error {
	request := s.pull()
	request.Application = wire.AppRelay - 1 // far from any that IANA has assigned
	return s.refusedByRouting(mc.ResultApplicationUnsupported, request)
}

func checkUnknownRealm(s *session) error {
	request := s.pull()
	request.DestinationHost, request.DestinationRealm = "", "mcctl-check.invalid"
	err := s.refusedByRouting(mc.ResultRealmNotServed, request)
	if err != nil && s.last != nil && s.last.Result.Success() && !identity.Same(s.report.Peer, s.report.Database) {
		return skip("the peer is an agent, which may change Destination-Realm (TS 29.283 7.1.6)")
	}
	return err
}

func checkMissingAVP(s *session) error {
	_, err := s.want(mc.ResultMissingAVP, s.pull(), removing(authSessionState))
	return err
}

// refusedFor sends one more AVP, for which the request must be refused.
func (s *session) refusedFor(result mc.Result, culprit avp) error {
	answer, err := s.want(result, s.pull(), adding(culprit))
	if err == nil && !answer.blames(culprit.code) {
		return fmt.Errorf("no %v holds %v", failedAVP, culprit.code)
	}
	return err
}

func checkRepeatedAVP(s *session) error {
	return s.refusedFor(mc.ResultAVPOccursTooManyTimes, number(authSessionState, 1))
}

func checkUnknownAVPRefused(s *session) error {
	return s.refusedFor(mc.ResultAVPUnsupported, number(unknownAVP, 1))
}

// served sends a pull that must bring profiles.
func (s *session) served(request wire.Message, edits ...edit) error {
	answer, err := s.ask(request, edits...)
	if err != nil {
		return err
	}
	return answer.expectProfiles()
}

func checkUnknownAVPIgnored(s *session) error {
	return s.served(s.pull(), adding(avp{code: unknownAVP, data: []byte("mcctl check")}))
}

func checkMBitIgnored(s *session) error {
	return s.served(s.pull(), func(list avps) avps {
		for i := range list {
			list[i].mandatory = list[i].mandatory && list[i].code != userIdentifier
		}
		return list
	})
}

func checkAVPOrder(s *session) error {
	return s.served(s.pull(), func(list avps) avps {
		slices.Reverse(list[1:])
		return list
	})
}

func checkVendorApplicationID(s *session) error {
	return s.served(s.pull(), adding(group(vendorApplicationID, number(vendorID, mc.Vendor3GPP), number(authApplicationID, wire.AppMC))))
}

func checkSupportedFeatures(s *session) error {
	request := s.pull()
	request.Features = []wire.Features{{Vendor: mc.Vendor3GPP, ListID: 1}}
	return s.served(request)
}

func checkProxyInfo(s *session) error { return s.returnsProxyInfo(s.pull()) }

func checkProxyInfoInError(s *session) error { return s.returnsProxyInfo(s.pullOf(s.unknownUser())) }

func (s *session) returnsProxyInfo(request wire.Message) error {
	var sent avps
	for _, name := range []string{"first", "second"} {
		host := name + "." + s.cfg.OriginHost
		sent = append(sent, group(proxyInfo, avp{proxyHost, true, []byte(host)}, avp{proxyState, true, []byte("\x00\xff" + name)}))
	}
	answer, err := s.ask(request, adding(sent...))
	if err != nil {
		return err
	}
	// A stack may encode the members anew, so only their values count.
	same := func(a, b avp) bool {
		return !slices.ContainsFunc([]code{proxyHost, proxyState}, func(c code) bool {
			return !slices.EqualFunc(a.members().all(c), b.members().all(c), func(x, y avp) bool { return slices.Equal(x.data, y.data) })
		})
	}
	switch got := answer.avps.all(proxyInfo); {
	case len(got) != len(sent):
		return fmt.Errorf("the answer has %d of the request's %d %v AVPs", len(got), len(sent), proxyInfo)
	case !slices.EqualFunc(got, sent, same):
		return errors.New("the answer's Proxy-Info AVPs differ from the request's, or are in another order")
	}
	return nil
}
