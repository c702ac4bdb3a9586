package userdbsim_test

import (
	"fmt"
	"log"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func Example() {
	// Without a Network, it listens on a free loopback port.
	db, err := userdbsim.Start(userdbsim.Config{Network: userdbsim.NewNetwork()})
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	alice := mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}
	for _, xml := range []string{"<first/>", "<second/>"} {
		fmt.Println(db.Put(alice, 1, xml))
	}
	fmt.Println(db.URI())
	// Output:
	// {1 1 <first/>} <nil>
	// {1 2 <second/>} <nil>
	// aaa://db1.example.org:3868;transport=tcp
}

func ExampleFault() {
	db, err := userdbsim.Start(userdbsim.Config{Seed: 1, Faults: []userdbsim.Fault{
		// The next two pulls are refused.
		{Command: userdbsim.Pull, Result: mc.ResultTooBusy, Times: 2},
		// One notification in ten comes up to a second late.
		{Command: userdbsim.Notify, Rate: 0.1, Jitter: time.Second},
	}})
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	// Updates take effect but are not answered, until remove is called.
	remove, err := db.Inject(userdbsim.Fault{Command: userdbsim.Update, Answer: true, Drop: true})
	fmt.Println(len(db.Faults()), err)
	remove()
	fmt.Println(len(db.Faults()))
	// Output:
	// 3 <nil>
	// 2
}

func ExampleStartProxyAgent() {
	network := userdbsim.NewNetwork()
	var databases []*userdbsim.Database
	for _, host := range []string{"north.example.org", "south.example.org"} {
		db, err := userdbsim.Start(userdbsim.Config{Host: host, Network: network})
		if err != nil {
			log.Fatal(err)
		}
		databases = append(databases, db)
	}
	// Each request goes to the database that holds its user.
	proxy, err := userdbsim.StartProxyAgent(userdbsim.AgentConfig{Network: network, Databases: databases})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(proxy.URI(), proxy.Peers())

	proxy.Close()
	for _, db := range databases {
		db.Close()
	}
	// Output: aaa://proxy.example.org:3868;transport=tcp [north.example.org south.example.org]
}
