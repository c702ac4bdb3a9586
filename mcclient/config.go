package mcclient

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/netip"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// Config describes a client. OriginHost, OriginRealm, DestinationRealm and Peers
// are required; every other field has a default.
type Config struct {
	// OriginHost is this server's Diameter identity. Subscriptions belong to it,
	// so every replica needs its own.
	OriginHost string
	// OriginRealm is this server's realm.
	OriginRealm string
	// DestinationRealm is the realm of the databases (TS 29.283 7.1.6).
	DestinationRealm string
	// DestinationHost, if set, is the database that a user's first request names.
	// Otherwise that request is routed by realm.
	DestinationHost string
	// Services gives a service another destination than the two fields above.
	Services map[mc.Service]Destination
	// RealmFor, if set, chooses the realm for a user, or returns "" for the usual
	// one. It is given the normalised user, on each call that is not a hit, and
	// must be safe for concurrent use.
	RealmFor func(mc.User) string

	// Peers are the databases or agents to stay connected to, as Diameter URIs:
	// "aaa://db1.example.org:3868;transport=tcp". Without a transport, aaa:// is
	// SCTP (TS 29.283 7.1.5). aaas:// is TLS over TCP. A peer must give the
	// URI's host as its Origin-Host, unless that is an IP address or localhost.
	Peers []string
	// Hosts gives addresses for host names, and is asked before DNS. Join the
	// addresses of a multi-homed SCTP peer with "/".
	Hosts map[string]string
	// AcceptFrom, unless empty, are the only addresses that [Client.Serve] takes
	// connections from.
	AcceptFrom []netip.Prefix
	// AllowRedirect, if set, may allow a redirect target that is not a peer, is
	// not in Hosts and is not in the destination realm.
	AllowRedirect func(resolve.URI) bool
	// Dial, if set, replaces the dialler. The network is "tcp" or "sctp".
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// TLS secures aaas:// links. Use its callbacks to rotate certificates.
	TLS *tls.Config
	// Link tunes the connections.
	Link LinkConfig
	// RequestTimeout bounds one attempt; the context bounds the call. The default
	// is 2 s.
	RequestTimeout time.Duration

	// MaxBytes is the cache's memory budget. The default is 1 GiB.
	MaxBytes int64
	// Revalidate bounds how long a notification that was lost without any sign
	// can go unnoticed. The default is one hour.
	Revalidate time.Duration
	// ResyncRate limits background pulls, per second. The default is 1,000, and a
	// negative value lifts the limit.
	ResyncRate float64
	// StaleWait is how long a read of a user in doubt waits for a fresh pull. The
	// default is 50 ms, and a negative value never waits.
	StaleWait time.Duration
	// MaxStale is the age past which only emergency calls get a stale version.
	// The default is 24 hours.
	MaxStale time.Duration
	// Settle is the longest that the network may delay a message. The default is
	// 30 s.
	Settle time.Duration
	// UnsubscribedTTL, if set, is how long to trust an answer for which the
	// database confirmed no subscription. A change can go unseen for that long.
	// By default such answers are not cached (TS 29.283 6.2.1.2).
	UnsubscribedTTL time.Duration
	// UnknownTTL is how long to remember that a user is unknown. The default is
	// 5 s, and a negative value remembers nothing. Emergencies always ask again.
	UnknownTTL time.Duration

	// NoRemovalBrake makes every removal take effect at once. By default, if a
	// database removes more than a tenth of its cached users (and at least 20)
	// within 5 minutes, they are kept for emergencies; see [Client.AcceptRemovals].
	NoRemovalBrake bool

	// IgnoreStateID takes no notice of Origin-State-Id, for a database whose id
	// changes without a restart. A restart behind an agent may then go unseen
	// until Revalidate.
	IgnoreStateID bool
	// ProbeID is the MC Service ID that is pulled to find out whether a database or
	// a link answers, when there is no cached user to ask for. "User unknown" is a good
	// answer. Do not name a user whom the server uses: a probe ends their subscription.
	// The default is "sip:mcxprofile-probe@" and OriginRealm.
	ProbeID string

	// SnapshotFile, if set, is where the cache is saved, so that a server that
	// restarts during an outage starts with stale profiles rather than none.
	SnapshotFile string
	// SnapshotInterval is the time between saves. The default is 5 minutes.
	SnapshotInterval time.Duration

	// Priorities sets the DRMP levels.
	Priorities PriorityConfig
	// Overload tunes overload control.
	Overload OverloadConfig

	// Logger, if set, is told when a link or a database changes state, and of file errors,
	// but never gets profile text. Its handler runs on a goroutine of its own, so a slow
	// one holds up nothing.
	Logger *slog.Logger
	// Trace, if set, is called at the end of each call that used the network, on
	// the caller's goroutine and with its context. See package mcotel.
	Trace func(context.Context, *Trace)
	// Tap, if set, sees every message. See package mctap.
	Tap mc.Tap
}

// Destination names where a user's first request goes.
type Destination struct {
	Realm string // the default is Config.DestinationRealm
	Host  string // optional
}

// LinkConfig tunes the connections to peers.
type LinkConfig struct {
	// LocalAddrs are the addresses to connect from: one for TCP, or several for a
	// multi-homed SCTP association. By default the system chooses.
	LocalAddrs []netip.Addr
	// DSCP marks the links' packets, from 0 to 63.
	DSCP uint8
	// Watchdog is Tw of RFC 3539: a silent peer is suspect after twice this time.
	// The default is 30 s, and the least is 6 s.
	Watchdog time.Duration
	// MaxBackoff is Tc of RFC 6733: the longest pause between dials. The default
	// is 30 s.
	MaxBackoff time.Duration
	// MaxInFlight caps the unanswered requests on one link. Emergencies may exceed
	// it. By default each database has its own limit, which adapts to its round trip.
	MaxInFlight int
	// SCTP tunes SCTP associations.
	SCTP SCTPConfig
}

// SCTPConfig tunes SCTP (RFC 9260 section 16). Zero values leave the system's.
type SCTPConfig struct {
	RTOInitial, RTOMin, RTOMax time.Duration
	Heartbeat                  time.Duration
	PathMaxRetransmits         int
	Streams                    int
}

// PriorityConfig sets the DRMP levels (TS 29.283 Annex C), which are the
// operator's choice.
type PriorityConfig struct {
	// Emergency is what [WithEmergency] sends. It, and any higher priority, is
	// treated as an emergency. The default is DRMP 0.
	Emergency mc.Priority
	// Ordinary is for calls whose context gives none, and is assumed for unmarked
	// notifications. By default such requests are unmarked, which counts as 10.
	Ordinary mc.Priority
	// Background is for resyncs and prefetches. The default is DRMP 15.
	Background mc.Priority
	// Omit sends no DRMP. Priority still holds in the client's own queues.
	Omit bool
}

// OverloadConfig tunes overload control (TS 29.283 Annex A).
type OverloadConfig struct {
	// Disable offers no overload control to the databases.
	Disable bool
	// LossOnly offers the loss algorithm (RFC 7683) but not the rate algorithm
	// (RFC 8582).
	LossOnly bool
	// ExemptEmergency never sheds an emergency, even if a report then cannot be
	// met. By default emergencies are shed when nothing else is left to shed.
	ExemptEmergency bool
	// Recovery is the time over which traffic returns after a report ends. The
	// default is 3 s.
	Recovery time.Duration
	// TrustedPeers, unless empty, are the only peers whose reports are obeyed,
	// by Origin-Host.
	TrustedPeers []string
	// LocalRate, if set, limits requests per second whatever the databases say.
	LocalRate float64
}
