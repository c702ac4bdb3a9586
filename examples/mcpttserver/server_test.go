package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

const emergency = "Resource-Priority: mcpttp.15"

var aliceUser = demoUser("alice")

func TestCallsAreDecidedByTheProfile(t *testing.T) {
	r := start(t)
	alice := r.terminal("alice")
	expect(t, alice.register("Expires: 99999999999"), 200, "expires=3600")
	call := expect(t, alice.invite("fire"), 200)
	expect(t, alice.inDialog("INVITE", call), 488)
	expect(t, alice.inDialog("BYE", call), 200)
	expect(t, alice.invite("bob"), 200)
	expect(t, alice.invite("bob", emergency), 200)
	expect(t, alice.invite("police"), 403, `Warning: 399 mcpttserver "the group is not among`)
	expect(t, alice.invite("carol"), 403, `"144 the callee is not among`)
	expect(t, alice.invite("bob", "Answer-Mode: Auto;require", "Require: answermode"), 403, `"125 `)
	expect(t, alice.invite("bob", "Answer-Mode: Manual", "Priv-Answer-Mode: auto"), 403, `"143 `)
	expect(t, alice.invite("police", emergency), 403)
	expect(t, r.terminal("bob").invite("police"), 200) // without registering
	expect(t, r.terminal("nobody").register(), 404)
	expect(t, r.terminal("nobody").invite("fire"), 404)
}

func TestRevocationEndsOnlyTheCallsThatNeededThePermission(t *testing.T) {
	r := start(t)
	alice, bob := r.terminal("alice"), r.terminal("bob")
	group, private, bobs := expect(t, alice.invite("fire"), 200), expect(t, alice.invite("bob"), 200), expect(t, bob.invite("alice"), 200)
	urgent := expect(t, alice.invite("fire", emergency), 200)

	r.command("revoke alice allow-private-call")
	alice.awaitBye(private, "does not grant allow-private-call")
	r.command("revoke alice allow-emergency-group-call")
	alice.awaitBye(urgent, "does not grant allow-emergency-group-call")
	expect(t, alice.invite("bob"), 403)
	r.command("disable alice")
	alice.awaitBye(group, "disabled")
	expect(t, bob.inDialog("BYE", bobs), 200)

	r.command("enable alice")
	r.command("grant alice allow-private-call")
	eventually(t, "the call is allowed again", func() bool { return alice.invite("bob").IsSuccess() })
}

func TestOutageKeepsCallsAndEmergencies(t *testing.T) {
	r := start(t, "-max-stale", "1ms")
	alice := r.terminal("alice")
	expect(t, alice.register(), 200)
	ongoing := expect(t, alice.invite("fire"), 200)
	r.command("down")
	eventually(t, "the profile is too stale for an ordinary call", alice.isToldToTryLater)
	expect(t, alice.invite("fire", emergency), 200, "stale")
	expect(t, alice.invite("police", emergency), 403)
	expect(t, r.terminal("carol").invite("fire", emergency), 500, "Retry-After: ") // never seen, so unknown
	expect(t, alice.inDialog("BYE", ongoing), 200)
}

func TestRevocationDuringAnOutageEndsTheCallAfterIt(t *testing.T) {
	r := start(t)
	alice := r.terminal("alice")
	call := expect(t, alice.invite("bob"), 200)
	r.command("down")
	r.command("revoke alice allow-private-call")
	eventually(t, "a call is allowed from the stale profile", func() bool {
		return strings.Contains(expect(t, alice.try("fire"), 200).String(), "stale")
	})
	r.command("up")
	alice.awaitBye(call, "does not grant allow-private-call")
}

func TestByeGoesToTheSenderWhateverTheHeadersSay(t *testing.T) {
	r := start(t)
	alice, bystander := r.terminal("alice"), r.terminal("bob")
	for _, elsewhere := range []string{bystander.conn.LocalAddr().String(), "elsewhere.invalid"} {
		alice.contact = "<sip:" + elsewhere + ";transport=tcp>"
		route := "<sip:" + elsewhere + ";lr>"
		r.command("grant alice allow-private-call")
		var call *sip.Response
		eventually(t, "the call is allowed", func() bool {
			call = alice.invite("bob", "Record-Route: "+route+", "+route, "record-route: "+route, "Route: "+route)
			return call.IsSuccess()
		})
		r.command("revoke alice allow-private-call")
		hops := func(m sip.Message, name string) int { return strings.Count(fmt.Sprint(m.GetHeaders(name)), route) }
		if bye := alice.awaitBye(call, "allow-private-call"); hops(call, "Record-Route") != 3 || hops(bye, "Route") != 3 {
			t.Errorf("the route must be echoed, and used:\n%v\n%v", call, bye)
		}
	}
}

