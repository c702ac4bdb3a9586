package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

const commands = "revoke USER PERMISSION, grant USER PERMISSION, disable USER, enable USER, down, up"

// demo is the embedded database. A real server has nothing like this file.
type demo struct{ db *userdbsim.Database }

func demoID(name string) string { return "sip:" + name + "@example.org" }

func demoUser(name string) mc.User { return mc.User{Service: mc.MCPTT, ID: demoID(name)} }

// startDemo starts a database in memory, and points the options at it.
func startDemo(o *options) (*demo, error) {
	network := userdbsim.NewNetwork()
	db, err := userdbsim.Start(userdbsim.Config{Realm: o.client.DestinationRealm, Network: network})
	if err != nil {
		return nil, err
	}
	o.client.Peers, o.client.Dial = []string{db.URI()}, network.Dial
	o.client.Link.MaxBackoff = time.Second // so that "up" shows at once
	for name, profile := range map[string]profilegen.Options{
		"alice": {Groups: []string{demoID("fire")}, Contacts: []string{demoID("bob")}},
		"bob":   {Groups: []string{demoID("police"), demoID("fire")}, Contacts: []string{demoID("alice")}},
	} {
		user := demoUser(name)
		if _, err := db.Put(user, 1, profilegen.Profile(user, profile)); err != nil {
			db.Close()
			return nil, err
		}
		for _, group := range profile.Groups {
			o.groups[group] = append(o.groups[group], user)
		}
	}
	return &demo{db}, nil
}

// console obeys one command on each line, until the input ends.
func (d *demo) console(in io.Reader, out io.Writer) {
	fmt.Fprintln(out, "The embedded database has alice and bob. Commands:", commands)
	lines := bufio.NewScanner(in)
	for lines.Scan() {
		words := strings.Fields(strings.ToLower(strings.TrimPrefix(lines.Text(), "\uFEFF")))
		if len(words) == 0 {
			continue
		}
		if err := d.obey(words[0], words[1:]); err != nil {
			fmt.Fprintln(out, "error:", err)
		} else {
			fmt.Fprintln(out, "ok")
		}
	}
	if err := lines.Err(); err != nil {
		fmt.Fprintln(out, "error: no more commands can be read:", err)
	}
}

func (d *demo) obey(verb string, args []string) error {
	switch {
	case verb == "down" && len(args) == 0:
		d.db.Down()
		return nil
	case verb == "up" && len(args) == 0:
		return d.db.Up()
	case (verb == "disable" || verb == "enable") && len(args) == 1:
		return d.edit(args[0], userprofile.SetStatus(verb == "enable"))
	case (verb == "revoke" || verb == "grant") && len(args) == 2:
		p := userprofile.Permission(args[1])
		if !p.Known() {
			return fmt.Errorf("%.60q is no permission; use one such as %s", p, userprofile.AllowPrivateCall)
		}
		return d.edit(args[0], userprofile.SetPermission(p, verb == "grant"))
	}
	return errors.New("the commands are " + commands)
}

func (d *demo) edit(name string, change userprofile.Change) error {
	profiles := d.db.Profiles(demoUser(name))
	if len(profiles) == 0 {
		return fmt.Errorf("no user %.60q; use alice or bob", name)
	}
	xml, err := userprofile.Edit(profiles[0].XML, change)
	if err == nil {
		_, err = d.db.Put(demoUser(name), 1, xml)
	}
	return err
}
