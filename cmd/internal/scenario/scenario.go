// Package scenario describes what the userdbsim command runs, and starts it.
package scenario

import (
	"fmt"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// Scenario is one database, described at the top level, or several in Databases;
// and the agents before them.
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
	Capacity        userdbsim.Capacity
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

// Fault is a [userdbsim.Fault] as people write it.
type Fault struct {
	userdbsim.Fault
	User    string
	Service mc.Service
	Rate    *Chance
}

// NewFault returns f as people write it.
func NewFault(f userdbsim.Fault) Fault {
	written := Fault{Fault: f, User: f.User.ID, Service: f.User.Service}
	if f.Rate != 0 {
		written.Rate = new(Chance(f.Rate))
	}
	return written
}

// Value returns the fault that f describes.
func (f Fault) Value() userdbsim.Fault {
	f.Fault.User = mc.User{Service: f.Service, ID: f.User}
	if f.Rate != nil {
		f.Fault.Rate = float64(*f.Rate)
	}
	return f.Fault
}

// Chance is written as 0.05 or as 5%.
type Chance float64

// UnmarshalText refuses 0, which reads as "never" and would mean "always".
func (c *Chance) UnmarshalText(text []byte) error {
	number, percent := strings.CutSuffix(string(text), "%")
	f, err := settings.ParseFloat(strings.TrimSpace(number))
	if percent {
		f /= 100
	}
	if err != nil || f <= 0 || f > 1 {
		return fmt.Errorf("%.40q is not a chance above 0 and up to 1, such as 0.05 or 5%%", text)
	}
	*c = Chance(f)
	return nil
}
