package interop_test

import (
	"errors"
	"fmt"
	"strconv"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/interop"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/resolve"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func portOf(t *testing.T, uri string) string {
	t.Helper()
	parsed, err := resolve.ParseURI(uri)
	check(t, err)
	return strconv.Itoa(int(parsed.Port))
}

// startErlangClient connects OTP's diameter to a node of our simulator.
func startErlangClient(t *testing.T, uri string) erlang {
	t.Helper()
	e := startErlang(t, interop.Server, clientHost, clientRealm)
	e.expect("ok", "connect", portOf(t, uri), dbRealm)
	return e
}

// profileWords is version n of a user's profile in the words of an Erlang command.
func profileWords(u mc.User, n uint32) string {
	return fmt.Sprint("1 ", n, " ", interop.Document(document(u, n)))
}

func putVersion(t *testing.T, db *userdbsim.Database, u mc.User, n uint32) {
	t.Helper()
	_, err := db.Put(u, 1, document(u, n))
	check(t, errors.Join(err, db.WaitNotified(t.Context())))
}

func TestSimulatorServesAnErlangClient(t *testing.T) {
	for _, service := range mc.Services() {
		t.Run(service.String(), func(t *testing.T) {
			db, u := userdbsim.StartTest(t, userdbsim.Config{}), profilegen.User(service, 1)
			client := startErlangClient(t, db.URI())
			client.expect("10415/5001", "pull", named(u), "1")
			putVersion(t, db, u, 1)
			client.expect("2001 subscribed "+profileWords(u, 1), "pull", named(u), "1")

			putVersion(t, db, u, 2)
			client.expect(named(u)+" "+profileWords(u, 2), "notified")
			if answer := db.Notifications()[0].Result; answer != mc.ResultSuccess {
				t.Errorf("the notification was answered with %v", answer)
			}

			client.expect("2001", "update", named(u), profileWords(u, 3))
			client.expect("10415/5105", "update", named(u), profileWords(u, 3))

			db.SetLoad(1000)
			check(t, db.ReportOverload(userdbsim.Report{Algorithm: userdbsim.Loss, Scope: userdbsim.HostScope, Percent: 30}))
			client.expect("2001 "+profileWords(u, 3)+" reduce 30", "pull", named(u), "0")
			if left := db.Subscribers(u); len(left) != 0 {
				t.Errorf("a pull with the flag clear left %v subscribed", left)
			}

			client.await("DWA")
			db.Close()
			client.await("CEA", "DPullA", "DUA", "NDR", "DPR")
		})
	}
}

func TestSimulatedAgentsServeAnErlangClient(t *testing.T) {
	requireInterop(t)
	db, u := userdbsim.StartTest(t, userdbsim.Config{}), profilegen.User(mc.MCPTT, 1)
	putVersion(t, db, u, 1)
	cfg := userdbsim.AgentConfig{Databases: []*userdbsim.Database{db}}

	redirected := startErlangClient(t, userdbsim.StartTestRedirectAgent(t, cfg).URI())
	redirected.expect("3006 "+db.URI(), "pull", named(u), "1")
	redirected.do("disconnect")
	redirected.await("DPA")

	proxied := startErlangClient(t, userdbsim.StartTestProxyAgent(t, cfg).URI())
	proxied.expect("2001 subscribed "+profileWords(u, 1), "pull", named(u), "1")
	putVersion(t, db, u, 2)
	proxied.expect(named(u)+" "+profileWords(u, 2), "notified")
}
