package interop_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/testcert"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

const (
	relayHost = "relay.agents.example.net"
	relayAddr = "203.0.113.1" // freeDiameter ignores a loopback address, and then binds all
)

// The numeric ConnectTo and the Identity keep freeDiameter from asking DNS.
const relayConfig = `Identity = "` + relayHost + `";
Realm = "agents.example.net";
ListenOn = "` + relayAddr + `";
Port = 3868;
SecPort = 5868;
TLS_Cred = %q, %q;
TLS_CA = %q;
No_SCTP;
No_IPv6;
TcTimer = 1;
LoadExtension = "acl_wl.fdx" : "acl.conf";
ConnectPeer = "db1.example.org" { ConnectTo = "127.0.0.1"; Port = %s; No_TLS; };
`

// isolate runs the test again in a network namespace that has only its loopback,
// and reports whether this is that run.
func isolate(t *testing.T) bool {
	t.Helper()
	requireInterop(t)
	const variable = "MCX_INTEROP_OUTER_NETNS"
	here, err := os.Readlink("/proc/self/ns/net")
	check(t, err)
	run := func(cmd *exec.Cmd) []byte {
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %v\n%s", cmd, err, out)
		}
		return out
	}
	if outer := os.Getenv(variable); outer != "" && outer != here {
		run(exec.Command("ip", "link", "set", "lo", "up"))
		run(exec.Command("ip", "address", "add", relayAddr+"/32", "dev", "lo"))
		return true
	}
	cmd := exec.Command("unshare", "--map-root-user", "--net", os.Args[0], "-test.v", "-test.timeout=3m", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), variable+"="+here)
	out := run(cmd)
	if !bytes.Contains(out, []byte("--- PASS: "+t.Name())) {
		t.Fatalf("the test did not run in its namespace:\n%s", out)
	}
	t.Logf("in its namespace:\n%s", out)
	return false
}

// startRelay runs freeDiameter in front of the database until r.kill is called.
func (r *relayed) startRelay(t *testing.T) {
	t.Helper()
	dir := t.TempDir()
	cert, key, authority := r.ca.Files(relayHost)
	check(t, os.WriteFile(filepath.Join(dir, "relay.conf"), append(fmt.Appendf(nil, relayConfig, cert, key, authority, portOf(t, r.db.URI())), r.moreConfig...), 0o600))
	check(t, os.WriteFile(filepath.Join(dir, "acl.conf"), []byte("ALLOW_IPSEC "+clientHost+"\n"), 0o600))
	var log bytes.Buffer
	cmd := exec.Command("freeDiameterd", "-c", "relay.conf")
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, &log, &log
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	check(t, cmd.Start())
	kill := sync.OnceFunc(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	t.Cleanup(func() {
		if kill(); t.Failed() {
			t.Logf("freeDiameter's log begins:\n%.6000s", &log)
		}
	})
	r.kill = kill
}

// relayed is our client behind freeDiameter, with users of every service in memory.
type relayed struct {
	db    *userdbsim.Database
	c     *mcclient.Client
	users []mc.User
	ca    *testcert.CA
	kill  func()
	link  atomic.Pointer[net.Conn] // the client's latest

	moreConfig string // for freeDiameter
}

func newRelayed(t *testing.T, scheme string, users int) *relayed {
	t.Helper()
	r := &relayed{db: userdbsim.StartTest(t, userdbsim.Config{}), ca: testcert.New(t)}
	r.startRelay(t)
	r.c = newClient(t, scheme+"://"+relayHost+";transport=tcp", map[string]string{relayHost: relayAddr}, func(cfg *mcclient.Config) {
		cfg.TLS = r.ca.Config(clientHost)
		cfg.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
			link, err := new(net.Dialer).DialContext(ctx, network, address)
			if err == nil {
				r.link.Store(&link)
			}
			return link, err
		}
	})
	for n := range users {
		u := profilegen.User(mc.Services()[n%3], n)
		r.users = append(r.users, u)
		putVersion(t, r.db, u, 1)
		// The first pulls may come before the relay has both of its links.
		eventually(t, func() error {
			_, err := r.c.Get(t.Context(), u)
			return err
		})
	}
	eventually(t, r.converged)
	return r
}

// converged returns nil if the client trusts, and has, every user's last version.
// It only peeks, so the client must have repaired its cache by itself.
func (r *relayed) converged() error {
	for _, u := range r.users {
		if err := holds(r.c, u, r.db.Profiles(u)[0].Sequence); err != nil {
			return err
		}
	}
	return nil
}

// load changes and reads users until stop is called, and counts the changes.
func (r *relayed) load(t *testing.T) (changes *atomic.Int64, stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	repeat := func(seed uint64, step func(mc.User)) {
		running.Go(func() {
			for random := rand.New(rand.NewPCG(seed, 0)); ctx.Err() == nil; time.Sleep(time.Millisecond) {
				step(r.users[random.IntN(len(r.users))])
			}
		})
	}
	changes = new(atomic.Int64)
	repeat(1, func(u mc.User) {
		if _, err := r.db.Put(u, 1, document(u, r.db.Profiles(u)[0].Sequence+1)); err != nil {
			t.Error(err)
		}
		changes.Add(1)
	})
	repeat(2, func(u mc.User) {
		if _, err := r.c.Get(ctx, u); err != nil && ctx.Err() == nil {
			t.Errorf("a cached user could not be read: %v", err)
		}
	})
	// Pulls are in flight when the relay dies, and may fail. Few users get them,
	// so that these pulls cannot be what repairs the other users.
	repeat(3, func(mc.User) { _, _ = r.c.Refresh(ctx, r.users[0]) })
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return changes, stop
}

