// Quickstart runs the main job against a simulated database on a loopback socket:
// it gets a profile twice, has the database change it, and sees the change arrive.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

var alice = mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}

func main() {
	if err := run(os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(out io.Writer) error {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	report := func(step string, took time.Duration, detail string) {
		fmt.Fprintf(out, "%-18s %10v  %s\n", step, took.Round(100*time.Nanosecond), detail)
	}

	start := time.Now()
	db, err := userdbsim.Start(userdbsim.Config{})
	if err != nil {
		return err
	}
	defer db.Close()
	if _, err := db.Put(alice, 1, profilegen.Profile(alice, profilegen.Options{})); err != nil {
		return err
	}
	report("start the database", time.Since(start), db.URI())

	start = time.Now()
	client, err := mcclient.New(mcclient.Config{
		OriginHost:       "ptt1.example.org",
		OriginRealm:      "example.org",
		DestinationRealm: "example.org",
		Peers:            []string{db.URI()},
		Hosts:            db.Hosts(), // in place of DNS
	})
	if err != nil {
		return err
	}
	defer client.Close()
	if err := client.WaitReady(ctx); err != nil {
		return err
	}
	report("connect", time.Since(start), "capabilities exchanged with "+client.Status().Links[0].Host)

	for _, step := range []string{"get (miss)", "get (hit)"} {
		start = time.Now()
		view, err := client.Get(ctx, alice)
		if err != nil {
			return err
		}
		report(step, time.Since(start), describe(view))
	}

	changes := client.Watch(ctx)
	revoked := profilegen.Profile(alice, profilegen.Options{Deny: []userprofile.Permission{userprofile.AllowPrivateCall}})
	start = time.Now()
	if _, err := db.Put(alice, 1, revoked); err != nil {
		return err
	}
	for change := range changes {
		report("change and notify", time.Since(start), describe(change.New))
		break
	}

	start = time.Now()
	view, err := client.Get(ctx, alice)
	if err != nil {
		return err
	}
	report("get (hit)", time.Since(start), describe(view))

	fmt.Fprintf(out, "\nPulls that the database served: %d\n", db.Stats().Pulls)
	return ctx.Err()
}

func describe(view mcclient.View) string {
	doc, err := view.PreSelected()
	if err != nil {
		return err.Error()
	}
	p, _ := view.Profile(1)
	return fmt.Sprintf("%s version %d: %d bytes, %d groups, private calls allowed: %v",
		doc.UserID(), p.Sequence, len(p.XML), len(slices.Collect(doc.Groups())), doc.Allows(userprofile.AllowPrivateCall))
}
