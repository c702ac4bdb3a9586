package resolve_test

import (
	"fmt"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/resolve"
)

func ExampleParseURI() {
	u, err := resolve.ParseURI("aaas://DB1.example.org;transport=tcp")
	fmt.Println(u.Host, u.Port, u.Secure, err)
	// Output: db1.example.org 5868 true <nil>
}

func ExampleAllowList() {
	agent, _ := resolve.ParseURI("aaa://agent.example.org;transport=sctp")
	var allowed resolve.AllowList
	for _, redirectHost := range []string{"aaa://db1.example.org", "aaa://db1.example.net"} {
		target, _ := resolve.Target(agent, redirectHost)
		fmt.Println(target, allowed.Check(target, "example.org") == nil)
	}
	// Output:
	// aaa://db1.example.org:3868;transport=sctp true
	// aaa://db1.example.net:3868;transport=sctp false
}

func ExampleRedirects() {
	db2, _ := resolve.ParseURI("aaa://db2.example.org")
	alice := resolve.Request{User: mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}, Realm: "example.org"}
	bob := resolve.Request{User: mc.User{Service: mc.MCPTT, ID: "sip:bob@example.org"}, Realm: "example.org"}

	var redirects resolve.Redirects
	redirects.Remember(alice, []resolve.URI{db2}, resolve.AllUser, time.Hour)
	fmt.Println(redirects.Lookup(alice), redirects.Lookup(bob))
	// Output: [aaa://db2.example.org:3868] []
}
