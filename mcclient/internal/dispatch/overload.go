package dispatch

import (
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/throttle"
)

// observeOverload takes in the overload reports of an answer that came from a peer.
func (d *Dispatcher) observeOverload(ans *wire.Message, peer string) {
	cfg := &d.cfg
	if cfg.Algorithms == 0 {
		return
	}
	for _, olr := range ans.Overload.Reports {
		report := throttle.Report{
			Peer: peer, Sequence: olr.Sequence, Percent: olr.Reduction, Rate: olr.MaxRate,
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
