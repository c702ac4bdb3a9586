package userdbsim

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/resolve"
)

// ErrClosed is returned by a database or an agent that has been closed.
var ErrClosed = errors.New("userdbsim: closed")

// Config describes a database. The zero value is db1.example.org on a free
// loopback TCP port, with no users, where every host may do everything.
type Config struct {
	Host  string // Origin-Host; "db1." and the realm by default
	Realm string // Origin-Realm; "example.org" by default

	// Listen holds addresses such as "3868", "127.0.0.1:3868", "tcp://[::1]:3868",
	// "sctp://127.0.0.1/127.0.0.2:3868" and "tls://0.0.0.0:5868". No host means
	// loopback, and port 0 a free port. No scheme means tcp, or tls if TLS is set.
	Listen []string
	// Network replaces sockets. The node is then at its Host, on the ports of
	// Listen, or on Diameter's usual one.
	Network *Network
	// TLS secures the tls addresses. A peer must show a certificate for its Origin-Host.
	TLS  *tls.Config
	SCTP SCTPConfig

	// Watchdog is Twinit of RFC 3539. The default is 2 minutes, so that the client under
	// test finds a dead link first.
	Watchdog time.Duration
	// Timeout is how long a notification waits for its answer; 10 s by default.
	Timeout time.Duration
	// StateID is the first Origin-State-Id; by default the time in seconds, or
	// more than any that this Host has had on the Network or, on sockets, in
	// this process.
	StateID uint32

	Permissions []Permission // none: every host may do everything
	Habits      Habits
	Capacity    Capacity
	Links       Links
	Faults      []Fault
	Seed        uint64 // for the faults' rates and jitter

	// MaxProfileBytes is the largest profile that a Data Update may bring;
	// mc.MaxProfileBytes by default.
	MaxProfileBytes int
	// DuplicateTable is how many answers are kept, for up to 4 minutes, to be given
	// again to duplicate requests; 16,384 by default. Negative: none.
	DuplicateTable int
	// RecordSize is how many of the latest requests, and of the latest
	// notifications, are on record; 4,096 by default. Negative: none.
	RecordSize int

	// Users, from [Database.Backup], are there from the start. Save and OnChange are not
	// told of them.
	Users Backup
	// Save stores changes outside the process, for example on disk. It is called before
	// they take effect, with the database locked, and must keep all or none. If it
	// fails, nothing changes: Put and Transact return its error, Delete returns
	// false, and a Data Update gets DIAMETER_UNABLE_TO_COMPLY.
	Save func([]Change) error

	// OnChange is told a user's profiles after every change, from whatever cause,
	// and before any peer can learn of it. It gets none for a deleted user.
	// OnNotified is told of each notification once it is answered or given up.
	// The database is locked meanwhile, so neither may block or call it.
	OnChange   func(u mc.User, profiles []mc.Profile)
	OnNotified func(Notification)

	Logger *slog.Logger
	Tap    mc.Tap
}

// SCTPConfig tunes SCTP (RFC 9260 section 16). Zero keeps the kernel's value.
type SCTPConfig struct {
	RTOInitial, RTOMin, RTOMax, Heartbeat time.Duration
	PathMaxRetransmits, Streams           int
}

// Permission is one line of the permissions list (TS 29.283 6.3). The first
// line that matches a request decides, and a request that matches none is denied.
type Permission struct {
	Host    string     // an Origin-Host; empty matches all
	Service mc.Service // zero matches all

	Pull, Subscribe, Update bool
}

type permissions []Permission

func newPermissions(list []Permission) (permissions, error) {
	list = slices.Clone(list)
	for i, p := range list {
		if err := errors.Join(checkHostFilter(p.Host), checkServiceFilter(p.Service)); err != nil {
			return nil, fmt.Errorf("userdbsim: permission %d: %w", i+1, field.Wrap(field.Item("", i), err))
		}
		list[i].Host = strings.ToLower(p.Host)
	}
	return list, nil
}

func (list permissions) of(host string, s mc.Service) Permission {
	for _, p := range list {
		if (p.Host == "" || p.Host == host) && (p.Service == 0 || p.Service == s) {
			return p
		}
	}
	all := len(list) == 0
	return Permission{Pull: all, Subscribe: all, Update: all}
}

func checkIdentity(path, name string) error {
	if uri, err := resolve.ParseURI("aaa://" + name); err != nil || uri.Host != strings.ToLower(name) {
		return field.Errorf(path, "%s %.80q is not a domain name; give one such as \"host1.example.org\", without a port or a wildcard", path, name)
	}
	return nil
}

func checkHostFilter(host string) error {
	if host == "" {
		return nil
	}
	return checkIdentity("Host", host)
}

func checkServiceFilter(s mc.Service) error {
	if s != 0 && !s.Valid() {
		return fmt.Errorf("%v is no service; use MCPTT, MCVideo or MCData, or zero for all", s)
	}
	return nil
}

func checkNotNegative[T int | time.Duration](path string, v T) error {
	if v < 0 {
		return field.Errorf(path, "%s is %v; it cannot be negative", path, v)
	}
	return nil
}

// enum names the values of a small type, from 0 up.
type enum[T ~uint8] struct {
	kind  string
	names []string
}

func (e enum[T]) check(v T) error {
	if int(v) >= len(e.names) {
		return fmt.Errorf("%d is no %s; use one of the constants", v, e.kind)
	}
	return nil
}

func (e enum[T]) name(v T) string {
	if e.check(v) != nil {
		return fmt.Sprintf("%s(%d)", e.kind, uint8(v))
	}
	return e.names[v]
}

func (e enum[T]) text(v T) ([]byte, error) { return []byte(e.name(v)), e.check(v) }

func (e enum[T]) parse(v *T, text []byte) error {
	i := slices.Index(e.names, strings.ReplaceAll(strings.ToLower(strings.TrimSpace(string(text))), "_", "-"))
	if i < 0 {
		return fmt.Errorf("unknown %s %.40q; use one of %s", e.kind, text, strings.Join(e.names, ", "))
	}
	*v = T(i)
	return nil
}
