package mcclient

import (
	"iter"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/health"
	"github.com/mcxprofile/mcxprofile/internal/readable"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Explanation says why a user is in the state that they are in. It has no profile
// text when it is printed, logged or marshalled.
type Explanation struct {
	cache.Explanation
	// Destination is where the config sends the user when no database is bound.
	Destination Destination
	// Link is the state of the link in Origin.Peer, or "" if there is no such link.
	Link LinkState
	// Unreachable says what is wrong with each link while none is open. No pull is
	// tried then, so a user may wait with no LastError.
	Unreachable error
}

// Explain tells what the client knows of one user, and never touches the network.
// It fails only for an invalid user, or a closed client.
func (c *Client) Explain(u mc.User) (Explanation, error) {
	known, err := c.cache.Explain(u)
	if err != nil {
		return Explanation{}, c.fail("explain", u, err)
	}
	return c.explainer()(known), nil
}

// Troubled explains each user who is stale, is held but has not loaded, or whose
// pulls have failed lately, in no order. It looks at every user in memory, so use it
// for an operator's request, not on the call path.
func (c *Client) Troubled() iter.Seq[Explanation] {
	return func(yield func(Explanation) bool) {
		explain := c.explainer()
		for known := range c.cache.Troubled() {
			if !yield(explain(known)) {
				return
			}
		}
	}
}

// explainer returns a function that adds the links' present condition to what the
// cache knows of a user.
func (c *Client) explainer() func(cache.Explanation) Explanation {
	links, unreachable := c.links(), readable.Error(c.linksDown())
	return func(known cache.Explanation) Explanation {
		x := Explanation{Explanation: known, Destination: c.destinations.Load().of(known.User.Service, known.Origin.AskedRealm), Unreachable: unreachable}
		for _, l := range links {
			if l.URI == known.Origin.Peer {
				x.Link = l.State
			}
		}
		return x
	}
}

// lastingFailure is the number of failed pulls in a row that gets a user into the log.
const lastingFailure = 4

// logFailure logs a user's failure once it has lasted, and again each time that the
// count has doubled.
func (c *Client) logFailure(f health.Failure) {
	if f.Count >= lastingFailure && f.Count&(f.Count-1) == 0 {
		c.failureLog.Warn(c.cfg.Logger, "a user's pulls keep failing", "failures", f.Count, "error", f.Err)
	}
}
