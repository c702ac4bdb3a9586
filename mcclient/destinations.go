package mcclient

import (
	"cmp"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mc"
)

// destinations holds where each service's first requests go. It never changes:
// Reconfigure replaces it.
type destinations [mc.MCData + 1]Destination

func (cfg *Config) destinations() *destinations {
	var all destinations
	for _, service := range mc.Services() {
		to, own := cfg.Services[service]
		if !own {
			to.Host = cfg.DestinationHost
		}
		to.Realm = cmp.Or(to.Realm, cfg.DestinationRealm)
		all[service] = to
	}
	return &all
}

// of returns where a user's first request goes. A realm that the caller chose
// replaces the configured one, and with it the host.
func (d *destinations) of(s mc.Service, askedRealm string) Destination {
	if askedRealm != "" && !identity.Same(askedRealm, d[s].Realm) {
		return Destination{Realm: askedRealm}
	}
	return d[s]
}

func (d Destination) is(other Destination) bool {
	return identity.Same(d.Realm, other.Realm) && identity.Same(d.Host, other.Host)
}