func TestStoppingHangsUp(t *testing.T) {
	r := start(t)
	alice := r.terminal("alice")
	call := expect(t, alice.invite("fire"), 200)
	r.stop()
	alice.awaitBye(call, "stopping")
}

func TestCancelledCallIsNeverAnswered(t *testing.T) {
	r, db := startWithDatabase(t)
	r.awaitLog("link is open")
	db.Silence("")
	alice := r.terminal("alice")
	common := []string{alice.via(), "From: <" + alice.user + ">;tag=1", "To: <sip:group0@example.org>", "Call-ID: 1", "Contact: " + alice.contact}
	alice.write(slices.Concat([]string{"INVITE sip:group0@example.org SIP/2.0", "CSeq: 1 INVITE"}, common)...)
	await(alice, (*sip.Response).IsProvisional)
	alice.write(slices.Concat([]string{"CANCEL sip:group0@example.org SIP/2.0", "CSeq: 1 CANCEL"}, common)...)
	expect(t, await(alice, func(res *sip.Response) bool { return res.CSeq().MethodName == sip.INVITE }), 487)

	// The next call is the only one left to hang up.
	db.Resume("")
	call := expect(t, alice.invite("group0"), 200)
	r.stop()
	alice.awaitBye(call, "stopping")
}

func TestBadRequestsAreRefusedAndTheServerCarriesOn(t *testing.T) {
	r := start(t)
	alice := r.terminal("alice")
	alice.write("not SIP at all")
	expect(t, alice.exchange("INVITE sip:fire@example.org", "CSeq: 1 INVITE"), 400)
	expect(t, alice.exchange("REGISTER sip:example.org", "CSeq: 1 REGISTER", "From: <sip:a@x>;tag=1", "Call-ID: 1"), 400)
	expect(t, alice.invite("100%"), 400)
	expect(t, r.terminal("100%").register(), 400)
	expect(t, alice.request("BYE", demoID("fire"), demoID("fire")), 481)
	expect(t, alice.request("MESSAGE", demoID("bob"), demoID("bob")), 405, "Allow: INVITE, ")
	expect(t, alice.request("CANCEL", demoID("bob"), demoID("bob")), 481)
	expect(t, alice.register("Expires: soon"), 200, "expires=3600")
	expect(t, alice.request("INVITE", "sip:fire@EXAMPLE.org;user=ip", demoID("fire")), 200)
	alice.contact = ""
	expect(t, alice.invite("fire"), 400)
	expect(t, alice.register(), 200)
}

func TestConsoleExplainsMistakes(t *testing.T) {
	r := start(t)
	for command, want := range map[string]string{
		"revoke alice":          "the commands are",
		"disable \x1b[2J":       `no user "\x1b[2j"`,
		"revoke alice allow-it": "such as allow-private-call",
		"\uFEFF Enable BOB \r":  "ok",
	} {
		if got := r.reply(command); !strings.Contains(got, want) {
			t.Errorf("%q: got %q, want %q", command, got, want)
		}
	}
}

func TestBadFlagsAreExplained(t *testing.T) {
	for args, want := range map[string]string{
		"-listen 0.0.0.0:5060": "one address", "-priority mcpttp.1=16": "0 to 15", "-priority 3": "mcpttp.13=0", "extra": "unexpected",
		"-group sip:fire@example.org": "and its members",
	} {
		var said strings.Builder
		if _, err := parseFlags(strings.Fields(args), &said); err == nil || !strings.Contains(said.String(), want) {
			t.Errorf("%s: got %v and %q, want %q", args, err, said.String(), want)
		}
	}
	if o, _ := parseFlags(nil, io.Discard); !o.listen.Addr().IsLoopback() {
		t.Errorf("listens on %v by default", o.listen)
	}
}