func TestFreeDiameterRelaysEveryProcedureOverMutualTLS(t *testing.T) {
	if !isolate(t) {
		return
	}
	r := newRelayed(t, "aaas", 3)
	for _, u := range r.users {
		putVersion(t, r.db, u, 2)
		check(t, holds(r.c, u, 2))
		_, err := r.c.Update(mcclient.WithEmergency(t.Context()), u, mcclient.Update{Profiles: []mc.Profile{{DataID: 1, Sequence: 2, XML: document(u, 3)}}})
		check(t, errors.Join(err, r.converged(), holds(r.c, u, 3)))
	}
	for _, u := range r.users {
		check(t, r.c.Unsubscribe(t.Context(), u))
	}
	if peers, left := r.db.Peers(), r.db.Subscriptions(); fmt.Sprint(peers) != "["+relayHost+"]" || len(left) != 0 {
		t.Errorf("the database has the peers %v and the subscriptions %v; want the relay, and none", peers, left)
	}
}

// freeDiameter distrusts a peer that returns after a reset, and drops its answers meanwhile.
func TestCacheConvergesAfterTheLinkToALiveRelayIsReset(t *testing.T) {
	if !isolate(t) {
		return
	}
	r := newRelayed(t, "aaa", 30)
	for _, u := range r.users {
		_, err := r.db.PutSilently(u, 1, document(u, 2))
		check(t, err)
	}
	check(t, transport.Abort(*r.link.Load()))
	eventually(t, r.converged)
}

func TestCacheConvergesAfterTheRelayIsKilledUnderLoad(t *testing.T) {
	if !isolate(t) {
		return
	}
	r := newRelayed(t, "aaa", 300)
	for round := range 3 {
		changes, stop := r.load(t)
		awaitChanges := func() {
			enough := changes.Load() + 200
			eventually(t, func() error {
				if changes.Load() < enough {
					return errors.New("the load has stalled")
				}
				return nil
			})
		}
		awaitChanges()
		r.kill()
		eventually(t, func() error {
			for view := range r.c.All() {
				if !view.Stale() {
					return fmt.Errorf("with the relay dead, %v is still trusted", view)
				}
			}
			return nil
		})
		awaitChanges() // their notifications are lost
		restarted := time.Now()
		r.startRelay(t)
		awaitChanges()
		stop()
		eventually(t, r.converged)
		t.Logf("round %d: %d changes; converged %v after the restart", round+1, changes.Load(), time.Since(restarted).Round(time.Millisecond))
	}
	// The subscriptions work again, too.
	for _, u := range r.users {
		putVersion(t, r.db, u, r.db.Profiles(u)[0].Sequence+1)
	}
	eventually(t, r.converged)
}

// freeDiameter resets the link on which a message of more than 65,535 bytes comes. So
// each pull of this user cuts the database off, and loses the others' notifications.
func TestProfileTooLargeForTheRelayCostsOnlyItsUser(t *testing.T) {
	if !isolate(t) {
		return
	}
	r := newRelayed(t, "aaa", 100)
	large := r.users[0]
	r.users = r.users[1:]
	_, err := r.c.Hold(t.Context(), large)
	check(t, err)
	_, err = r.db.PutSilently(large, 1, profilegen.Profile(large, profilegen.Options{Bytes: 70_000}))
	check(t, err)
	began := time.Now()
	if view, err := r.c.Refresh(t.Context(), large); err == nil {
		t.Fatalf("the relay has carried %v", view)
	}

	// The client tries the user a few more times, and then lets them rest.
	for calmSince, doubts := began, 0; time.Since(calmSince) < 30*time.Second; time.Sleep(100 * time.Millisecond) {
		if err := r.converged(); err != nil {
			if time.Since(began) > 90*time.Second {
				t.Fatalf("after 90s: %v", err)
			}
			if time.Since(calmSince) > time.Second || doubts == 0 {
				doubts++
				t.Logf("the others were in doubt after %v", time.Since(began).Round(time.Second))
			}
			calmSince = time.Now()
		}
	}
	for _, u := range r.users {
		putVersion(t, r.db, u, 2)
	}
	eventually(t, r.converged)
	if view, ok := r.c.Peek(large); !ok || !view.Stale() {
		t.Errorf("the client has %v; want the old version, stale", view)
	}
	check(t, r.c.Health())
	pulls := 0
	for _, request := range r.db.Requests() {
		if request.User == large && request.Time.After(began) {
			pulls++
		}
	}
	if t.Logf("%d pulls of the large profile in %v", pulls, time.Since(began).Round(time.Second)); pulls > 8 {
		t.Error("want at most 8")
	}
}
