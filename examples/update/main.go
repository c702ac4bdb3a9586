// Update plays a configuration management server that disables a lost handset's
// user over CSC-13, and an MCPTT server that hears of it.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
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
	db, err := userdbsim.Start(userdbsim.Config{Permissions: []userdbsim.Permission{
		{Host: "cms.example.org", Pull: true, Update: true},
		{Pull: true, Subscribe: true}, // every other host
	}})
	if err != nil {
		return err
	}
	defer db.Close()
	original, err := db.Put(alice, 1, profilegen.Profile(alice, profilegen.Options{}))
	if err != nil {
		return err
	}
	cms, err := connect(db, "cms.example.org")
	if err != nil {
		return err
	}
	defer cms.Close()
	ptt, err := connect(db, "ptt1.example.org")
	if err != nil {
		return err
	}
	defer ptt.Close()
	if err := show(ctx, out, ptt); err != nil {
		return err
	}

	// Edit the text itself: writing out a parsed document would lose its extensions.
	stored, err := cms.Modify(ctx, alice, 1, func(p mc.Profile) (string, error) {
		return strings.Replace(p.XML, "<Status>true</Status>", "<Status>false</Status>", 1), nil
	})
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "cms:  stored version %d\n", stored.Sequence)
	if err := db.WaitNotified(ctx); err != nil {
		return err
	}
	if err := show(ctx, out, ptt); err != nil {
		return err
	}

	// An update that is based on version 1 would undo that change, so it is refused.
	_, err = cms.Update(ctx, alice, mcclient.Update{Profiles: []mc.Profile{original}})
	if !errors.Is(err, mcclient.ErrOutOfSync) {
		return errors.Join(errors.New("the outdated update was not refused as such"), err)
	}
	fmt.Fprintf(out, "cms:  %v\n", err)
	return nil
}

func connect(db *userdbsim.Database, host string) (*mcclient.Client, error) {
	return mcclient.New(mcclient.Config{
		OriginHost: host, OriginRealm: "example.org", DestinationRealm: "example.org",
		Peers: []string{db.URI()}, Hosts: db.Hosts(),
	})
}

func show(ctx context.Context, out io.Writer, ptt *mcclient.Client) error {
	view, err := ptt.Get(ctx, alice)
	if err != nil {
		return err
	}
	doc, err := view.PreSelected()
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "ptt1: %v, enabled: %v\n", view, doc.Enabled())
	return nil
}
