package ctlcli

import (
	"slices"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
)

// settingTable has a line for each key of [config].
var settingTable = slices.Concat(clientSettings, serveSettings)

// clientSettings are those that every command has as flags.
var clientSettings = []cli.Setting{
	{Key: "peers", Name: "peer", Short: "p", Help: "databases or agents, as Diameter URIs or as HOST:PORT for TCP (default 127.0.0.1:3868)"},
	{Key: "hosts", Help: "addresses to use in place of DNS, as NAME=ADDRESS"},
	{Key: "destination-realm", Name: "realm", Short: "r", Help: "the databases' realm (default example.org)"},
	{Key: "destination-host", Help: "the database to name in a first request"},
	{Key: "origin-host", Help: "our identity; never give that of a running server (required by serve; otherwise mcctl-RANDOM.ORIGIN-REALM)"},
	{Key: "origin-realm", Help: "our realm (default the databases')"},
	{Key: "service", Short: "s", Help: "mcptt, mcvideo or mcdata (default mcptt)"},
	{Key: "timeout", Short: "t", Help: "when to give up (default 5s)"},
	{Key: "emergency", Help: "send requests as an emergency"},
	{Key: "priority", Help: "send requests with this DRMP level, from 0 (highest) to 15"},
	{Key: "tls.cert", Help: "our certificate for aaas:// peers, in PEM form"},
	{Key: "tls.key", Help: "its key"},
	{Key: "tls.ca", Help: "the authority that signs the peers' certificates (default the system's)"},
	{Key: "trace", Help: cli.TraceHelp},
	{Key: "pcap", Help: cli.PcapHelp},
	{Key: "verbose", Short: "v", Help: "log the links' changes on standard error"},

	rare("tls.server-name", "the name to expect in a peer's certificate (default its host)"),
	rare("services", "another destination for a service, as mcvideo.realm=NAME or mcvideo.host=NAME"),
	rare("accept-from", "the only addresses that peers may connect from, as prefixes"),
	rare("request-timeout", "how long one attempt may take"),
	rare("link.local-addrs", "the addresses to connect from"),
	rare("link.dscp", "the mark on our packets, from 0 to 63"),
	rare("link.watchdog", "Tw of RFC 3539"),
	rare("link.max-backoff", "the longest pause between dials"),
	rare("link.max-in-flight", "the most unanswered requests on a link"),
	rare("link.sctp.rto-initial", "SCTP's first retransmission timeout"),
	rare("link.sctp.rto-min", "SCTP's least retransmission timeout"),
	rare("link.sctp.rto-max", "SCTP's greatest retransmission timeout"),
	rare("link.sctp.heartbeat", "the time between SCTP heartbeats"),
	rare("link.sctp.path-max-retransmits", "the losses after which SCTP gives up a path"),
	rare("link.sctp.streams", "the number of SCTP streams"),
	rare("max-bytes", "the cache's memory budget"),
	rare("revalidate", "how long a change without a notification can go unseen (default 1m; 1h for serve, or with a snapshot)"),
	rare("resync-rate", "the most background pulls in a second"),
	rare("stale-wait", "how long a read of a user in doubt waits for a pull"),
	rare("max-stale", "the age past which a stale version is withheld"),
	rare("settle", "the longest that the network may delay a message"),
	rare("unsubscribed-ttl", "how long to trust an answer that confirms no subscription"),
	rare("unknown-ttl", "how long to remember that a user is unknown"),
	rare("ignore-state-id", "take no notice of Origin-State-Id, for a database whose id changes without a restart"),
	rare("probe-id", "the ID to pull when finding out whether a database answers"),
	rare("no-removal-brake", "let a mass removal take effect at once, and keep nobody for emergencies"),
	rare("snapshot-file", "a warm-start file: serve reads and saves it; watch starts from it, and diff compares it"),
	rare("snapshot-interval", "the time between the saves of serve"),
	rare("priorities.emergency", "the DRMP level of an emergency"),
	rare("priorities.ordinary", "the DRMP level of other requests"),
	rare("priorities.background", "the DRMP level of background pulls"),
	rare("priorities.omit", "send no DRMP"),
	rare("overload.disable", "offer no overload control"),
	rare("overload.loss-only", "offer the loss algorithm, but not the rate algorithm"),
	rare("overload.exempt-emergency", "never shed an emergency"),
	rare("overload.recovery", "the time over which traffic returns after an overload"),
	rare("overload.trusted-peers", "the only peers whose overload reports are obeyed"),
	rare("overload.local-rate", "the most requests in a second"),
}

func rare(key, help string) cli.Setting { return cli.Setting{Key: key, Help: help, Rare: true} }
