package fieldtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// crowd returns n users whose IDs begin with name.
func crowd(name string, n int) []mc.User {
	users := make([]mc.User, n)
	for i := range users {
		users[i] = mc.User{Service: mc.MCPTT, ID: fmt.Sprintf("sip:%s%d@%s", name, i, realm)}
	}
	return users
}

func (w world) proxy(name string, databases ...*userdbsim.Database) *userdbsim.Agent {
	w.Helper()
	return userdbsim.StartTestProxyAgent(w, userdbsim.AgentConfig{Host: name + "." + realm, Network: w.net, Databases: databases})
}

func (w world) redirect(databases ...*userdbsim.Database) *userdbsim.Agent {
	w.Helper()
	return userdbsim.StartTestRedirectAgent(w, userdbsim.AgentConfig{Network: w.net, Databases: databases})
}

// reach returns the peer through which a client reaches db.
func (w world) reach(db *userdbsim.Database, behindAgent bool) node {
	w.Helper()
	if behindAgent {
		return w.proxy("proxy", db)
	}
	return db
}

func (w world) inject(n node, f userdbsim.Fault) (remove func()) {
	w.Helper()
	remove, err := n.Inject(f)
	w.must(err)
	return remove
}

// clients starts n servers.
func (w world) clients(n int, peer node) (all []*mcclient.Client) {
	w.Helper()
	for i := range n {
		cfg := w.config(peer)
		cfg.OriginHost = fmt.Sprintf("ptt%d.%s", i+1, realm)
		all = append(all, w.start(cfg))
	}
	return all
}

// load has the client cache these users.
func (w world) load(c *mcclient.Client, users []mc.User) {
	w.Helper()
	for _, result := range c.Prefetch(w.Context(), users, mcclient.PrefetchOptions{}) {
		w.must(result.Err)
	}
}

func (w world) hold(c *mcclient.Client, users ...mc.User) {
	w.Helper()
	for _, u := range users {
		_, err := c.Hold(w.Context(), u)
		w.must(err)
	}
}

// trusted counts the users whom the client has, not marked stale. It causes no pull.
func trusted(c *mcclient.Client, users ...mc.User) (n int) {
	for _, u := range users {
		if view, ok := c.Peek(u); ok && !view.Stale() {
			n++
		}
	}
	return n
}

// trusts reports whether the client has this document, not marked stale. It causes no pull.
func trusts(c *mcclient.Client, u mc.User, xml string) bool {
	view, _ := c.Peek(u)
	p, ok := view.Profile(1)
	return ok && p.XML == xml && !view.Stale()
}

// pullsFromNow returns a function that counts the pulls that db has received since.
func pullsFromNow(db *userdbsim.Database) func() int {
	before := db.Stats().Pulls
	return func() int { return int(db.Stats().Pulls - before) }
}

// atMost and atLeast log the figure even if it is right, so that -v shows the margin.

func atMost[T cmp.Ordered](w world, what string, got, limit T) {
	w.Helper()
	w.report(got <= limit, "%s: %v; want at most %v", what, got, limit)
}

func atLeast[T cmp.Ordered](w world, what string, got, limit T) {
	w.Helper()
	w.report(got >= limit, "%s: %v; want at least %v", what, got, limit)
}

func (w world) report(ok bool, format string, args ...any) {
	w.Helper()
	if w.Logf(format, args...); !ok {
		w.Fail()
	}
}

// A call is one use of the client, for one user.
type call func(context.Context, mc.User) (mcclient.View, error)

func emergency(f call) call {
	return func(ctx context.Context, u mc.User) (mcclient.View, error) { return f(mcclient.WithEmergency(ctx), u) }
}

// inTurn is Get by each of the clients in turn.
func inTurn(clients []*mcclient.Client) call {
	var turn atomic.Int64
	return func(ctx context.Context, u mc.User) (mcclient.View, error) {
		return clients[int(turn.Add(1))%len(clients)].Get(ctx, u)
	}
}

// outcome is how one call ended. Its times count from the start of its traffic.
type outcome struct {
	began, ended time.Duration
	err          error
}

type outcomes []outcome

// atOnce is the rate of a burst.
const atOnce = 0

// offer starts a call for each user in turn, at a steady rate, whether or not the
// earlier calls have ended. The function that it returns waits for them all.
func (w world) offer(f call, users []mc.User, perSecond int) (wait func() outcomes) {
	var calls sync.WaitGroup
	all, start := make(outcomes, len(users)), time.Now()
	calls.Go(func() {
		for i, u := range users {
			if perSecond != atOnce {
				time.Sleep(time.Until(start.Add(time.Duration(i) * time.Second / time.Duration(perSecond))))
			}
			calls.Go(func() {
				ctx, cancel := context.WithTimeout(w.Context(), 10*time.Second)
				defer cancel()
				all[i].began = time.Since(start)
				_, all[i].err = f(ctx, u)
				all[i].ended = time.Since(start)
			})
		}
	})
	return func() outcomes {
		calls.Wait()
		return all
	}
}

func (all outcomes) count(chosen func(outcome) bool) (n int) {
	for _, o := range all {
		if chosen(o) {
			n++
		}
	}
	return n
}

func (all outcomes) failed() int { return all.count(func(o outcome) bool { return o.err != nil }) }

// wantAllServed checks that no call failed, and otherwise shows the first error.
func (w world) wantAllServed(what string, all outcomes) {
	w.Helper()
	if first := slices.IndexFunc(all, func(o outcome) bool { return o.err != nil }); first >= 0 {
		w.Errorf("%s: %d of %d failed, the first with: %v", what, all.failed(), len(all), all[first].err)
	}
}

func (all outcomes) failedWith(err error) int {
	return all.count(func(o outcome) bool { return errors.Is(o.err, err) })
}

func (o outcome) took() time.Duration { return o.ended - o.began }

func (all outcomes) slowest() time.Duration {
	return slices.MaxFunc(all, func(a, b outcome) int { return cmp.Compare(a.took(), b.took()) }).took()
}

// servedBetween counts the calls that succeeded in a span of time.
func (all outcomes) servedBetween(from, to time.Duration) int {
	return all.count(func(o outcome) bool { return o.err == nil && o.ended >= from && o.ended < to })
}
