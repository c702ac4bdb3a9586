package main

import (
	"strings"
	"testing"
	"testing/synctest"

	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestCallEndsWhenTheCallerIsDisabled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := userdbsim.NewNetwork()
		db := userdbsim.StartTest(t, userdbsim.Config{Network: network})
		client, err := mcclient.New(mcclient.Config{
			OriginHost: "ptt1.example.org", OriginRealm: "example.org", DestinationRealm: db.Realm(),
			Peers: []string{db.URI()}, Dial: network.Dial,
		})
		if err != nil {
			t.Fatal(err)
		}
		defer client.Close()

		profile := profilegen.Profile(alice, profilegen.Options{Groups: []string{groupCall.To}})
		if _, err := db.Put(alice, 1, profile); err != nil {
			t.Fatal(err)
		}
		ended := make(chan error, 1)
		go func() { ended <- runCall(t.Context(), client, alice, groupCall, func() {}) }()
		synctest.Wait() // until every goroutine is idle
		if len(ended) > 0 {
			t.Fatalf("the call did not start: %v", <-ended)
		}

		disabled, err := userprofile.Edit(profile, userprofile.SetStatus(false))
		if err != nil {
			t.Fatal(err)
		}
		if _, err := db.Put(alice, 1, disabled); err != nil { // the database notifies the client
			t.Fatal(err)
		}
		synctest.Wait()
		if len(ended) == 0 {
			t.Fatal("the call goes on")
		}
		if err := <-ended; err == nil || !strings.Contains(err.Error(), "403") {
			t.Errorf("the call ended with %v, want a refusal with status 403", err)
		}
	})
}
