package mcclient

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/dispatch"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/pool"
	"github.com/mcxprofile/mcxprofile/resolve"
	"github.com/mcxprofile/mcxprofile/throttle"
)

const minWatchdog = 6 * time.Second // RFC 3539 section 3.4.1

// withDefaults fills in the defaults that the client itself needs, and copies
// what the caller could change later. The other packages have their own.
func (cfg Config) withDefaults() Config {
	cfg.RequestTimeout = cmp.Or(cfg.RequestTimeout, 2*time.Second)
	cfg.SnapshotInterval = cmp.Or(cfg.SnapshotInterval, 5*time.Minute)
	cfg.ProbeID = cmp.Or(cfg.ProbeID, "sip:mcxprofile-probe@"+cfg.OriginRealm)
	cfg.Priorities.Emergency = cfg.Priorities.Emergency.Or(mc.DRMP(0))
	cfg.Priorities.Background = cfg.Priorities.Background.Or(mc.DRMP(mc.PriorityLevels - 1))
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.DiscardHandler)
	}
	if len(cfg.Overload.TrustedPeers) == 0 {
		cfg.Overload.TrustedPeers = nil // to a throttle, an empty list trusts nobody
	}
	cfg.Services = maps.Clone(cfg.Services)
	cfg.Peers = slices.Clone(cfg.Peers)
	cfg.Overload.TrustedPeers = slices.Clone(cfg.Overload.TrustedPeers)
	cfg.AcceptFrom = slices.Clone(cfg.AcceptFrom)
	cfg.Hosts = maps.Clone(cfg.Hosts)
	cfg.Link.LocalAddrs = slices.Clone(cfg.Link.LocalAddrs)
	return cfg
}

// check returns every mistake in cfg that the other packages will not find.
func (cfg *Config) check() error {
	errs := []error{
		checkName("OriginHost", cfg.OriginHost, "ptt1.example.org"),
		checkName("OriginRealm", cfg.OriginRealm, "example.org"),
		checkName("DestinationRealm", cfg.DestinationRealm, "example.org"),
		checkOptionalName("DestinationHost", cfg.DestinationHost, "db1.example.org"),
	}
	for _, service := range slices.Sorted(maps.Keys(cfg.Services)) {
		path, to := fmt.Sprintf("Services[%v]", service), cfg.Services[service]
		if !service.Valid() {
			errs = append(errs, field.Errorf("Services", "%s names no service; use mc.MCPTT, mc.MCVideo or mc.MCData", path))
		}
		errs = append(errs,
			checkOptionalName(path+".Realm", to.Realm, "example.org"),
			checkOptionalName(path+".Host", to.Host, "db1.example.org"))
	}
	for _, host := range slices.Sorted(maps.Keys(cfg.Hosts)) {
		if strings.TrimSpace(cfg.Hosts[host]) == "" {
			errs = append(errs, field.Errorf("Hosts", `Hosts[%q] is empty; give an address such as "192.0.2.1"`, host))
		}
	}
	for i, prefix := range cfg.AcceptFrom {
		if !prefix.IsValid() || prefix.Addr().Is4In6() {
			errs = append(errs, field.Errorf(field.Item("AcceptFrom", i), `AcceptFrom[%d] is %v; give a prefix such as "192.0.2.0/24" or "2001:db8::1/128"`, i, prefix))
		}
	}
	for _, d := range []struct {
		path         string
		value, least time.Duration
	}{
		{"RequestTimeout", cfg.RequestTimeout, time.Millisecond},
		{"SnapshotInterval", cfg.SnapshotInterval, time.Millisecond},
		{"Link.Watchdog", cfg.Link.Watchdog, minWatchdog},
		{"Link.MaxBackoff", cfg.Link.MaxBackoff, time.Millisecond},
	} {
		if d.value != 0 && d.value < d.least {
			errs = append(errs, field.Errorf(d.path, "%s is %v; give %v or more, or 0 for the default", d.path, d.value, d.least))
		}
	}
	if _, err := mc.NormalizeID(cfg.ProbeID); err != nil && identity.Of(cfg.OriginRealm).Valid() {
		errs = append(errs, field.Errorf("ProbeID", "ProbeID: %w", err))
	}
	if cfg.Link.MaxInFlight < 0 {
		errs = append(errs, field.Errorf("Link.MaxInFlight", "Link.MaxInFlight is %d; give a positive number, or 0 for the default", cfg.Link.MaxInFlight))
	}
	if err := cfg.transportOptions().Validate(); err != nil {
		errs = append(errs, field.Errorf("Link", "Link: %w", err))
	}
	if p := cfg.Priorities; !p.Emergency.Above(p.Ordinary) || p.Background.Above(p.Ordinary) {
		errs = append(errs, field.Errorf("Priorities", "Priorities has Emergency %d, Ordinary %d and Background %d; 0 is the highest level, so they must rise in that order",
			p.Emergency.Level(), p.Ordinary.Level(), p.Background.Level()))
	}
	_, err := cfg.peers()
	return errors.Join(append(errs, err)...)
}

func checkOptionalName(path, name, example string) error {
	if name == "" {
		return nil
	}
	return checkName(path, name, example)
}

// checkName checks a DiameterIdentity (RFC 6733 section 4.3.1).
func checkName(path, name, example string) error {
	switch {
	case name == "":
		return field.Errorf(path, "%s is empty; set it to a name such as %q", path, example)
	case !identity.Of(name).Valid():
		return field.Errorf(path, "%s is %.80q; give a plain domain name such as %q, with no scheme, port or spaces", path, name, example)
	}
	return nil
}

