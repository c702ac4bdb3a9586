package mcclient

import (
	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// events tells the cache what the links bring.
type events struct {
	*cache.Cache
	client *Client
}

func (e events) ObserveState(host string, id uint32) {
	e.Cache.ObserveState(host, e.client.cfg.stateID(id))
}

func (e events) Notification(req *wire.Message, known bool) mc.Result {
	var buf [2]mc.Profile
	n := cache.Notification{
		User:         req.User,
		Host:         req.OriginHost,
		Realm:        req.OriginRealm,
		StateID:      e.client.cfg.stateID(req.OriginStateID),
		Unrecognized: req.Unrecognized(),
		Stranger:     !known,
	}
	n.Profiles, n.Unnamed = profiles(buf[:0], req.Profiles)
	result := e.Notify(&n)
	if records := &e.client.dispatcher.Health; result.Success() && records.AnyFailure() {
		if key, err := req.User.Normalize(); err == nil {
			records.UserServed(key) // the change may have mended the profile
		}
	}
	return result
}

// Malformed handles a notification that we could not read. It puts in doubt every
// user whom it may have been about: the user that it names, or else all the users of
// its sender.
func (e events) Malformed(req *wire.Message) {
	if user, err := req.User.Normalize(); err == nil {
		e.DoubtUser(user, cache.DoubtNotification)
	} else if req.OriginHost != "" {
		e.DoubtDatabases(func(host string) bool { return identity.Same(host, req.OriginHost) }, cache.DoubtNotification)
	}
}
