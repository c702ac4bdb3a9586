package main

import (
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
)

const statusUnknownResourcePriority = 417 // RFC 4412

// supportedTags are the option tags of RFC 4412 and RFC 5373.
var supportedTags = []string{"resource-priority", "answermode"}

func allowHeader() sip.Header {
	return sip.NewHeader("Allow", "INVITE, ACK, CANCEL, BYE, REGISTER, OPTIONS")
}

func supportedHeader() sip.Header {
	return sip.NewHeader("Supported", strings.Join(supportedTags, ", "))
}

func (s *server) acceptedPrioritiesHeader() sip.Header {
	return sip.NewHeader("Accept-Resource-Priority", strings.Join(s.priorities.values(), ","))
}

// listed returns the comma-separated values of all the headers with a name.
func listed(req *sip.Request, name string) (values []string) {
	for _, header := range req.GetHeaders(name) {
		for value := range strings.SplitSeq(header.Value(), ",") {
			if value = strings.TrimSpace(value); value != "" {
				values = append(values, value)
			}
		}
	}
	return values
}

func hasToken(tokens []string, token string) bool {
	return slices.ContainsFunc(tokens, func(t string) bool { return strings.EqualFold(t, token) })
}

// meetsRequire reports whether the server can do what a request's Require header
// asks (RFC 3261 8.2.2.3). If it cannot, it answers so.
func (s *server) meetsRequire(req *sip.Request, tx sip.ServerTransaction) bool {
	required := listed(req, "Require")
	if len(required) == 0 || req.IsAck() || req.IsCancel() {
		return true
	}
	unsupported := slices.DeleteFunc(slices.Clone(required), func(tag string) bool { return hasToken(supportedTags, tag) })
	if len(unsupported) > 0 {
		s.respond(req, tx, verdict{status: sip.StatusBadExtension}, sip.NewHeader("Unsupported", strings.Join(unsupported, ", ")))
		return false
	}
	// Unless it is required, a priority that is not known is simply disregarded.
	asked, known := listed(req, "Resource-Priority"), s.priorities.values()
	if hasToken(required, "resource-priority") && len(asked) > 0 && !slices.ContainsFunc(asked, func(v string) bool { return hasToken(known, v) }) {
		s.respond(req, tx, verdict{status: statusUnknownResourcePriority}, s.acceptedPrioritiesHeader())
		return false
	}
	return true
}

// options follows RFC 3261 11.2. Proxies use it to see whether a server is alive,
// so its answer does not depend on the database: emergencies work without one.
func (s *server) options(req *sip.Request, tx sip.ServerTransaction) {
	if req.To().Params.Has("tag") && s.callOf(req, tx) == nil {
		return
	}
	s.respond(req, tx, accepted, allowHeader(), supportedHeader(), s.acceptedPrioritiesHeader(),
		sip.NewHeader("Accept", "application/sdp"), sip.NewHeader("Accept-Encoding", "identity"), sip.NewHeader("Accept-Language", "en"))
}

// otherMethod also gets a CANCEL that matches no transaction (RFC 3261 9.2).
func (s *server) otherMethod(req *sip.Request, tx sip.ServerTransaction) {
	if req.IsCancel() {
		s.respond(req, tx, verdict{status: sip.StatusCallTransactionDoesNotExists})
	} else {
		s.respond(req, tx, verdict{status: sip.StatusMethodNotAllowed}, allowHeader())
	}
}
