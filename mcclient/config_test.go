package mcclient_test

import (
	"strings"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestBadConfigNamesTheFieldAndTheFix(t *testing.T) {
	type config = mcclient.Config
	for want, spoil := range map[string]func(*config){
		"OriginHost is empty; set it":        func(c *config) { c.OriginHost = "" },
		"OriginRealm is \"a b\"; give":       func(c *config) { c.OriginRealm = "a b" },
		"DestinationRealm is empty":          func(c *config) { c.DestinationRealm = "" },
		"DestinationHost is \"aaa://db\"":    func(c *config) { c.DestinationHost = "aaa://db" },
		"Services[Service(0)] names no":      func(c *config) { c.Services = map[mc.Service]mcclient.Destination{0: {}} },
		"Peers is empty; list":               func(c *config) { c.Peers = nil },
		"Peers[1]":                           func(c *config) { c.Peers = append(c.Peers, "db2.example.org:3868") },
		"Peers[1] repeats":                   func(c *config) { c.Peers = append(c.Peers, c.Peers[0]) },
		"but TLS is nil":                     func(c *config) { c.Peers = []string{"aaas://db1.example.org"} },
		"Hosts":                              func(c *config) { c.Hosts = map[string]string{"db1.example.org": ""} },
		"RequestTimeout is 5ns; give 1ms":    func(c *config) { c.RequestTimeout = 5 },
		"Link.Watchdog is 1s; give 6s":       func(c *config) { c.Link.Watchdog = time.Second },
		"DSCP":                               func(c *config) { c.Link.DSCP = 64 },
		"MaxBytes is -1; give":               func(c *config) { c.MaxBytes = -1 },
		"Revalidate is -1s; give":            func(c *config) { c.Revalidate = -time.Second },
		"Priorities has Emergency 12":        func(c *config) { c.Priorities.Emergency = mc.DRMP(12) },
		"Overload: throttle: LocalRate is -": func(c *config) { c.Overload.LocalRate = -1 },
	} {
		cfg := baseConfig("aaa://db1.example.org;transport=tcp")
		cfg.Dial = userdbsim.NewNetwork().Dial
		spoil(&cfg)
		_, err := mcclient.New(cfg)
		if wantError(t, err, mcclient.ErrInvalidConfig); !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %q, want it to say %q", err, want)
		}
	}
}
