// Package scenario describes what the userdbsim command runs, and starts it.
package scenario

import (
	"fmt"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// Scenario is one database, described at the top level, or several in Databases;
// and the agents in front of them.
type Scenario struct {
	Database
	Databases []Database
	Agents    []Agent
}

// Node holds what databases and agents have in common. Its fields are those of
// [userdbsim.Config].
type Node struct {
	Host, Realm       string
	Listen            []string
	TLS               cli.TLSFiles
	SCTP              userdbsim.SCTPConfig
	Watchdog, Timeout time.Duration
	Links             Links
	Faults            []Fault
	Seed              uint64
	RecordSize        int
}

// Database describes one database.
type Database struct {
	Node
	Users    []StoredUser
	Folders  []settings.Path
	Generate Generate

	Permissions     []userdbsim.Permission
	Habits          userdbsim.Habits
	Capacity        Capacity
	StateID         uint32
	MaxProfileBytes settings.Size
	DuplicateTable  int
}

// Agent describes one agent.
type Agent struct {
	Kind AgentKind
	Node
	Databases []string // their hosts; all of them if there are no Routes either
	Routes    []userdbsim.Route
	Hosts     map[string]string
	Usage     userdbsim.RedirectUsage
	CacheTime time.Duration
}

// AgentKind is "redirect" or "proxy".
type AgentKind string

// UnmarshalText reads a kind in any letter case.
func (k *AgentKind) UnmarshalText(text []byte) error {
	if *k = AgentKind(strings.ToLower(string(text))); *k != "redirect" && *k != "proxy" {
		return fmt.Errorf("%.40q is no kind of agent; use redirect or proxy", text)
	}
	return nil
}

// Capacity is a [userdbsim.Capacity] as people write it.
type Capacity struct {
	userdbsim.Capacity
	RefusalCost settings.Share
}

// NewCapacity returns c as people write it.
func NewCapacity(c userdbsim.Capacity) Capacity { return Capacity{c, settings.Share(c.RefusalCost)} }

// Value returns the capacity that c describes.
func (c Capacity) Value() userdbsim.Capacity {
	c.Capacity.RefusalCost = float64(c.RefusalCost)
	return c.Capacity
}

// Links is a [userdbsim.Links] as people write it.
type Links struct {
	userdbsim.Links
	BitsPerSecond   settings.BitRate
	MaxMessageBytes settings.Size
}

// NewLinks returns l as people write it.
func NewLinks(l userdbsim.Links) Links {
	return Links{l, settings.BitRate(l.BitsPerSecond), settings.Size(l.MaxMessageBytes)}
}

// Value returns the settings that l describes.
func (l Links) Value() userdbsim.Links {
	l.Links.BitsPerSecond, l.Links.MaxMessageBytes = int(l.BitsPerSecond), int(l.MaxMessageBytes)
	return l.Links
}
