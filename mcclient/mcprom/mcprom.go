// Package mcprom exports a client's figures to Prometheus. It reads them when it
// is scraped, so it adds nothing to the cost of a call.
//
// Every label has a bounded set of values, and none holds a user's ID. To export
// several clients, tell them apart with [prometheus.WrapRegistererWith].
package mcprom

import (
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// NewCollector returns a collector for the client's metrics, whose names begin
// with "mcclient_".
func NewCollector(client *mcclient.Client) prometheus.Collector {
	c := &collector{client: client}
	for _, m := range metrics() {
		m.desc = prometheus.NewDesc("mcclient_"+m.name, m.help, m.labels, nil)
		c.metrics = append(c.metrics, m)
	}
	c.latency = prometheus.NewDesc("mcclient_answer_seconds", "Time from queueing a request to its answer.", []string{"peer"}, nil)
	return c
}

type collector struct {
	client  *mcclient.Client
	metrics []metric
	latency *prometheus.Desc
}

// scrape is all that one scrape reads.
type scrape struct {
	mcclient.Stats
	mcclient.Status
	healthy bool
	doubts  []cache.DoubtStats
}

type emit func(value float64, labels ...string)

// metric is a counter if its name ends in "_total", and otherwise a gauge.
type metric struct {
	name, help string
	labels     []string
	read       func(*scrape, emit)
	desc       *prometheus.Desc
}

func (c *collector) Describe(ch chan<- *prometheus.Desc) {
	for _, m := range c.metrics {
		ch <- m.desc
	}
	ch <- c.latency
}

func (c *collector) Collect(ch chan<- prometheus.Metric) {
	send := func(desc *prometheus.Desc, m prometheus.Metric, err error) {
		if err != nil {
			m = prometheus.NewInvalidMetric(desc, err)
		}
		ch <- m
	}
	s := &scrape{c.client.Stats(), c.client.Status(), c.client.Health() == nil, c.client.Doubts()}
	for _, m := range c.metrics {
		kind := prometheus.GaugeValue
		if strings.HasSuffix(m.name, "_total") {
			kind = prometheus.CounterValue
		}
		m.read(s, func(value float64, labels ...string) {
			sample, err := prometheus.NewConstMetric(m.desc, kind, value, labels...)
			send(m.desc, sample, err)
		})
	}
	for _, p := range s.Peers {
		buckets := map[float64]uint64{}
		for _, b := range p.Latency {
			buckets[b.Within.Seconds()] = b.Count
		}
		histogram, err := prometheus.NewConstHistogram(c.latency, p.Answers, p.LatencySum.Seconds(), buckets, p.Peer)
		send(c.latency, histogram, err)
	}
}

func one[N int | int64 | uint64](name, help string, value func(*scrape) N) metric {
	return metric{name: name, help: help, read: func(s *scrape, emit emit) { emit(float64(value(s))) }}
}

func perLink[N int | uint64](name, help string, value func(mcclient.LinkStatus) N) metric {
	return metric{name: name, help: help, labels: []string{"peer"}, read: func(s *scrape, emit emit) {
		for _, l := range s.Links {
			emit(float64(value(l)), l.URI)
		}
	}}
}

func perDatabase[N int | float64](name, help string, value func(mcclient.DatabaseStatus) N) metric {
	return metric{name: name, help: help, labels: []string{"database"}, read: func(s *scrape, emit emit) {
		for _, d := range s.Databases {
			emit(float64(value(d)), databaseLabel(d))
		}
	}}
}

// databaseLabel is the database's host, in one spelling. A peer chooses that name, and
// a label that is not UTF-8 would fail the whole scrape.
func databaseLabel(d mcclient.DatabaseStatus) string {
	quoted := strconv.QuoteToASCII(string(identity.KeyOf(d.Host)))
	return quoted[1 : len(quoted)-1]
}

// moment is a Unix time. It has no sample while there is no such time.
func moment(name, help string, value func(*scrape) time.Time) metric {
	return metric{name: name, help: help, read: func(s *scrape, emit emit) {
		if t := value(s); !t.IsZero() {
			emit(float64(t.Unix()))
		}
	}}
}

func flag(set bool) int {
	if set {
		return 1
	}
	return 0
}

func metrics() []metric {
	return []metric{
		one("healthy", "1 if the client can keep profiles current.", func(s *scrape) int { return flag(s.healthy) }),

		one("hits_total", "Reads answered at once with a trusted version.", func(s *scrape) uint64 { return s.Cache.Hits }),
		one("misses_total", "Reads that had to wait for a pull.", func(s *scrape) uint64 { return s.Cache.Misses }),
		one("stale_reads_total", "Reads answered with a version marked stale.", func(s *scrape) uint64 { return s.Cache.StaleReads }),
		one("unknown_hits_total", "Reads refused at once for a user lately found unknown.", func(s *scrape) uint64 { return s.Cache.UnknownHits }),
		one("pulls_total", "Pulls of every kind.", func(s *scrape) uint64 { return s.Cache.Pulls }),
		one("background_pulls_total", "Pulls to resync or revalidate.", func(s *scrape) uint64 { return s.Cache.BackgroundPulls }),
		one("evictions_total", "Users evicted to stay within the budget.", func(s *scrape) uint64 { return s.Cache.Evictions }),
		one("steps_back_total", "Times a database went back to an older version.", func(s *scrape) uint64 { return s.Cache.StepsBack }),
		one("profile_problems_total", "Problems found in profiles as they were parsed.", func(s *scrape) uint64 { return s.Cache.ProfileProblems }),

		one("users", "Users in memory.", func(s *scrape) int { return s.Cache.Users }),
		one("users_held", "Users that are held.", func(s *scrape) int { return s.Cache.Held }),
		one("users_in_doubt", "Users whose version may be stale.", func(s *scrape) int { return s.Cache.InDoubt }),
		{name: "users_in_doubt_by_reason", help: "Users whose version may be stale, by the first reason.", labels: []string{"reason"}, read: doubts},
		{name: "oldest_doubt_seconds", help: "The greatest age of a stale version, or 0.", read: oldestDoubt},
		one("removals_total", "Cached users whom their database no longer knew.", func(s *scrape) uint64 { return s.Cache.Removals }),
		one("users_removed_kept", "Removed users whom the brake on mass removal keeps for emergencies.", func(s *scrape) int { return s.Cache.Removed }),
		one("cache_bytes", "Memory charged to the cache.", func(s *scrape) int64 { return s.Cache.Bytes }),
		one("cache_held_bytes", "Memory charged for held users.", func(s *scrape) int64 { return s.Cache.HeldBytes }),
		one("cache_max_bytes", "The cache's budget.", func(s *scrape) int64 { return s.Cache.MaxBytes }),
		{name: "notifications_total", help: "Notifications by outcome.", labels: []string{"outcome"}, read: notifications},

		{name: "answers_total", help: "Answers by peer and result.", labels: []string{"peer", "result"}, read: answers},
		{name: "timeouts_total", help: "Requests that got no answer in time.", labels: []string{"peer"}, read: timeouts},
		{name: "ignored_avps_total", help: "Faulty AVPs without the M bit that were ignored.", labels: []string{"peer"}, read: ignoredAVPs},
		{name: "shed_total", help: "Requests shed, by DRMP level; 0 is the highest.", labels: []string{"priority"}, read: shed},
		one("overload_reports", "Overload reports in force.", func(s *scrape) int { return len(s.Overload) }),
		one("redirects_total", "Answers that redirected.", func(s *scrape) uint64 { return s.Redirects }),
		one("failovers_total", "Pulls that were pending on a link when it failed.", func(s *scrape) uint64 { return s.Failovers }),

		{name: "link_state", help: "1 for the state that a link is in.", labels: []string{"peer", "state"}, read: linkStates},
		perLink("link_opens_total", "Times a link opened.", func(l mcclient.LinkStatus) uint64 { return l.Opens }),
		perLink("link_queued", "Requests waiting to be written.", func(l mcclient.LinkStatus) int { return l.Queued }),
		perLink("link_in_flight", "Requests waiting for an answer.", func(l mcclient.LinkStatus) int { return l.InFlight }),
		perLink("link_window", "The present cap on requests in flight.", func(l mcclient.LinkStatus) int { return l.Window }),

		{name: "database_state", help: "1 for the state that a database is in.", labels: []string{"database", "state"}, read: databaseStates},
		perDatabase("database_users", "Cached users bound to a database.", func(d mcclient.DatabaseStatus) int { return d.Users }),
		perDatabase("database_users_in_doubt", "A database's users whose version may be stale.", func(d mcclient.DatabaseStatus) int { return d.InDoubt }),
		perDatabase("database_users_failing", "Users whose last pull failed while their database served others.", func(d mcclient.DatabaseStatus) int { return d.Failing }),
		perDatabase("database_limit", "The present limit on ordinary requests in flight.", func(d mcclient.DatabaseStatus) int { return d.Limit }),
		perDatabase("database_round_trip_seconds", "The smoothed round trip.", func(d mcclient.DatabaseStatus) float64 { return d.RoundTrip.Seconds() }),

		one("snapshot_failing", "1 if the snapshot file cannot be read or saved.", func(s *scrape) int { return flag(s.Snapshot.Err != nil) }),
		moment("snapshot_saved_timestamp_seconds", "When the snapshot file was last saved.", func(s *scrape) time.Time { return s.Snapshot.Saved }),

		one("connections_refused_total", "Connections that Serve did not let in.", func(s *scrape) uint64 { return s.RefusedConnections }),
		moment("certificate_expiry_timestamp_seconds", "When this server's TLS certificate expires.", func(s *scrape) time.Time { return s.CertificateExpires }),
		{name: "peer_certificate_expiry_timestamp_seconds", help: "When a connected peer's TLS certificate expires.", labels: []string{"peer"}, read: peerCertificates},
	}
}

func doubts(s *scrape, emit emit) {
	for _, d := range s.doubts {
		emit(float64(d.Users), strings.ReplaceAll(d.Doubt.String(), " ", "_"))
	}
}

func oldestDoubt(s *scrape, emit emit) {
	var oldest time.Duration
	for _, d := range s.doubts {
		oldest = max(oldest, d.Oldest)
	}
	emit(oldest.Seconds())
}

func peerCertificates(s *scrape, emit emit) {
	for _, l := range s.Links {
		if !l.CertificateExpires.IsZero() {
			emit(float64(l.CertificateExpires.Unix()), l.URI)
		}
	}
}

func notifications(s *scrape, emit emit) {
	n := s.Cache.Notifications
	emit(float64(n.Applied), "applied")
	emit(float64(n.Repeated), "repeated")
	emit(float64(n.Unsure), "unsure")
	emit(float64(n.Refused), "refused")
	emit(float64(n.Strangers), "stranger")
}

func answers(s *scrape, emit emit) {
	for _, p := range s.Peers {
		for result, n := range p.Results {
			name, _ := result.MarshalText() // which cannot fail
			if result == 0 {
				name = []byte("other")
			}
			emit(float64(n), p.Peer, string(name))
		}
	}
}

func timeouts(s *scrape, emit emit) {
	for _, p := range s.Peers {
		emit(float64(p.Timeouts), p.Peer)
	}
}

func ignoredAVPs(s *scrape, emit emit) {
	for _, p := range s.Peers {
		emit(float64(p.IgnoredAVPs), p.Peer)
	}
}

func shed(s *scrape, emit emit) {
	for level, n := range s.Shed {
		emit(float64(n), strconv.Itoa(level))
	}
}

func linkStates(s *scrape, emit emit) {
	for _, l := range s.Links {
		for _, state := range []mcclient.LinkState{
			mcclient.LinkDown, mcclient.LinkConnecting, mcclient.LinkReopen,
			mcclient.LinkOpen, mcclient.LinkSuspect, mcclient.LinkClosed,
		} {
			emit(float64(flag(l.State == state)), l.URI, string(state))
		}
	}
}

func databaseStates(s *scrape, emit emit) {
	for _, d := range s.Databases {
		for _, state := range []mcclient.DatabaseState{
			mcclient.DatabaseUp, mcclient.DatabaseUncached, mcclient.DatabaseUnsettled,
			mcclient.DatabaseShut, mcclient.DatabaseRefusing, mcclient.DatabaseDown,
		} {
			emit(float64(flag(d.State == state)), databaseLabel(d), string(state))
		}
	}
}
