package mcclient

import (
	"strings"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/dispatch"
)

// events tells the cache what the links bring.
type events struct{ client *Client }

func (e events) Notification(req *wire.Message, _ string, known bool) mc.Result {
	var buf [2]mc.Profile
	n := cache.Notification{
		User:         req.User,
		Host:         req.OriginHost,
		StateID:      req.OriginStateID,
		Unrecognized: req.Unrecognized(),
		Stranger:     !known,
	}
	n.Profiles, n.Unnamed = profiles(buf[:0], req.Profiles)
	return e.client.cache.Notify(&n)
}

// Malformed doubts whoever a notification that we could not read may have been
// about: the user that it names, or else all the users of its sender.
func (e events) Malformed(req *wire.Message) {
	if user, err := req.User.Normalize(); err == nil {
		e.client.cache.DoubtUser(user, cache.DoubtNotification)
	} else if req.OriginHost != "" {
		e.client.cache.DoubtDatabases(func(host string) bool { return strings.EqualFold(host, req.OriginHost) }, cache.DoubtNotification)
	}
}

func (e events) Disturbed(affects func(host string) bool, why dispatch.Disturbance) {
	doubt := cache.DoubtLink
	switch why {
	case dispatch.Undeliverable, dispatch.Timeouts:
		doubt = cache.DoubtUnreachable
	case dispatch.Unreadable:
		doubt = cache.DoubtNotification
	}
	e.client.cache.DoubtDatabases(affects, doubt)
}

func (e events) StateID(host string, id uint32) { e.client.cache.ObserveState(host, id) }
func (e events) Opened()                        { e.client.cache.Resume() }
func (e events) Subscribed(host string) bool    { return e.client.cache.Uses(host) }
