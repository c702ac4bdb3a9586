package mcclient_test

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// topology is a network of databases and agents in memory, with one client. Nodes
// go by short names: "db1" is db1.example.org.
type topology struct {
	*testing.T
	net    *userdbsim.Network
	client *mcclient.Client

	mu    sync.Mutex
	trail string // the attempts of the latest call
}

// attemptTimeout is the client's RequestTimeout in a topology.
const attemptTimeout = time.Second

func inTopology(t *testing.T, story func(n *topology)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { story(&topology{T: t, net: userdbsim.NewNetwork()}) })
}

func fullName(name string) (host, realm string) {
	if !strings.Contains(name, ".") {
		name += ".example.org"
	}
	_, realm, _ = strings.Cut(name, ".")
	return name, realm
}

func urisOf(names ...string) (uris []string) {
	for _, name := range names {
		host, _ := fullName(name)
		uris = append(uris, "aaa://"+host+";transport=tcp")
	}
	return uris
}

func numberedUsers(count int) (users []mc.User) {
	for i := range count {
		users = append(users, mc.User{Service: mc.MCPTT, ID: fmt.Sprintf("sip:user%d@example.org", i)})
	}
	return users
}

func (n *topology) must(err error) {
	n.Helper()
	if err != nil {
		n.Fatal(err)
	}
}

func (n *topology) database(name string, users ...mc.User) *userdbsim.Database {
	n.Helper()
	host, realm := fullName(name)
	db := userdbsim.StartTest(n, userdbsim.Config{Host: host, Realm: realm, Network: n.net})
	n.change(db, users...)
	return db
}

// change stores new versions, whose text names the database.
func (n *topology) change(db *userdbsim.Database, users ...mc.User) {
	n.Helper()
	for _, u := range users {
		_, err := db.Put(u, 1, fmt.Sprintf("<profile at=%q/>", db.Host()))
		n.must(err)
	}
	n.must(db.WaitNotified(n.Context()))
}

func (n *topology) agentConfig(name string, to ...string) userdbsim.AgentConfig {
	host, realm := fullName(name)
	cfg := userdbsim.AgentConfig{Host: host, Realm: realm, Network: n.net}
	if len(to) > 0 {
		cfg.Routes = []userdbsim.Route{{To: urisOf(to...)}}
	}
	return cfg
}

// redirector starts an agent that redirects every user to the same list.
func (n *topology) redirector(name string, to ...string) *userdbsim.Agent {
	return userdbsim.StartTestRedirectAgent(n, n.agentConfig(name, to...))
}

// proxy starts an agent that forwards to whichever database has the user.
func (n *topology) proxy(name string, databases ...*userdbsim.Database) *userdbsim.Agent {
	cfg := n.agentConfig(name)
	cfg.Databases = databases
	return userdbsim.StartTestProxyAgent(n, cfg)
}

func (n *topology) fault(node interface {
	Inject(userdbsim.Fault) (func(), error)
}, f userdbsim.Fault,
) {
	n.Helper()
	_, err := node.Inject(f)
	n.must(err)
}

// connect starts the client, and waits until its links have opened or failed.
func (n *topology) connect(peers string, options ...func(*mcclient.Config)) {
	n.Helper()
	cfg := baseConfig(urisOf(strings.Fields(peers)...)...)
	cfg.Dial, cfg.RequestTimeout, cfg.UnknownTTL, cfg.Trace = n.net.Dial, attemptTimeout, -1, n.record
	for _, option := range options {
		option(&cfg)
	}
	n.client = newClient(n.T, cfg)
	synctest.Wait()
}

// record writes each attempt as "peer>host:result", leaving out what is absent or repeated.
func (n *topology) record(_ context.Context, trace *mcclient.Trace) {
	var steps []string
	for _, a := range trace.Attempts {
		step := cmp.Or(a.Host, a.Peer)
		if a.Peer != "" && a.Peer != step {
			step = a.Peer + ">" + step
		}
		switch {
		case a.Result != 0:
			step += fmt.Sprint(":", a.Result.Code())
		case a.Sent:
			step += ":lost"
		default:
			step += ":unsent"
		}
		steps = append(steps, strings.ReplaceAll(step, ".example.org", ""))
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.trail = strings.Join(steps, " ")
}

// pull asks the network for u, and checks the attempts and that the error is each
// of errs, or nil if there are none.
func (n *topology) pull(u mc.User, trail string, errs ...error) {
	n.Helper()
	_, err := n.client.Refresh(n.Context(), u)
	n.want(err, trail, errs...)
}

// pullFails is pull for a failure whose text matters too.
func (n *topology) pullFails(u mc.User, trail, mention string, errs ...error) {
	n.Helper()
	_, err := n.client.Refresh(n.Context(), u)
	n.want(err, trail, errs...)
	n.mentions(err, mention)
}

func (n *topology) update(u mc.User, trail string, errs ...error) {
	n.Helper()
	_, err := n.client.Update(n.Context(), u, mcclient.Update{Profiles: []mc.Profile{{DataID: 1, Sequence: 1, XML: "<updated/>"}}})
	n.want(err, trail, errs...)
}

func (n *topology) want(err error, trail string, errs ...error) {
	n.Helper()
	n.mu.Lock()
	got := n.trail
	n.trail = ""
	n.mu.Unlock()
	if got != trail || len(errs) == 0 && err != nil {
		n.Fatalf("the attempts were %q, want %q; the error is %v", got, trail, err)
	}
	wantError(n, err, errs...)
}

// cached checks that u is in memory as db has it, and not stale.
func (n *topology) cached(u mc.User, db *userdbsim.Database) {
	n.Helper()
	synctest.Wait()
	view, _ := n.client.Peek(u)
	if got, _ := view.Profile(1); got != db.Profiles(u)[0] || view.Stale() {
		n.Fatalf("the cache has %v with %v, want %v", view, got, db.Profiles(u))
	}
}

func (n *topology) stale(u mc.User) bool {
	n.Helper()
	synctest.Wait()
	view, ok := n.client.Peek(u)
	if !ok {
		n.Fatalf("%v is not cached", u)
	}
	return view.Stale()
}

func (n *topology) link(i int) mcclient.LinkStatus { return n.client.Status().Links[i] }

// start begins a pull for each user, and returns once none can get further. The
// function that it returns waits for their errors.
func (n *topology) start(ctx context.Context, users ...mc.User) (wait func() []error) {
	errs := make([]error, len(users))
	var calls sync.WaitGroup
	for i, u := range users {
		calls.Go(func() { _, errs[i] = n.client.Refresh(ctx, u) })
	}
	synctest.Wait()
	return func() []error {
		calls.Wait()
		return errs
	}
}

func (n *topology) mentions(err error, parts ...string) {
	n.Helper()
	for _, part := range parts {
		if !strings.Contains(fmt.Sprint(err), part) {
			n.Errorf("the error lacks %q: %v", part, err)
		}
	}
}

// lastRequest leaves out probes, which follow a failure in their own time.
func lastRequest(node interface{ Requests() []userdbsim.Request }) userdbsim.Request {
	all := slices.DeleteFunc(node.Requests(), func(r userdbsim.Request) bool { return strings.HasPrefix(r.User.ID, "sip:mcxprofile-probe@") })
	return all[len(all)-1]
}
