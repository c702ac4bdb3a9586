package cache_test

import (
	"context"
	"fmt"
	"log"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
)

// instantDatabase answers each pull at once, with version 1 of profile 1. Package
// mcclient has the Puller that speaks Diameter.
type instantDatabase struct{}

func (instantDatabase) Ready() bool                        { return true }
func (instantDatabase) Prepare(p *cache.Pull) cache.Flight { return instantFlight{p} }

type instantFlight struct{ pull *cache.Pull }

func (instantFlight) Promote(mc.Priority) bool { return false }

func (f instantFlight) Start() {
	f.pull.Sending()
	f.pull.Done(&cache.Outcome{
		Result:     mc.ResultSuccess,
		Profiles:   []mc.Profile{{DataID: 1, Sequence: 1, XML: "<first/>"}},
		Subscribed: f.pull.Subscribe,
		Origin:     cache.Origin{Host: "db1.example.org", Realm: "example.org"},
	})
}

// A pull makes a user trusted, a notification moves them forward, and only
// another pull takes them back.
func Example() {
	c, err := cache.New(cache.Config{}, instantDatabase{})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()
	ctx, alice := context.Background(), mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}

	fmt.Println(c.Get(ctx, alice, cache.Ask{}))

	c.Notify(&cache.Notification{User: alice, Host: "db1.example.org", Profiles: []mc.Profile{{DataID: 1, Sequence: 2, XML: "<second/>"}}})
	fmt.Println(c.Hit(alice))

	changes := c.Watch(ctx)
	if _, err := c.Refresh(ctx, alice, cache.Ask{}); err != nil {
		fmt.Println(err)
		return
	}
	for change := range changes {
		fmt.Printf("%v: %v\n", change.Kind, change.New)
		break
	}
	// Output:
	// MCPTT sip:alice@example.org, profile 1 version 1 <nil>
	// MCPTT sip:alice@example.org, profile 1 version 2 true
	// changed+stepped back: MCPTT sip:alice@example.org, profile 1 version 1
}