func (cfg *Config) peers() ([]resolve.URI, error) {
	const example = `"aaa://db1.example.org:3868;transport=tcp"`
	if len(cfg.Peers) == 0 {
		return nil, field.Errorf("Peers", "Peers is empty; list a database or an agent, such as %s", example)
	}
	var uris []resolve.URI
	for i, text := range cfg.Peers {
		uri, err := resolve.ParseURI(text)
		dtls := uri.Secure && uri.Transport == resolve.SCTP
		if uri.Secure {
			uri.Transport = resolve.TCP
		}
		uri.Transport = cmp.Or(uri.Transport, resolve.SCTP) // TS 29.283 7.1.5
		switch {
		case err != nil:
			return nil, field.Errorf(field.Item("Peers", i), "Peers[%d]: %w", i, err)
		case dtls:
			return nil, field.Errorf(field.Item("Peers", i), "Peers[%d] needs DTLS, which is not supported; use aaas:// over TCP, or aaa:// over SCTP with IPsec", i)
		case uri.Secure && cfg.TLS == nil:
			return nil, field.Errorf(field.Item("Peers", i), "Peers[%d] is %v but TLS is nil; set TLS with this server's certificate", i, uri)
		case slices.Contains(uris, uri):
			return nil, field.Errorf(field.Item("Peers", i), "Peers[%d] repeats %v; list each peer once", i, uri)
		}
		uris = append(uris, uri)
	}
	return uris, nil
}

// stateID returns an Origin-State-Id as the cache is to see it.
func (cfg *Config) stateID(id uint32) uint32 {
	if cfg.IgnoreStateID {
		return 0
	}
	return id
}

func (cfg *Config) transportOptions() transport.Options {
	return transport.Options{
		LocalAddrs: cfg.Link.LocalAddrs,
		DSCP:       cfg.Link.DSCP,
		SCTP:       transport.SCTPOptions(cfg.Link.SCTP),
		TLS:        cfg.TLS,
	}
}

func (cfg *Config) cacheConfig() cache.Config {
	return cache.Config{
		MaxBytes:           cfg.MaxBytes,
		Revalidate:         cfg.Revalidate,
		Settle:             cfg.Settle,
		RequestTimeout:     cfg.RequestTimeout,
		StaleWait:          cfg.StaleWait,
		MaxStale:           cfg.MaxStale,
		UnsubscribedTTL:    cfg.UnsubscribedTTL,
		UnknownTTL:         cfg.UnknownTTL,
		NoRemovalBrake:     cfg.NoRemovalBrake,
		ResyncRate:         cfg.ResyncRate,
		EmergencyPriority:  cfg.Priorities.Emergency,
		BackgroundPriority: cfg.Priorities.Background,
	}
}

func (cfg *Config) throttleConfig() throttle.Config {
	return throttle.Config{
		Recovery:        cfg.Overload.Recovery,
		Default:         cfg.Priorities.Ordinary,
		Emergency:       cfg.Priorities.Emergency,
		ExemptEmergency: cfg.Overload.ExemptEmergency,
		TrustedPeers:    cfg.Overload.TrustedPeers,
		LocalRate:       cfg.Overload.LocalRate,
	}
}

func (cfg *Config) dispatchConfig(t *throttle.Throttle) dispatch.Config {
	d := dispatch.Config{
		Config: pool.Config{
			Peer: peer.Config{
				Host:              cfg.OriginHost,
				Realm:             cfg.OriginRealm,
				Timeout:           cfg.RequestTimeout,
				Watchdog:          cfg.Link.Watchdog,
				MaxInFlight:       cfg.Link.MaxInFlight,
				DefaultPriority:   cfg.Priorities.Ordinary,
				EmergencyPriority: cfg.Priorities.Emergency,
				OmitPriority:      cfg.Priorities.Omit,
				Tap:               cfg.Tap,
			},
			Settings:   cfg.poolSettings(),
			MaxBackoff: cfg.Link.MaxBackoff,
			Logger:     cfg.Logger,
		},
		Throttle:   t,
		Background: cfg.Priorities.Background,
		ProbeUser:  mc.User{Service: mc.MCPTT, ID: cfg.ProbeID},
	}
	switch {
	case cfg.Overload.Disable:
	case cfg.Overload.LossOnly:
		d.Algorithms = wire.AlgorithmLoss
	default:
		d.Algorithms = wire.AlgorithmLoss | wire.AlgorithmRate
	}
	return d
}

func (cfg *Config) poolSettings() pool.Settings {
	peers, _ := cfg.peers() // checked already
	s := pool.Settings{
		Peers:      peers,
		AcceptFrom: cfg.AcceptFrom,
		Allow:      resolve.AllowList{Peers: peers, Hosts: slices.Collect(maps.Keys(cfg.Hosts)), Allow: cfg.AllowRedirect},
		Dialer:     &transport.Dialer{Options: cfg.transportOptions(), Hosts: cfg.Hosts, Dial: cfg.Dial, LastGiven: new(atomic.Pointer[tls.Certificate])},
	}
	for _, service := range mc.Services() {
		to := cfg.destinations()[service]
		s.Realms = append(s.Realms, identity.KeyOf(to.Realm))
		if to.Host != "" {
			s.Hosts = append(s.Hosts, identity.KeyOf(to.Host))
		}
	}
	return s
}
