package simulation

import (
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// The client's timers, and the bounds that follow from them.
const (
	requestTimeout = time.Second
	settle         = 30 * time.Second
	revalidate     = 10 * time.Minute
	unknownTTL     = 5 * time.Second

	// callTime bounds a pull with all its attempts, in these topologies.
	callTime = 6 * requestTimeout
	// recovery is how long after the last fault the client may still be in doubt:
	// a late message, then the longest back-off, and some to spare.
	recovery = settle + 90*time.Second
)

// users are few, so that steps collide. Two URIs are in two services.
var users = [...]mc.User{
	{Service: mc.MCPTT, ID: "sip:alice@example.org"},
	{Service: mc.MCVideo, ID: "sip:alice@example.org"},
	{Service: mc.MCPTT, ID: "sip:bob@example.org"},
	{Service: mc.MCData, ID: "sip:bob@example.org"},
	{Service: mc.MCPTT, ID: "sip:carol@example.org"},
}

// maxDataID is the highest User-Data-Id. They start at 1.
const maxDataID = 3

// access is how the client reaches the databases.
type access string

const (
	direct     access = "direct"
	proxied    access = "two proxies"
	redirected access = "redirect agent"
)

// storage is how the users are spread over databases.
type storage string

const (
	single     storage = "one database"
	sharded    storage = "two shards"
	replicated storage = "two replicas" // either may get a change that the other does not
	// The standby follows the primary, unless it lags or is empty. It refuses updates.
	withStandby storage = "a primary and a standby"
	// DestinationHost names one database, and the other after each warm start. The data
	// is copied over then. The former database still answers, but gets no more changes.
	moving storage = "a database that moves"
)

// The databases of a world with a standby.
const primary, standby = "db1", "db2"

// partner says whether the last database is in a partner's realm, and who knows that.
type partner string

const (
	noPartner     partner = "one realm"
	knownToClient partner = "a realm that RealmFor chooses"
	knownToAgent  partner = "a realm that the agent chooses"
)

const ourRealm, partnerRealm = "example.org", "north.example.net"

// ampleBytes is a MaxBytes at which nobody is evicted.
const ampleBytes = 1 << 20

// schedule is all that a seed decides.
type schedule struct {
	seed            uint64
	quiet           bool // it has no fault, no eviction, and no race that the protocol cannot order
	access          access
	storage         storage
	partner         partner
	usage           userdbsim.RedirectUsage
	habits          userdbsim.Habits
	secondFrontEnd  bool // notifications come from another Origin-Host than answers
	neverSubscribes bool // the permissions list allows pulls but no subscriptions
	movesLive       bool // the database moves by Reconfigure, and the same client goes on under the next number
	unsubscribedTTL time.Duration
	maxBytes        int64
	watchdog        time.Duration
	first           [len(users)][]uint32 // the first number of each profile
	steps           []step
}

func (s *schedule) databases() []string {
	if s.storage == single {
		return []string{"db1"}
	}
	return []string{"db1", "db2"}
}

func (s *schedule) agents() []string {
	switch s.access {
	case proxied:
		return []string{"proxy1", "proxy2"}
	case redirected:
		return []string{"redirect"}
	}
	return nil
}

// homes returns the databases that hold a user.
func (s *schedule) homes(user int) []string {
	if all := s.databases(); s.storage == sharded {
		return all[user/2%2:][:1]
	}
	return s.databases()
}

// realm returns a database's realm.
func (s *schedule) realm(db string) string {
	if all := s.databases(); s.partner != noPartner && db == all[len(all)-1] {
		return partnerRealm
	}
	return ourRealm
}

// sources returns the databases from which a client may take a user. Clients are
// numbered from 0, and each warm start brings the next.
func (s *schedule) sources(client, user int) []string {
	if s.storage == moving {
		return s.databases()[client%2:][:1]
	}
	return s.homes(user)
}

// clientHost returns a client's Origin-Host. Each has its own, since no client can know
// of a late message from an earlier one, which could end its subscriptions.
func (s *schedule) clientHost(client int) string {
	if s.movesLive {
		client = 0
	}
	return fmt.Sprintf("ptt%d.%s", client+1, ourRealm)
}

type op string

// What the server asks of the client.
const (
	get          op = "get"
	peek         op = "peek"
	hold         op = "hold"
	release      op = "release"
	refresh      op = "refresh"
	fetch        op = "fetch"
	fetchProfile op = "fetch profile"
	unsubscribe  op = "unsubscribe"
	update       op = "update"
	updateAll    op = "update all"
	warmStart    op = "warm start"
	shutDown     op = "warm start, and shut the old client down"
	moveLive     op = "reconfigure to the other database"
	dropPeer     op = "reconfigure without the peer"
)

// What happens to the data.
const (
	change        op = "change"
	changeOne     op = "change on one replica"
	deleteProfile op = "delete profile"
	deleteUser    op = "delete user"
	backUp        op = "back up"
	restore       op = "restore"
	lag           op = "lag behind the primary"
	empty         op = "be empty"
)

// What happens to a node.
const (
	inject      op = "inject"
	cut         op = "cut"
	down        op = "down"
	silence     op = "silence, then resume"
	blackHole   op = "silence, then cut"
	restart     op = "restart"
	forget      op = "forget subscriptions"
	denyAll     op = "deny pulls"
	denyWatch   op = "deny subscriptions"
	reportLoad  op = "report overload"
	lowCapacity op = "low capacity"
)

// step is one event. Only the fields that its op needs are used.
type step struct {
	gap time.Duration // since the step before; with 0 the two race
	op  op

	user      int
	dataID    uint32
	emergency bool
	patience  time.Duration // the caller's deadline, if any

	node    string
	lasts   time.Duration
	fault   userdbsim.Fault
	restart userdbsim.RestartOptions
	report  userdbsim.Report
}

func (s step) String() string {
	switch s.op {
	case inject:
		return fmt.Sprintf("%s: for %v, %s", s.node, s.lasts, setFields(s.fault))
	case restart:
		return fmt.Sprintf("%s: restart %s", s.node, setFields(s.restart))
	case reportLoad:
		return fmt.Sprintf("%s: for %v, report %s", s.node, s.lasts, setFields(s.report))
	case warmStart, shutDown, moveLive:
		return string(s.op)
	case cut, forget, backUp, restore:
		return fmt.Sprintf("%s: %s", s.node, s.op)
	case down, dropPeer, silence, blackHole, denyAll, denyWatch, lowCapacity, lag, empty:
		return fmt.Sprintf("%s: for %v, %s", s.node, s.lasts, s.op)
	}
	return fmt.Sprintf("%s %v %s", s.op, users[s.user], setFields(struct {
		Profile   uint32
		Emergency bool
		Patience  time.Duration
	}{s.dataID, s.emergency, s.patience}))
}

// world describes all but the steps, in one line.
func (s *schedule) world() string {
	return fmt.Sprintf("%s, %s, %s, %s, habits {%s}", s.access, s.storage, s.partner, setFields(struct {
		Quiet, SecondFrontEnd, NeverSubscribes, MovesLive bool
		RedirectUsage                                     userdbsim.RedirectUsage
		UnsubscribedTTL, Watchdog                         time.Duration
		MaxBytes                                          int64
	}{s.quiet, s.secondFrontEnd, s.neverSubscribes, s.movesLive, s.usage, s.unsubscribedTTL, s.watchdog, s.maxBytes}), setFields(s.habits))
}

func (s *schedule) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s, first numbers %v\n", s.world(), s.first)
	at := start
	for _, st := range s.steps {
		at += st.gap
		fmt.Fprintf(&b, "%12v  %v\n", at, st)
	}
	return b.String()
}

// setFields describes the fields of a struct that are not zero.
func setFields(v any) string {
	var parts []string
	for field, value := range reflect.ValueOf(v).Fields() {
		if !value.IsZero() {
			parts = append(parts, fmt.Sprintf("%s=%v", field.Name, value))
		}
	}
	return strings.Join(parts, " ")
}
