package dispatch

import (
	"slices"
	"strings"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Request implements peer.Handler.
func (l *link) Request(c *peer.Conn, req *wire.Message) {
	ans := wire.Answer(req, l.serve(req))
	if ans.Result == mc.ResultUserDataNotRecognized || ans.Result == mc.ResultNoSubscriptionToData {
		ans.DataIDs = []wire.DataIdentification{wire.Identify(req.User.Service)} // TS 29.283 6.2.3.3
	}
	if len(req.Features) > 0 {
		ans.Features = []wire.Features{{Vendor: mc.Vendor3GPP, ListID: 1}} // the one list, which is empty (7.3.9, 7.3.10)
	}
	c.Answer(&ans, req.Priority)
}

func (l *link) serve(req *wire.Message) mc.Result {
	cfg := &l.d.cfg
	switch {
	case req.Application != wire.AppMC:
		return mc.ResultApplicationUnsupported
	case req.Command != wire.NotificationData:
		return mc.ResultCommandUnsupported
	case !strings.EqualFold(req.DestinationHost, cfg.OriginHost): // the host alone decides (RFC 6733 6.1.4)
		return mc.ResultUnableToDeliver
	case slices.ContainsFunc(req.Features, demanded):
		cfg.Handler.Malformed(req) // we cannot tell what it means, so we may be missing a change
		return mc.ResultFeatureUnsupported
	}
	origin, adjacent := l.heard(req.OriginHost), l.host()
	known := origin == adjacent || l.d.databases.load()[origin] ||
		l.d.realms.load()[strings.ToLower(req.OriginRealm)] || cfg.Handler.Subscribed(origin)
	return cfg.Handler.Notification(req, adjacent, known)
}

// demanded reports whether a request needs features, of which we have none (TS 29.283 7.1.9).
func demanded(f wire.Features) bool { return f.Mandatory && f.List != 0 }

// Faulty implements peer.Handler.
func (l *link) Faulty(_ *peer.Conn, req *wire.Message, _ *wire.Fault) {
	if req.Command != wire.NotificationData {
		return
	}
	l.d.cfg.Handler.Malformed(req)
	if _, err := req.User.Normalize(); err != nil && req.OriginHost == "" {
		l.disturb(Unreadable)
	}
}
