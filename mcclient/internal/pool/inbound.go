package pool

import (
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
)

// inbound is a Link as the peer.Handler of its connections.
type inbound Link

func (in *inbound) State(c *peer.Conn, s peer.State, _ error) {
	l := (*Link)(in)
	wasConnected := l.connected
	if l.connected = s != peer.Closed; l.pool.closed.Load() || l.retired.Load() {
		return
	}
	if l.connected && !wasConnected {
		id := c.Peer()
		l.load.Store(0)
		l.update(func(facts *route.Link) {
			facts.Host, facts.Realm = identity.Of(id.Host), identity.Of(id.Realm)
			if id.Relay {
				facts.Peer = route.Relay
			} else if facts.Peer == route.Relay {
				facts.Peer = route.Unseen // another node has taken its place
			}
		})
		in.Restarted(c, id.StateID)
	}
	if s == peer.Open {
		l.openedAt.Store(new(time.Now()))
	}
	// Only a link that opens at its first dial cannot have lost a notification.
	if s != peer.Reopen && (s != peer.Open || l.replaces || l.facts.Load().State != route.FirstDial) {
		l.doubt(cache.DoubtLink)
	}
}

func (in *inbound) Restarted(_ *peer.Conn, stateID uint32) {
	if stateID != 0 {
		in.pool.cfg.Handler.ObserveState(in.facts.Load().Host.String(), stateID)
	}
}

// doubt puts in doubt every database whose notifications this link can carry. A
// database without an open link of its own may use any agent, whichever one our
// requests went through.
func (l *Link) doubt(why cache.Doubt) {
	facts, carried := l.facts.Load(), l.carried.Names()
	mayBeAgent := facts.Agent() || facts.Role == route.Configured && facts.Peer == route.Unseen
	var direct []identity.Key
	for _, other := range l.pool.Snapshot().links {
		if other != l && other.conn() != nil {
			direct = append(direct, other.facts.Load().Host.Key())
		}
	}
	l.pool.cfg.Handler.DoubtDatabases(func(name string) bool {
		host := identity.Key(name)
		return host == facts.Host.Key() || carried.Has(host) || carried.Full() || mayBeAgent && !slices.Contains(direct, host)
	}, why)
}

func (in *inbound) Request(c *peer.Conn, req *wire.Message) {
	ans := wire.Answer(req, (*Link)(in).serve(req))
	if ans.Result == mc.ResultUserDataNotRecognized || ans.Result == mc.ResultNoSubscriptionToData {
		ans.DataIDs = []wire.DataIdentification{wire.Identify(req.User.Service)} // TS 29.283 6.2.3.3
	}
	if len(req.Features) > 0 {
		ans.Features = []wire.Features{{Vendor: mc.Vendor3GPP, ListID: 1}} // the one list, which is empty (7.3.9, 7.3.10)
	}
	c.Answer(&ans, req.Priority)
}

func (l *Link) serve(req *wire.Message) mc.Result {
	p := l.pool
	switch {
	case req.Application != wire.AppMC:
		return mc.ResultApplicationUnsupported
	case req.Command != wire.NotificationData:
		return mc.ResultCommandUnsupported
	case !identity.Same(req.DestinationHost, p.cfg.Peer.Host): // the host alone decides (RFC 6733 6.1.4)
		return mc.ResultUnableToDeliver
	case slices.ContainsFunc(req.Features, demanded):
		l.malformed(req) // we cannot tell what it means, so we may be missing a change
		return mc.ResultFeatureUnsupported
	}
	result := p.cfg.Handler.Notification(req, l.knows(req))
	if result != mc.ResultAuthorizationRejected { // a stranger changes nothing, routing included
		l.heardFrom(identity.Of(req.OriginHost))
	}
	return result
}

// knows reports whether a request's origin is a host, or is in a realm, that we use.
func (l *Link) knows(req *wire.Message) bool {
	p, origin := l.pool, identity.KeyOf(req.OriginHost)
	return origin == l.facts.Load().Host.Key() || p.uses(origin) || p.uses(identity.KeyOf(req.OriginRealm)) || p.cfg.Handler.Uses(req.OriginHost)
}

// malformed doubts whoever a notification that we could not take may have been about.
func (l *Link) malformed(req *wire.Message) {
	_, badUser := req.User.Normalize()
	switch {
	case req.OriginHost != "" && req.OriginRealm != "" && !l.knows(req):
	case badUser != nil && req.OriginHost == "":
		l.doubt(cache.DoubtNotification) // it shows neither its user nor its sender
	default:
		l.pool.cfg.Handler.Malformed(req)
	}
}

// demanded reports whether a request needs features, of which we have none (TS 29.283 7.1.9).
func demanded(f wire.Features) bool { return f.Mandatory && f.List != 0 }

func (in *inbound) Faulty(_ *peer.Conn, req *wire.Message, _ *wire.Fault) {
	if req.Command == wire.NotificationData {
		(*Link)(in).malformed(req)
	}
}