func putAlice(t *testing.T, db *userdbsim.Database, xml string) {
	t.Helper()
	if _, err := db.Put(aliceUser, 1, xml); err != nil {
		t.Fatal(err)
	}
	if err := db.WaitNotified(t.Context()); err != nil {
		t.Fatal(err)
	}
}

// startWithDatabase runs the program against a database on a loopback socket.
func startWithDatabase(t *testing.T, args ...string) (*running, *userdbsim.Database) {
	t.Parallel()
	db := userdbsim.StartTest(t, userdbsim.Config{})
	putAlice(t, db, profilegen.Profile(aliceUser, profilegen.Options{}))
	return startWith(t, append(args, "-peer", strings.Replace(db.URI(), db.Host(), "127.0.0.1", 1))...), db
}

func TestResourcePriorityReachesTheDatabase(t *testing.T) {
	r, db := startWithDatabase(t, "-priority", "MCPTTQ.13=0")
	for i, c := range []struct{ headers, want string }{
		{"Subject: none", "unmarked"},
		{"Resource-Priority: dsn.flash, mcpttp.16", "unmarked"},
		{"Resource-Priority: mcpttp.0", "unmarked"},
		{"Resource-Priority: mcpttp.14", "0"},
		{"Resource-Priority: mcpttp.3 , ETS.0", "4"},
		{"Resource-Priority: wps.4\r\nresource-priority: mcpttp.15", "0"},
		{"Resource-Priority: mcpttq.13", "0"},
	} {
		db.ClearRecord()
		expect(t, r.terminal("stranger"+string(rune('a'+i))).invite("fire", c.headers), 404)
		if got := db.Requests()[0].Priority.String(); got != c.want {
			t.Errorf("%q: DRMP is %s, want %s", c.headers, got, c.want)
		}
	}
}

func TestUnreadableProfileRefusesNewCallsButCutsNobodyOff(t *testing.T) {
	r, db := startWithDatabase(t)
	alice := r.terminal("alice")
	call := expect(t, alice.invite("group0", emergency), 200)
	putAlice(t, db, "<mcptt-user-profile")
	expect(t, alice.invite("group0"), 500, "no usable profile")
	putAlice(t, db, profilegen.Profile(aliceUser, profilegen.Options{Deny: []userprofile.Permission{userprofile.AllowEmergencyGroupCall}}))
	alice.awaitBye(call, "does not grant allow-emergency-group-call")
}

func TestDeletedUsersCallEnds(t *testing.T) {
	r, db := startWithDatabase(t)
	alice := r.terminal("alice")
	call := expect(t, alice.invite("group0"), 200)
	db.Delete(aliceUser)
	db.Cut("") // a deletion has no notification; the resync finds it
	alice.awaitBye(call, "no such MCPTT user")
}

func TestUserIsHeldExactlyWhileRegisteredOrCalling(t *testing.T) {
	t.Parallel()
	o, _ := parseFlags(nil, io.Discard)
	embedded, err := startDemo(&o)
	if err != nil {
		t.Fatal(err)
	}
	defer embedded.db.Close()
	profiles, err := mcclient.New(o.client)
	if err != nil {
		t.Fatal(err)
	}
	defer profiles.Close()
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	r := &running{t: t, addr: conn.LocalAddr().String(), log: make(chan string, 1000)}
	s := &server{profiles: profiles, log: slog.New(slog.NewTextHandler(lineWriter(r.log), nil))}
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- s.serve(ctx, conn) }()
	defer func() {
		stop()
		if err := <-done; err != nil {
			t.Error(err)
		}
	}()

	held := func() bool { return errors.Is(profiles.Unsubscribe(ctx, aliceUser), mcclient.ErrHeld) }
	check := func(when string, want bool) {
		t.Helper()
		if held() != want {
			t.Errorf("%s: held is %t", when, !want)
		}
	}
	alice := r.terminal("alice")
	expect(t, alice.register(), 200)
	expect(t, alice.register(), 200)
	check("registered twice", true)
	expect(t, alice.register("Expires: 0"), 200)
	check("deregistered once", false)

	call := expect(t, alice.invite("fire"), 200)
	check("in a call", true)
	expect(t, alice.inDialog("BYE", call), 200)
	eventually(t, "the call's hold is released", func() bool { return !held() })

	alice.contact += ";expires=1"
	expect(t, alice.register("Expires: 600"), 200, "expires=1")
	r.awaitLog("registration expired")
	check("expired", false)
}
