// Overload offers a simulated database ten times its capacity, and prints what
// became of emergency, ordinary and background calls (TS 29.283 Annexes A and C).
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"sync"
	"sync/atomic"
	"text/tabwriter"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

const capacity = 200 // requests a second

// offered is the number of calls in each second. Each is for a user of its own, so
// that none is a cache hit.
var offered = []int{100, 2000, 2000, 2000, 100, 100, 100, 100, 100, 100}

func main() {
	if err := run(os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(out io.Writer) error {
	network := userdbsim.NewNetwork()
	db, err := userdbsim.Start(userdbsim.Config{
		Network:  network,
		Capacity: userdbsim.Capacity{PerSecond: capacity, Algorithm: userdbsim.Rate},
	})
	if err != nil {
		return err
	}
	defer db.Close()
	seconds := make([]second, len(offered))
	for i, n := 0, 0; i < len(offered); i++ {
		for range offered[i] {
			n++
			u := profilegen.User(mc.MCPTT, n)
			if _, err := db.Put(u, 1, "<mcptt-user-profile/>"); err != nil {
				return err
			}
			seconds[i].users = append(seconds[i].users, u)
		}
	}

	// Overload control needs no settings.
	client, err := mcclient.New(mcclient.Config{
		OriginHost:       "ptt1.example.org",
		OriginRealm:      "example.org",
		DestinationRealm: db.Realm(),
		Peers:            []string{db.URI()},
		Dial:             network.Dial,
	})
	if err != nil {
		return err
	}
	defer func() { _ = client.Close() }()

	var calls sync.WaitGroup
	for i := range seconds {
		s, start := &seconds[i], time.Now()
		for n, u := range s.users {
			calls.Go(func() { s.call(client, n, u) })
			time.Sleep(time.Until(start.Add(time.Duration(n+1) * time.Second / time.Duration(len(s.users)))))
		}
	}
	calls.Wait()
	return printTable(out, seconds)
}

// second is the calls that began in one second.
type second struct {
	users                           []mc.User
	emergency, ordinary, background share
	shed, refused                   atomic.Int64
}

type share struct{ served, offered atomic.Int64 }

func (s *share) String() string { return fmt.Sprintf("%d/%d", s.served.Load(), s.offered.Load()) }

// call makes the nth call. Of twenty, one is an emergency and five are background work.
func (s *second) call(client *mcclient.Client, n int, u mc.User) {
	ctx, kind := context.Background(), &s.ordinary
	switch {
	case n%20 == 0:
		ctx, kind = mcclient.WithEmergency(ctx), &s.emergency
	case n%4 == 1:
		ctx, kind = mcclient.WithPriority(ctx, mc.DRMP(15)), &s.background
	}
	kind.offered.Add(1)
	switch _, err := client.Get(ctx, u); {
	case err == nil:
		kind.served.Add(1)
	case errors.Is(err, mcclient.ErrThrottled):
		s.shed.Add(1) // at once, and at no cost to the database
	default:
		s.refused.Add(1)
	}
}

func printTable(out io.Writer, seconds []second) error {
	fmt.Fprintf(out, "The database serves %d requests a second. Calls served/offered:\n\n", capacity)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "SECOND\tEMERGENCY\tORDINARY\tBACKGROUND\tSHED BY CLIENT\tREFUSED OR LATE")
	for i := range seconds {
		s := &seconds[i]
		fmt.Fprintf(table, "%d\t%v\t%v\t%v\t%d\t%d\n", i+1, &s.emergency, &s.ordinary, &s.background, s.shed.Load(), s.refused.Load())
	}
	return table.Flush()
}
