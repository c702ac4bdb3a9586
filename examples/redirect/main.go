// Redirect finds users among three simulated databases by way of a redirect agent
// (TS 29.283 7.1.10), and prints the path that each call took.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

var (
	alice = mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}
	bob   = mc.User{Service: mc.MCPTT, ID: "sip:bob@example.org"}
	carol = mc.User{Service: mc.MCPTT, ID: "sip:carol@example.org"}
	dave  = mc.User{Service: mc.MCPTT, ID: "sip:dave@example.org"}
)

func main() {
	if err := run(os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(out io.Writer) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	// The south has a standby, which the agent names second.
	var databases []*userdbsim.Database
	for _, site := range []struct {
		name  string
		users []mc.User
	}{{"north", []mc.User{alice}}, {"south", []mc.User{bob, carol}}, {"standby", []mc.User{bob, carol}}} {
		db, err := userdbsim.Start(userdbsim.Config{Host: site.name + ".example.org"})
		if err != nil {
			return err
		}
		defer db.Close()
		for _, u := range site.users {
			if _, err := db.Put(u, 1, profilegen.Profile(u, profilegen.Options{})); err != nil {
				return err
			}
		}
		databases = append(databases, db)
	}
	agent, err := userdbsim.StartRedirectAgent(userdbsim.AgentConfig{Host: "agent.example.org", Databases: databases})
	if err != nil {
		return err
	}
	defer agent.Close()

	var attempts []mcclient.Attempt
	client, err := mcclient.New(mcclient.Config{
		OriginHost:       "ptt1.example.org",
		OriginRealm:      "example.org",
		DestinationRealm: "example.org",
		Peers:            []string{agent.URI()}, // the databases are found through it
		Hosts:            agent.Hosts(),         // in place of DNS
		Trace:            func(_ context.Context, t *mcclient.Trace) { attempts = t.Attempts },
	})
	if err != nil {
		return err
	}
	defer client.Close()

	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "CALL\tPATH")
	var failed error
	show := func(what string, call func(context.Context, mc.User) (mcclient.View, error), u mc.User) {
		attempts = nil
		if _, err := call(ctx, u); !errors.Is(err, mcclient.ErrUserUnknown) {
			failed = errors.Join(failed, err)
		}
		fmt.Fprintf(table, "%s\t%s\n", what, path(attempts))
	}
	show("get alice", client.Get, alice)
	show("get alice again", client.Get, alice)
	show("refresh alice", client.Refresh, alice)
	show("get bob", client.Get, bob)
	if _, err := databases[1].Inject(userdbsim.Fault{Result: mc.ResultTooBusy}); err != nil {
		return err
	}
	show("get carol, south busy", client.Get, carol)
	show("get dave", client.Get, dave)
	return errors.Join(failed, table.Flush())
}

func path(attempts []mcclient.Attempt) string {
	var steps []string
	for _, a := range attempts {
		node, _, _ := strings.Cut(cmp.Or(a.Host, a.Peer), ".")
		said := map[mc.Result]string{
			0:                           "no answer",
			mc.ResultSuccess:            "profile",
			mc.ResultRedirectIndication: "redirect",
			mc.ResultTooBusy:            "too busy",
			mc.ResultUserUnknown:        "user unknown",
		}[a.Result]
		steps = append(steps, node+": "+cmp.Or(said, a.Result.String()))
	}
	return cmp.Or(strings.Join(steps, " -> "), "from memory")
}
