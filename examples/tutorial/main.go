// Tutorial is the program of docs/tutorial.md. It authorises one call against a
// running userdbsim, and ends the call when the caller's profile no longer allows it.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

var (
	alice     = mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}
	groupCall = authorize.Call{To: "sip:group0@example.org", Group: true}
)

func main() {
	if err := run(os.Stdout, "aaa://db1.example.org:3868;transport=tcp"); err != nil {
		log.Fatal(err)
	}
}

func run(out io.Writer, database string) error {
	client, err := mcclient.New(mcclient.Config{
		OriginHost:       "ptt1.example.org", // this server's Diameter identity
		OriginRealm:      "example.org",
		DestinationRealm: "example.org", // the database's realm
		Peers:            []string{database},
		Hosts:            map[string]string{"db1.example.org": "127.0.0.1"}, // in place of DNS
	})
	if err != nil {
		return err
	}
	defer client.Close()

	return runCall(context.Background(), client, alice, groupCall, func() {
		fmt.Fprintln(out, alice.ID, "is talking to", groupCall.To)
	})
}
