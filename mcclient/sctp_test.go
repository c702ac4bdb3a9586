package mcclient_test

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/nettest"

	"github.com/mcxprofile/mcxprofile/internal/transport/sctptest"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

// transportRig is a client with one link to one database, over a chosen transport.
type transportRig struct {
	*mcclient.Client
	t  *testing.T
	db *userdbsim.Database
}

const transportClientHost = "ptt1.example.org"

// newTransportRig fills in the identity, and the peer unless cfg has one.
func newTransportRig(t *testing.T, sim userdbsim.Config, cfg mcclient.Config) transportRig {
	t.Helper()
	db := userdbsim.StartTest(t, sim)
	cfg.OriginHost, cfg.OriginRealm, cfg.DestinationRealm = transportClientHost, "example.org", db.Realm()
	cfg.Hosts, cfg.RequestTimeout = db.Hosts(), 30*time.Second // an emulated machine is slow
	if cfg.Peers == nil {
		cfg.Peers = []string{db.URI()}
	}
	if sim.Network != nil {
		cfg.Dial = sim.Network.Dial
	}
	c, err := mcclient.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return transportRig{c, t, db}
}

// mainJob takes a new user, with profiles of the given size, through a pull, a
// notification, an update and an unsubscribe.
func (r transportRig) mainJob(n, size int) {
	t, ctx, u := r.t, r.t.Context(), profilegen.User(mc.MCPTT, n)
	t.Helper()
	version := func(seed uint64) string { return profilegen.Profile(u, profilegen.Options{Seed: seed, Bytes: size}) }
	for seed, step := range []string{"pull", "notification"} {
		want, err := r.db.Put(u, 1, version(uint64(seed)))
		if err := errors.Join(err, r.db.WaitNotified(ctx)); err != nil {
			t.Fatalf("%s: %v", step, err)
		}
		view, err := r.Get(ctx, u)
		if got, _ := view.Profile(1); err != nil || got != want || view.Stale() {
			t.Fatalf("after the %s: %v, %v; want version %d, fresh", step, view, err, want.Sequence)
		}
	}
	_, err := r.Update(ctx, u, mcclient.Update{Profiles: []mc.Profile{{DataID: 1, Sequence: 2, XML: version(2)}}})
	if err != nil || r.db.Profiles(u)[0].XML != version(2) {
		t.Fatalf("the update was not stored: %v", err)
	}
	if err := r.Unsubscribe(ctx, u); err != nil || len(r.db.Subscribers(u)) != 0 {
		t.Fatalf("Unsubscribe = %v, and left %v", err, r.db.Subscribers(u))
	}
}

func TestMainJobOverSCTPWhichIsTheDefault(t *testing.T) {
	sctptest.RequireGuest(t) // for the well-known port
	r := newTransportRig(t, userdbsim.Config{Listen: []string{"sctp://127.0.0.1:3868"}},
		mcclient.Config{Peers: []string{"aaa://db1.example.org"}})
	r.mainJob(1, 4<<10)
}

func TestSCTPClientRedialsAfterAnAbort(t *testing.T) {
	sctptest.Require(t)
	r := newTransportRig(t, userdbsim.Config{Listen: []string{"sctp://127.0.0.1:0"}}, mcclient.Config{})
	r.mainJob(1, 4<<10)
	r.db.Cut("")
	// However this pull ends, by then the client has seen the abort.
	_, _ = r.Fetch(t.Context(), profilegen.User(mc.MCPTT, 1))
	r.mainJob(2, 4<<10)
	if opens := r.Status().Links[0].Opens; opens != 2 {
		t.Errorf("the link opened %d times, want twice", opens)
	}
}

func TestSCTPCarriesAProfileOfOneMebibyte(t *testing.T) {
	sctptest.RequireGuest(t) // elsewhere net.core.wmem_max may forbid it
	newTransportRig(t, userdbsim.Config{Listen: []string{"sctp://127.0.0.1:0"}}, mcclient.Config{}).mainJob(1, mc.MaxProfileBytes)
}

// bothHomesTap counts the capabilities messages that name 127.0.0.1 and 127.0.0.2.
type bothHomesTap struct{ atomic.Int32 }

func (tap *bothHomesTap) Record(f mc.Frame) {
	const hostIPAddress = "\x00\x00\x01\x01\x40\x00\x00\x0e\x00\x01\x7f\x00\x00" // and the last byte
	if bytes.Contains(f.Data, []byte(hostIPAddress+"\x01")) && bytes.Contains(f.Data, []byte(hostIPAddress+"\x02")) {
		tap.Add(1)
	}
}

func TestSCTPLinkOutlivesTheLossOfOnePath(t *testing.T) {
	sctptest.RequireGuest(t)
	tuning := mcclient.SCTPConfig{
		RTOInitial: 300 * time.Millisecond, RTOMin: 200 * time.Millisecond, RTOMax: time.Second,
		Heartbeat: 500 * time.Millisecond, PathMaxRetransmits: 2,
	}
	homes := []netip.Addr{netip.MustParseAddr("127.0.0.1"), netip.MustParseAddr("127.0.0.2")}
	tap := new(bothHomesTap)
	r := newTransportRig(t,
		userdbsim.Config{Listen: []string{"sctp://127.0.0.1/127.0.0.2:0"}, SCTP: userdbsim.SCTPConfig(tuning)},
		mcclient.Config{Link: mcclient.LinkConfig{LocalAddrs: homes, SCTP: tuning}, Tap: tap})
	r.mainJob(1, 4<<10)
	if n := tap.Load(); n != 2 {
		t.Errorf("%d messages name both homes, want the CER and the CEA", n)
	}

	sctptest.CutPath(t, "127.0.0.1")
	r.mainJob(2, 4<<10)
	if link := r.Status().Links[0]; link.Opens != 1 || link.LastError != nil {
		t.Errorf("the link opened %d times and last failed with %v; it should have noticed nothing", link.Opens, link.LastError)
	}
}

func TestMissingKernelSupportIsNamedAndNeverFallsBack(t *testing.T) {
	if sctptest.Available() {
		t.Skip("this kernel has SCTP")
	}
	overTCP := userdbsim.StartTest(t, userdbsim.Config{})
	r := newTransportRig(t, userdbsim.Config{}, mcclient.Config{Peers: []string{strings.TrimSuffix(overTCP.URI(), ";transport=tcp")}})
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
	defer cancel()
	_, err := r.Get(ctx, profilegen.User(mc.MCPTT, 1))
	if !errors.Is(err, mcclient.ErrUnreachable) || !strings.Contains(err.Error(), `no SCTP; on Linux load the sctp module, or add ";transport=tcp"`) {
		t.Errorf("Get = %v, want ErrUnreachable and the way out", err)
	}
	if peers := overTCP.Peers(); len(peers) != 0 {
		t.Errorf("%v connected over TCP", peers)
	}
}

func TestMainJobOverIPv6(t *testing.T) {
	if !nettest.SupportsIPv6() {
		t.Skip("this machine has no IPv6")
	}
	link := mcclient.LinkConfig{LocalAddrs: []netip.Addr{netip.IPv6Loopback()}}
	newTransportRig(t, userdbsim.Config{Listen: []string{"[::1]:0"}}, mcclient.Config{Link: link}).mainJob(1, 4<<10)
}
