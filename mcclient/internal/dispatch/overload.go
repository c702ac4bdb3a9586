package dispatch

import (
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/throttle"
)

// observe takes in the load and overload reports of an answer to one of our requests.
func (l *link) observe(ans *wire.Message) {
	for _, load := range ans.Loads {
		// Only next hops are chosen here, so only the peer's own load matters (RFC 8583 6.2).
		if strings.EqualFold(load.SourceID, l.host()) {
			l.load.Store(uint32(min(load.Value, math.MaxUint16)) + 1)
		}
	}
	cfg := &l.d.cfg
	if cfg.Algorithms == 0 {
		return
	}
	for _, olr := range ans.Overload.Reports {
		report := throttle.Report{
			Peer: l.host(), Sequence: olr.Sequence, Percent: olr.Reduction, Rate: olr.MaxRate,
			Validity: olr.Validity, HasValidity: olr.HasValidity,
		}
		switch olr.Type {
		case wire.HostReport:
			report.Scope, report.Origin = throttle.Host, ans.OriginHost
		case wire.RealmReport:
			report.Scope, report.Origin = throttle.Realm, ans.OriginRealm
		default:
			continue // we do not offer peer reports (RFC 8581)
		}
		complete := olr.HasReduction
		if ans.Overload.Vector&cfg.Algorithms&wire.AlgorithmRate != 0 && (olr.HasMaxRate || !complete) {
			report.Algorithm, complete = throttle.Rate, olr.HasMaxRate
		}
		if complete || olr.HasValidity && olr.Validity == 0 {
			cfg.Throttle.Observe(report)
		}
	}
}

const plainMemory = 10 * time.Minute

// plainHosts remembers the nodes that lack priority or overload control. TS 29.283
// sets the M bit on those AVPs, so such a node rejects every request until we clear it.
type plainHosts struct {
	any   atomic.Bool // spares requests the lock and the clock
	mu    sync.Mutex
	until map[string]time.Time
}

// add notes that origin rejected a request for host that went by way of hop. With
// no host named, any request that way may end at the same node.
func (p *plainHosts) add(origin, host, hop string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.until == nil || len(p.until) >= maxNames {
		p.until = map[string]time.Time{}
	}
	until := time.Now().Add(plainMemory)
	p.until[origin], p.until[plainKey(host, hop)] = until, until
	p.any.Store(true)
}

func plainKey(host, hop string) string {
	if host == "" {
		return "via " + hop
	}
	return host
}

func (p *plainHosts) has(host, hop string) bool {
	if !p.any.Load() {
		return false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	for _, name := range [...]string{plainKey(host, hop), hop} {
		if now.Before(p.until[name]) {
			return true
		}
		delete(p.until, name)
	}
	p.any.Store(len(p.until) > 0)
	return false
}
