package interop_test

import (
	"errors"
	"io"
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/interop"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

// erlangDatabase is OTP's diameter as the database of our client.
type erlangDatabase struct {
	erlang
	host, port string
}

func startErlangDatabase(t *testing.T, host string) erlangDatabase {
	t.Helper()
	e := startErlang(t, interop.Database, host, dbRealm)
	return erlangDatabase{e, host, e.do("listen")}
}

func (db erlangDatabase) uri() string { return "aaa://" + db.host + ":" + db.port + ";transport=tcp" }

func (db erlangDatabase) client() *mcclient.Client {
	return newClient(db.t, db.uri(), map[string]string{"db1.example.org": "127.0.0.1", "db2.example.org": "127.0.0.1"})
}

// put stores version n, and expects these answers to its notifications.
func (db erlangDatabase) put(u mc.User, n uint32, answers ...string) {
	db.t.Helper()
	want := strings.Join(append([]string{strconv.Itoa(int(n))}, answers...), " ")
	db.expect(want, "put", named(u), "1", interop.Document(document(u, n)))
}

func pull(t *testing.T, c *mcclient.Client, u mc.User, n uint32) {
	t.Helper()
	_, err := c.Get(t.Context(), u)
	check(t, err)
	check(t, holds(c, u, n))
}

func TestErlangDatabaseServesEveryProcedure(t *testing.T) {
	db := startErlangDatabase(t, "db1.example.org")
	c, ctx := db.client(), t.Context()
	for _, service := range mc.Services() {
		u := profilegen.User(service, 1)
		db.put(u, 1)
		pull(t, c, u, 1)
		db.expect(clientHost, "subscribers", named(u))

		db.put(u, 2, "2001")
		check(t, holds(c, u, 2))

		update := mcclient.Update{Profiles: []mc.Profile{{DataID: 1, Sequence: 2, XML: document(u, 3)}}, Atomic: true}
		_, err := c.Update(mcclient.WithEmergency(ctx), u, update)
		check(t, err)
		check(t, holds(c, u, 3))
		db.expect("3 "+interop.Document(document(u, 3)), "get", named(u))
		if p, err := c.FetchProfile(ctx, u, 1); err != nil || p.Sequence != 3 {
			t.Errorf("FetchProfile = version %d, %v; want 3", p.Sequence, err)
		}
		if _, err := c.Update(ctx, u, update); !errors.Is(err, mcclient.ErrOutOfSync) {
			t.Errorf("the same update again = %v, want ErrOutOfSync", err)
		}

		check(t, c.Unsubscribe(ctx, u))
		db.expect("", "subscribers", named(u))
		if _, err := c.Get(ctx, profilegen.User(service, 2)); !errors.Is(err, mcclient.ErrUserUnknown) {
			t.Errorf("Get of a stranger = %v, want ErrUserUnknown", err)
		}
	}
	db.await("DWA")
	check(t, c.Close())
	db.await("CER", "DPullR", "DUR", "NDA", "DPR")
}

func TestErlangDatabaseEndsASubscriptionThatARestartedClientRefuses(t *testing.T) {
	db, u := startErlangDatabase(t, "db1.example.org"), profilegen.User(mc.MCPTT, 1)
	db.put(u, 1)
	before := db.client()
	pull(t, before, u, 1)
	check(t, before.Close())

	if _, err := db.client().Fetch(t.Context(), profilegen.User(mc.MCPTT, 2)); !errors.Is(err, mcclient.ErrUserUnknown) {
		t.Fatalf("the restarted client's first pull = %v, want ErrUserUnknown", err)
	}
	db.put(u, 2, "10415/5001")
	db.expect("", "subscribers", named(u))
}

func TestErlangDatabaseIsRedialledAndDisconnectsPolitely(t *testing.T) {
	db, u := startErlangDatabase(t, "db1.example.org"), profilegen.User(mc.MCPTT, 1)
	c := db.client()
	db.put(u, 1)
	pull(t, c, u, 1)

	// The notification of this change may or may not find a link.
	db.do("drop")
	db.do("put", named(u), "1", interop.Document(document(u, 2)))
	eventually(t, func() error { return holds(c, u, 2) })

	db.do("disconnect")
	db.await("DWR", "DPA")
}

func TestErlangRedirectLeadsToAnotherErlangDatabase(t *testing.T) {
	front, home := startErlangDatabase(t, "db1.example.org"), startErlangDatabase(t, "db2.example.org")
	front.do("redirect", home.uri())
	c, u := front.client(), profilegen.User(mc.MCPTT, 1)
	home.put(u, 1)
	pull(t, c, u, 1)
	home.put(u, 2, "2001")
	check(t, holds(c, u, 2))

	_, err := c.Refresh(t.Context(), u)
	if n := c.Stats().Redirects; err != nil || n != 1 {
		t.Errorf("Refresh = %v after %d redirects; the user should be bound after one", err, n)
	}
}

func TestErlangOverloadReportIsObeyedAndSparesEmergencies(t *testing.T) {
	db, u := startErlangDatabase(t, "db1.example.org"), profilegen.User(mc.MCPTT, 1)
	c, ctx := db.client(), t.Context()
	emergency := mcclient.WithEmergency(ctx)
	db.put(u, 1)
	db.do("overload", "50")
	const pulls = 1000
	shed := 0
	for i := range pulls {
		if _, err := c.Fetch(ctx, u); errors.Is(err, mcclient.ErrThrottled) {
			shed++
		} else {
			check(t, err)
		}
		if i%100 == 0 {
			_, err := c.Fetch(emergency, u)
			check(t, err)
		}
	}
	if shed < pulls*4/10 || shed > pulls*6/10 {
		t.Errorf("%d of %d pulls were shed, want about half", shed, pulls)
	}

	db.do("overload", "0")
	_, err := c.Fetch(emergency, u)
	check(t, err)
	eventually(t, func() error {
		for range 50 {
			if _, err := c.Fetch(ctx, u); err != nil {
				return err
			}
		}
		return nil
	})
}

func TestErlangAuditReportsAFaultyMessage(t *testing.T) {
	n, err := compiledErlang(t).Start(interop.Database, "db1.example.org", dbRealm)
	check(t, err)
	defer n.Close()
	db := erlang{n, t}
	link, err := net.Dial("tcp", "127.0.0.1:"+db.do("listen"))
	check(t, err)
	defer link.Close()
	const emptyCER = "\x01\x00\x00\x14\x80\x00\x01\x01\x00\x00\x00\x00\x00\x00\x00\x01\x00\x00\x00\x01"
	_, err = io.WriteString(link, emptyCER)
	check(t, err)
	db.await("CER")
	if faults := db.do("faults"); !strings.Contains(faults, "{5005,264,'Origin-Host'}") {
		t.Errorf("faults = %q, want the missing Origin-Host", faults)
	}
}

func TestErlangBenchmarkDatabaseKnowsEveryUser(t *testing.T) {
	u := profilegen.User(mc.MCVideo, 7)
	n, address, err := compiledErlang(t).StartBenchmark("db1.example.org", dbRealm, document(u, 1))
	check(t, err)
	defer n.Close()
	pull(t, newClient(t, "aaa://"+address+";transport=tcp", nil), u, 1)
}
