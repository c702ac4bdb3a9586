package dispatch

import (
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
	c.Answer(&ans, req.Priority)
}

func (l *link) serve(req *wire.Message) mc.Result {
	cfg := &l.d.cfg
	switch {
	case req.Application != wire.AppMC:
		return mc.ResultApplicationUnsupported
	case req.Command != wire.NotificationData:
		return mc.ResultCommandUnsupported
	case req.DestinationHost != "" && !strings.EqualFold(req.DestinationHost, cfg.OriginHost):
		return mc.ResultUnableToDeliver
	case req.DestinationRealm != "" && !strings.EqualFold(req.DestinationRealm, cfg.OriginRealm):
		cfg.Handler.Malformed(req) // it names this host, so we may be missing a change
		return mc.ResultRealmNotServed
	}
	origin, adjacent := l.heard(req.OriginHost), l.host()
	known := origin == adjacent || l.d.databases.load()[origin] ||
		l.d.realms.load()[strings.ToLower(req.OriginRealm)] || cfg.Handler.Subscribed(origin)
	return cfg.Handler.Notification(req, adjacent, known)
}

// Faulty implements peer.Handler.
func (l *link) Faulty(_ *peer.Conn, req *wire.Message, _ *wire.Fault) {
	if req.Command == wire.NotificationData {
		l.d.cfg.Handler.Malformed(req)
	}
}
