package mcclient

import (
	"errors"
	"reflect"
	"slices"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Reconfigure changes Peers, Hosts, DestinationRealm, DestinationHost, Services, TLS and
// AcceptFrom while the client runs. The cache, holds and watchers stay. Give it the
// whole config. The fields that hold code (RealmFor, AllowRedirect, Dial, Logger, Trace
// and Tap) keep their first value. If cfg is bad, or changes any other field,
// nothing changes, and the error names the field and wraps [ErrInvalidConfig].
//
// A link stays up unless its peer is no longer listed, its address in Hosts has
// changed, or the new TLS authorities or AcceptFrom shut its peer out. A new certificate
// of our own serves the next handshake. A link that must close first gets the answers to
// its pending requests, and Reconfigure waits for that: RequestTimeout and one
// second at most. It does not wait for new links.
//
// Users whose destination has changed, or whose database is no longer a peer, are
// stale until they have been pulled from where the new config says.
func (c *Client) Reconfigure(cfg Config) error {
	cfg = cfg.withDefaults()
	cfg.AllowRedirect, cfg.Dial = c.cfg.AllowRedirect, c.cfg.Dial // the other code is always read from c.cfg
	if err := c.checkChange(&cfg); err != nil {
		return errorf("%w: %w", ErrInvalidConfig, err)
	}
	c.reconfiguring <- struct{}{}
	defer func() { <-c.reconfiguring }()

	next := cfg.poolSettings()
	if t := cfg.TLS; t != nil && (t.GetClientCertificate != nil || t.GetCertificate != nil) {
		// A callback is not asked until the next handshake, and the expiry must stay known until then.
		next.Dialer.LastGiven = c.dispatcher.Pool.Settings().Dialer.LastGiven
	}

	// Links are added before requests are sent their way, and removed afterwards.
	change := c.dispatcher.Pool.Reconfigure(next)
	c.setDestinations(cfg.destinations())
	if gone := change.Finish(); len(gone) > 0 {
		c.dispatcher.ForgetRoutes()
		c.dispatcher.DismissUnlinked()
		c.cache.Retarget(func(_ mc.Service, o cache.Origin) bool { return slices.Contains(gone, identity.KeyOf(o.Host)) })
	}
	if c.closed() {
		return errorf("%w", ErrClosed)
	}
	c.cfg.Logger.Info("reconfigured", "peers", cfg.Peers)
	return nil
}

func (c *Client) setDestinations(next *destinations) {
	old := c.destinations.Swap(next)
	moved := func(s mc.Service, o cache.Origin) bool { return !old.of(s, o.AskedRealm).is(next.of(s, o.AskedRealm)) }
	if services := mc.Services(); slices.ContainsFunc(services[:], func(s mc.Service) bool { return moved(s, cache.Origin{}) }) {
		c.dispatcher.ForgetRoutes() // after the swap; see Client.address
		c.cache.Retarget(moved)
	}
}

// checkChange returns the mistakes in cfg, and its changes to fields that cannot change.
func (c *Client) checkChange(cfg *Config) error {
	rest := *cfg
	first := &c.cfg
	rest.Peers, rest.Hosts, rest.AcceptFrom = first.Peers, first.Hosts, first.AcceptFrom
	rest.DestinationRealm, rest.DestinationHost, rest.Services = first.DestinationRealm, first.DestinationHost, first.Services
	if err := errors.Join(cfg.check(), differences("", reflect.ValueOf(*first), reflect.ValueOf(rest))); err != nil {
		return err
	}
	return cfg.poolSettings().Dialer.Validate()
}

// differences returns an error for each field that differs between two structs. By
// reflection, a field that is added to Config is fixed until someone makes it change.
func differences(path string, was, now reflect.Value) error {
	switch t := was.Type(); {
	case t.Kind() == reflect.Func, t.Kind() == reflect.Interface, t.Kind() == reflect.Pointer:
		return nil // code, and TLS
	case t.Kind() == reflect.Slice && was.Len()+now.Len() == 0, reflect.DeepEqual(was.Interface(), now.Interface()):
		return nil
	case t.Kind() == reflect.Struct && t.PkgPath() == reflect.TypeFor[Config]().PkgPath():
		var errs []error
		for i := range t.NumField() {
			errs = append(errs, differences(field.Join(path, t.Field(i).Name), was.Field(i), now.Field(i)))
		}
		return errors.Join(errs...)
	}
	return field.Errorf(path, "%s cannot change from %v to %v while the client runs; start a new client for that", path, was, now)
}
