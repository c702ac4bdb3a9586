package mcclient

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/health"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/dispatch"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// puller sends the cache's pulls through the dispatcher.
type puller struct{ client *Client }

func (p puller) Ready() bool { return p.client.dispatcher.Pool.Ready() }

// Health gives the cache the records that routing keeps.
func (p puller) Health() *health.Table { return &p.client.dispatcher.Health }

func (p puller) Prepare(pull *cache.Pull) cache.Flight {
	r := requests.Get().(*dispatch.Request)
	f := &flight{client: p.client, pull: pull, request: r}
	f.wanted[0] = wire.Identify(pull.Key.Service)
	p.client.address(r, pull.Key, pull.Origin)
	r.Owner, r.Expected, r.Unasked, r.Insists = f, pull.Cached, pull.Unasked, pull.Insists
	if !pull.Subscribe && pull.Origin.Host != "" {
		r.Kind = route.Unsubscribe
	}
	m := &r.Message
	m.Command, m.User, m.Priority = wire.DataPull, pull.User, pull.Priority.Or(p.client.cfg.Priorities.Ordinary)
	m.DataIDs, m.DataID, m.HasDataID, m.Flag = f.wanted[:], pull.DataID, pull.HasDataID, pull.Subscribe
	return f
}

// address says where r goes.
func (c *Client) address(r *dispatch.Request, key mc.User, o cache.Origin) {
	r.Memory = c.dispatcher.Memory() // first, so that an old destination never reaches a new Memory
	to := c.destinations.Load().of(key.Service, o.AskedRealm)
	r.User, r.Home = key, route.Destination{Host: identity.Of(to.Host), Realm: identity.Of(to.Realm)}
	r.Binding = resolve.Binding{Host: o.Host, Realm: o.Realm, Peer: o.Peer}
}

// requests are reused, since a Request is most of the memory that a miss allocates.
var requests = sync.Pool{New: func() any { return new(dispatch.Request) }}

// flight is one Data-Pull on its way.
type flight struct {
	client   *Client
	pull     *cache.Pull
	wanted   [1]wire.DataIdentification
	profiles [1]mc.Profile
	attempts []Attempt // kept only for a trace
	omitted  omissions
	rival    *flight // that this one races

	mu      sync.Mutex        // keeps a late Promote from changing a request that has been reused
	request *dispatch.Request // nil once done
}

func (f *flight) Start() {
	if f.rival != nil {
		first, _ := f.rival.going()
		f.request.Race(first)
	}
	f.client.dispatcher.Send(f.request)
}

// RaceAfter and Avoid let the cache race an emergency's pull on another link.

func (f *flight) RaceAfter() (time.Duration, bool) {
	going, pending := f.going()
	after, ok := f.client.dispatcher.RaceAfter(going)
	return after, ok && pending
}

func (f *flight) Avoid(first cache.Flight) { f.rival = first.(*flight) }

func (f *flight) going() (_ dispatch.Going, pending bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.request == nil {
		return dispatch.Going{}, false
	}
	return f.request.Going(), true
}

func (f *flight) Sending() { f.pull.Sending() }

func (f *flight) Promote(p mc.Priority) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.request != nil && f.client.dispatcher.Promote(f.request, p.Or(f.client.cfg.Priorities.Ordinary))
}

// Done runs on the read loop for a success, so a miss costs no goroutine.
func (f *flight) Done(o *dispatch.Outcome) {
	f.mu.Lock()
	r := f.request
	f.request = nil
	f.mu.Unlock()
	if f.client.cfg.Trace != nil {
		f.attempts = attempts(o.Attempts)
	}
	f.tellCache(o, r.Home.Host)
	if r.Reset() {
		requests.Put(r)
	}
}

func (f *flight) tellCache(o *dispatch.Outcome, configured identity.Name) {
	out := cache.Outcome{Resent: o.Resent, Unanswered: o.Unanswered, UnknownAtBinding: o.UnknownAtBinding && f.pull.Origin.Host != ""}
	ans := o.Answer
	if ans == nil {
		out.Err, out.Shed = outcomeError(o, nil), errors.Is(o.Err, ErrThrottled)
		f.end(&out, o.Database)
		return
	}

	out.Result, out.StateID, out.Subscribed = ans.Result, f.client.cfg.stateID(ans.OriginStateID), ans.Flag && o.Omitted&wire.PullFlags == 0
	out.Origin = cache.Origin{Host: ans.OriginHost, Realm: ans.OriginRealm, Peer: o.Link, AskedRealm: f.pull.Origin.AskedRealm}
	out.Configured = !configured.IsZero() && identity.Same(configured.String(), ans.OriginHost)
	if !ans.Result.Success() {
		out.Err = outcomeError(o, nil)
	} else if err := checkProfiles(ans.Profiles); err != nil {
		out.Err = outcomeError(o, err)
	} else {
		out.Profiles, out.Unnamed = profiles(f.profiles[:0], ans.Profiles)
		f.omitted = omissionsOf(ans.Profiles)
	}
	f.end(&out, o.Database)
}

// end remembers whether the user fails, and then tells the cache, which reads that.
func (f *flight) end(out *cache.Outcome, db *health.Database) {
	switch records := &f.client.dispatcher.Health; {
	case out.Err == nil || out.Result == mc.ResultUserUnknown || out.Result == mc.ResultUnknownData:
		records.UserServed(f.pull.Key)
	case !out.Shed && out.Result != mc.ResultTooBusy && f.rival == nil:
		f.client.logFailure(records.UserFailed(f.pull.Key, db, f.client.fail("pull", f.pull.User, out.Err), time.Now()))
	}
	f.pull.Done(out)
}

// checkProfiles judges the data of a successful answer (TS 29.283 table 6.2.1-2).
func checkProfiles(data []wire.ProfileData) error {
	if len(data) == 0 {
		return fmt.Errorf("%w: it reports success but has no profile", errUnusable)
	}
	for _, p := range data {
		if p.XML == "" {
			return fmt.Errorf("%w: profile %d has no document", errUnusable, p.DataID)
		}
		if len(p.XML) > mc.MaxProfileBytes {
			return fmt.Errorf("%w: profile %d has %d bytes, and the limit is %d", errUnusable, p.DataID, len(p.XML), mc.MaxProfileBytes)
		}
	}
	return nil
}

// profiles appends the profiles in data, and reports whether any lacked its id.
func profiles(dst []mc.Profile, data []wire.ProfileData) (_ []mc.Profile, unnamed bool) {
	for _, p := range data {
		dst, unnamed = append(dst, p.Profile), unnamed || !p.HasDataID
	}
	return dst, unnamed
}
