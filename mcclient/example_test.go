package mcclient_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func Example() {
	db, err := userdbsim.Start(userdbsim.Config{}) // stands in for the real database
	if err != nil {
		log.Fatal(err)
	}
	alice := mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}
	if _, err := db.Put(alice, 1, profilegen.Profile(alice, profilegen.Options{})); err != nil {
		log.Fatal(err)
	}

	client, err := mcclient.New(mcclient.Config{
		OriginHost:       "ptt1.example.org",
		OriginRealm:      "example.org",
		DestinationRealm: "example.org",
		Peers:            []string{db.URI()},
		Hosts:            db.Hosts(),
	})
	if err != nil {
		log.Fatal(err)
	}
	view, err := client.Get(mcclient.WithEmergency(context.Background()), alice)
	if err != nil {
		log.Fatal(err)
	}
	doc, err := view.PreSelected()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("allowed:", doc.Allows(userprofile.AllowEmergencyGroupCall), "stale:", view.Stale())

	client.Close()
	db.Close()
	// Output: allowed: true stale: false
}

// startExample returns a database that knows alice, and a client of it.
func startExample() (db *userdbsim.Database, client *mcclient.Client, stop func()) {
	db = must(userdbsim.Start(userdbsim.Config{}))
	must(db.Put(alice, 1, profilegen.Profile(alice, profilegen.Options{})))
	cfg := baseConfig(db.URI())
	cfg.Hosts = db.Hosts()
	client = must(mcclient.New(cfg))
	return db, client, func() { client.Close(); db.Close() }
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func ExampleError() {
	_, client, stop := startExample()
	defer stop()

	_, err := client.Get(context.Background(), mc.User{Service: mc.MCPTT, ID: "sip:nobody@example.org"})
	fmt.Println(errors.Is(err, mcclient.ErrUserUnknown))
	if e, ok := errors.AsType[*mcclient.Error](err); ok {
		fmt.Println(e.Host, "said", e.Result)
	}
	// Output:
	// true
	// db1.example.org said DIAMETER_ERROR_USER_UNKNOWN (3GPP 5001)
}

func ExampleClient_Watch() {
	db, client, stop := startExample()
	defer stop()
	ctx := context.Background()

	hold := must(client.Hold(ctx, alice)) // at registration
	defer hold.Release()
	changes := client.Watch(ctx)

	must(db.Put(alice, 1, profilegen.Profile(alice, profilegen.Options{Disabled: true})))

	for change := range changes {
		// Judge the new state, not the step: several changes may have been merged.
		doc, err := change.New.PreSelected()
		if change.Kind.Has(cache.Changed|cache.Removed) && (err != nil || !doc.Enabled()) {
			fmt.Println("end the calls of", change.User)
			break
		}
	}
	// Output: end the calls of MCPTT sip:alice@example.org
}

func ExampleClient_Prefetch() {
	_, client, stop := startExample()
	defer stop()

	for _, result := range client.Prefetch(context.Background(), []mc.User{alice, bob}, mcclient.PrefetchOptions{}) {
		fmt.Println(result.User, "loaded:", result.Err == nil)
	}
	// Output:
	// MCPTT sip:alice@example.org loaded: true
	// MCPTT sip:bob@example.org loaded: false
}

func ExampleClient_Modify() {
	_, client, stop := startExample()
	defer stop()

	stored := must(client.Modify(context.Background(), alice, 1, func(p mc.Profile) (string, error) {
		return p.XML + "<!-- reviewed -->", nil
	}))
	fmt.Println("version", stored.Sequence)
	// Output: version 2
}
