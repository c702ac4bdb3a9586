package interop_test

import (
	"context"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/acceptance"
	"github.com/mcxprofile/mcxprofile/internal/interop"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestChecksFindWhatTheErlangDatabaseLeavesOut(t *testing.T) {
	// Its audit is not asked for, since the checks send faulty requests on purpose.
	n, err := compiledErlang(t).Start(interop.Database, "db1.example.org", dbRealm)
	check(t, err)
	defer n.Close()
	db, u := erlang{n, t}, profilegen.User(mc.MCPTT, 1)
	port, text := db.do("listen"), interop.Document(document(u, 1))
	db.do("put", named(u), "1", text)
	db.do("put", named(u), "2", text)

	report, err := acceptance.Run(t.Context(), acceptance.Config{
		Dial: func(ctx context.Context) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", "127.0.0.1:"+port)
		},
		OriginHost: clientHost, OriginRealm: clientRealm, WriterHost: "cms1." + clientRealm, DestinationRealm: dbRealm,
		Users: []mc.User{u}, Write: true, Timeout: 3 * time.Second,
	})
	check(t, err)
	// OTP checks the grammar. These rules are the application's, and mcdatabase.erl leaves them out.
	gaps := []string{
		"unknown-data", "data-flags-undefined", // its handler crashes on any other Data-Identification
		"unknown-realm", "proxy-info", "proxy-info-in-error", // it never reads these AVPs
		"update-no-number",  // it skips such a profile, and answers with success
		"message-avp-flags", // OTP's dictionary for RFC 7683 has no M bit
	}
	for _, r := range report.Results {
		if (r.Verdict == acceptance.Failed) != slices.Contains(gaps, r.Name) {
			t.Errorf("%s %s: %s\n%s", r.Name, r.Verdict, r.Reason, r.Messages)
		} else if r.Verdict == acceptance.Skipped {
			t.Logf("%s is skipped: %s", r.Name, r.Reason)
		}
	}
	if passed := report.Count(acceptance.Passed); passed < 50 {
		t.Errorf("only %d checks passed", passed)
	}
	db.expect("", "subscribers", named(u))
}
