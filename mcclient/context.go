package mcclient

import (
	"context"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
)

type (
	emergencyKey struct{}
	priorityKey  struct{}
	realmKey     struct{}
)

// WithEmergency marks the calls made with the returned context as an emergency.
// A later [WithPriority] cannot lower them.
func WithEmergency(ctx context.Context) context.Context {
	return context.WithValue(ctx, emergencyKey{}, emergencyKey{})
}

// WithPriority gives the calls made with the returned context a DRMP level. One
// at or above [PriorityConfig.Emergency] is an emergency, and the unmarked
// priority stands for the default.
func WithPriority(ctx context.Context, p mc.Priority) context.Context {
	return context.WithValue(ctx, priorityKey{}, p)
}

// WithRealm sends the calls made with the returned context to the given realm,
// for a server that learns it from SIP (TS 29.283 7.1.6). A user who is already
// bound to a database stays bound. A user whom one realm does not know is still
// asked for in another.
func WithRealm(ctx context.Context, realm string) context.Context {
	return context.WithValue(ctx, realmKey{}, realm)
}

// priority returns the priority that ctx asks for, or else fallback.
func (c *Client) priority(ctx context.Context, fallback mc.Priority) mc.Priority {
	p, _ := ctx.Value(priorityKey{}).(mc.Priority)
	p = p.Or(fallback)
	if emergency := c.cfg.Priorities.Emergency; ctx.Value(emergencyKey{}) != nil && emergency.Above(p) {
		return emergency
	}
	return p
}

// askedRealm returns the realm that the caller chose for u, or "". An invalid realm
// does not fail the read of a cached user, whose database is known.
func (c *Client) askedRealm(ctx context.Context, u mc.User) (string, error) {
	realm, err := c.chosenRealm(ctx, u)
	if err != nil && c.cache.Origin(u) != (cache.Origin{}) {
		return "", nil
	}
	return realm, err
}

func (c *Client) chosenRealm(ctx context.Context, u mc.User) (string, error) {
	if realm, _ := ctx.Value(realmKey{}).(string); realm != "" {
		return realm, checkName("the realm given to WithRealm", realm, "example.org")
	}
	if c.cfg.RealmFor == nil {
		return "", nil
	}
	key, err := u.Normalize()
	if err != nil {
		return "", err
	}
	realm := c.cfg.RealmFor(key)
	return realm, checkOptionalName("the realm from RealmFor", realm, "example.org")
}
