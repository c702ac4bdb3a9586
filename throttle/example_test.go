package throttle_test

import (
	"fmt"
	"log"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/throttle"
)

func Example() {
	t, err := throttle.New(throttle.Config{})
	if err != nil {
		log.Fatal(err)
	}
	// An answer carried an OC-OLR that asks for 40% less traffic.
	t.Observe(throttle.Report{Peer: "db1.example.org", Origin: "db1.example.org", Sequence: 1, Percent: 40})

	route := throttle.Route{Peer: "db1.example.org", Realm: "example.org"}
	sent := map[int]int{}
	for range 1000 {
		for _, level := range []int{0, 5, 10, 15} {
			if _, err := t.Admit(mc.DRMP(level), route); err == nil {
				sent[level]++
			}
		}
	}
	for _, level := range []int{0, 5, 10, 15} {
		fmt.Printf("DRMP %2d: %3.0f%% sent\n", level, float64(sent[level])/10)
	}
	// Output:
	// DRMP  0: 100% sent
	// DRMP  5: 100% sent
	// DRMP 10:  40% sent
	// DRMP 15:   0% sent
}

func ExampleThrottle_Admit_divert() {
	t, err := throttle.New(throttle.Config{})
	if err != nil {
		log.Fatal(err)
	}
	t.Observe(throttle.Report{Peer: "db1.example.org", Origin: "db1.example.org", Percent: 100})

	routes := []throttle.Route{
		{Peer: "db1.example.org", Realm: "example.org"},
		{Peer: "db2.example.org", Realm: "example.org"},
	}
	if i, err := t.Admit(mc.Priority{}, routes...); err == nil {
		fmt.Println("send to", routes[i].Peer)
	}
	_, err = t.Admit(mc.Priority{}, routes[0])
	fmt.Println(err)
	// Output:
	// send to db2.example.org
	// throttled at priority 10: host "db1.example.org" is overloaded and asks for 100% less traffic; try again later
}
