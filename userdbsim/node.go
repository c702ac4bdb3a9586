package userdbsim

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim/internal/agenda"
	"github.com/mcxprofile/mcxprofile/userdbsim/internal/ring"
)

// nodeConfig is what Config and AgentConfig have in common.
type nodeConfig struct {
	host, realm       string
	listen            []string
	network           *Network
	tls               *tls.Config
	sctp              SCTPConfig
	watchdog, timeout time.Duration
	links             Links
	faults            []Fault
	seed              uint64
	recordSize        int
	logger            *slog.Logger
	tap               mc.Tap
	relay             bool
}

// role is what makes a node a database or an agent. The node's lock is held.
type role interface {
	// serve answers a request, now or later.
	serve(in inbound)
	// stamp adds what the role puts in every answer.
	stamp(in inbound, ans *wire.Message)
	// wake is called when the node comes up, and crash when it loses its links
	// and its work in progress.
	wake()
	crash()
}

// node is a Diameter node: its listeners, links, faults and record.
//
// One lock guards a node and its role. A message is handed to its link under
// the lock under which it was decided, and links keep that order.
type node struct {
	cfg     nodeConfig
	name    string // the host in lower case
	role    role
	ids     *wire.IDs
	log     *slog.Logger
	running sync.WaitGroup

	mu        sync.Mutex
	closed    bool
	endpoints []endpoint
	listeners []net.Listener // nil while down
	stateIDs  stateIDs
	links     Links
	linkTable
	injector
	agenda *agenda.Agenda
	record ring.Ring[Request]
	stats  Stats
	load   *uint16      // from SetLoad
	answer wire.Message // reused, so that answering does not allocate
}

func (n *node) init(cfg nodeConfig, label string, r role) error {
	cfg.realm = cmp.Or(cfg.realm, "example.org")
	cfg.host = cmp.Or(cfg.host, label+"."+cfg.realm)
	cfg.watchdog = cmp.Or(cfg.watchdog, 2*time.Minute)
	cfg.timeout = cmp.Or(cfg.timeout, 10*time.Second)
	if err := cmp.Or(
		checkIdentity("Realm", cfg.realm), checkIdentity("Host", cfg.host),
		checkNotNegative("Watchdog", cfg.watchdog), checkNotNegative("Timeout", cfg.timeout),
	); err != nil {
		return fmt.Errorf("userdbsim: %w", err)
	}
	*n = node{
		cfg: cfg, name: strings.ToLower(cfg.host), role: r, ids: wire.NewIDs(cfg.host),
		log:       slog.New(slog.DiscardHandler),
		linkTable: newLinkTable(),
	}
	if cfg.logger != nil {
		n.log = cfg.logger.With("node", cfg.host)
	}
	n.agenda = agenda.New(&n.mu)
	n.record.Limit = cmp.Or(cfg.recordSize, 4096)
	n.dice = rand.New(rand.NewPCG(cfg.seed, 0))
	if len(cfg.listen) == 0 {
		cfg.listen = []string{"0"}
	}
	for i, text := range cfg.listen {
		e, err := parseEndpoint(text, &cfg)
		if err != nil {
			return fmt.Errorf("userdbsim: %w", field.Wrap(field.Item("Listen", i), err))
		}
		n.endpoints = append(n.endpoints, e)
	}
	for _, f := range cfg.faults {
		if _, err := n.Inject(f); err != nil {
			return err
		}
	}
	return field.Wrap("Links", n.SetLinks(cfg.links))
}

// Host returns the node's Origin-Host.
func (n *node) Host() string { return n.cfg.host }

// Realm returns the node's Origin-Realm.
func (n *node) Realm() string { return n.cfg.realm }

// Down resets every link and stops listening. Work in progress is lost, and
// data and subscriptions are kept.
func (n *node) Down() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.stopListening()
	n.crash()
}

// Up listens again, on the same addresses, after Down.
func (n *node) Up() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.closed {
		return ErrClosed
	}
	if n.listeners != nil {
		return nil
	}
	if err := n.listen(); err != nil {
		return err
	}
	n.role.wake()
	return nil
}

func (n *node) crash() {
	for g := range n.gates {
		n.cut(g)
	}
	n.frozen = false
	clear(n.reset)
	n.role.crash()
	n.agenda.Clear()
	n.loseHeld()
}

// Close says Disconnect-Peer on every link, and waits until the node has stopped.
func (n *node) Close() {
	n.mu.Lock()
	n.closed = true
	n.stopListening()
	n.mu.Unlock()

	// The cause is a valid one.
	_ = n.Disconnect("", Rebooting)
	n.Down()
	n.running.Wait()
}

// Disconnect says Disconnect-Peer to a peer, or to all if host is empty, and
// waits, for a second at most, until those links have closed.
func (n *node) Disconnect(host string, cause DisconnectCause) error {
	if err := disconnectCauses.check(cause); err != nil {
		return fmt.Errorf("userdbsim: %w", err)
	}
	n.mu.Lock()
	links := n.linksTo(host)
	for _, l := range links {
		l.gate.resume()
	}
	n.mu.Unlock()

	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	var leaving sync.WaitGroup
	for _, l := range links {
		leaving.Go(func() { l.conn.Disconnect(ctx, wire.DisconnectCause(cause)) })
	}
	leaving.Wait()
	return nil
}

// SetLoad fixes the Load-Value of later answers (RFC 8583), which is the spare
// capacity: 65535 is idle and 0 is saturated.
func (n *node) SetLoad(spare uint16) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.load = &spare
}

// TB is the part of testing.TB that the StartTest functions use.
type TB interface {
	Helper()
	Cleanup(func())
	Fatalf(format string, args ...any)
}

func startTest[C any, N interface{ Close() }](tb TB, start func(C) (N, error), cfg C) N {
	tb.Helper()
	n, err := start(cfg)
	if err != nil {
		tb.Fatalf("%v", err)
		return n
	}
	tb.Cleanup(n.Close)
	return n
}
