package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

const commands = "revoke USER PERMISSION, grant USER PERMISSION, disable USER, enable USER, down, up"

// demoPermissions are those that this server asks about.
var demoPermissions = []userprofile.Permission{
	userprofile.AllowPrivateCall, userprofile.AllowPrivateCallToAnyUser,
	userprofile.AllowEmergencyGroupCall, userprofile.AllowEmergencyPrivateCall,
}

// demo is the embedded database. A real server has nothing like this file.
type demo struct {
	db    *userdbsim.Database
	users map[string]*profilegen.Options // by name
}

func demoID(name string) string { return "sip:" + name + "@example.org" }

// startDemo starts a database in memory, and points client at it.
func startDemo(client *mcclient.Config) (*demo, error) {
	network := userdbsim.NewNetwork()
	db, err := userdbsim.Start(userdbsim.Config{Realm: client.DestinationRealm, Network: network})
	if err != nil {
		return nil, err
	}
	client.Peers, client.Dial = []string{db.URI()}, network.Dial
	client.Link.MaxBackoff = time.Second // so that "up" shows at once
	d := &demo{db, map[string]*profilegen.Options{
		"alice": {Groups: []string{demoID("fire")}, Contacts: []string{demoID("bob")}},
		"bob":   {Groups: []string{demoID("police"), demoID("fire")}, Contacts: []string{demoID("alice")}},
	}}
	if err := errors.Join(d.store("alice"), d.store("bob")); err != nil {
		db.Close()
		return nil, err
	}
	return d, nil
}

func (d *demo) store(name string) error {
	user := mc.User{Service: mc.MCPTT, ID: demoID(name)}
	_, err := d.db.Put(user, 1, profilegen.Profile(user, *d.users[name]))
	return err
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
		return d.edit(args[0], func(o *profilegen.Options) { o.Disabled = verb == "disable" })
	case (verb == "revoke" || verb == "grant") && len(args) == 2:
		p := userprofile.Permission(args[1])
		if !slices.Contains(demoPermissions, p) {
			return fmt.Errorf("%.60q decides no call here; use one of %v", p, demoPermissions)
		}
		return d.edit(args[0], func(o *profilegen.Options) {
			o.Deny = slices.DeleteFunc(o.Deny, func(denied userprofile.Permission) bool { return denied == p })
			if verb == "revoke" {
				o.Deny = append(o.Deny, p)
			} else {
				o.Allow = append(o.Allow, p)
			}
		})
	}
	return errors.New("the commands are " + commands)
}

func (d *demo) edit(name string, change func(*profilegen.Options)) error {
	if d.users[name] == nil {
		return fmt.Errorf("no user %.60q; use alice or bob", name)
	}
	change(d.users[name])
	return d.store(name)
}
