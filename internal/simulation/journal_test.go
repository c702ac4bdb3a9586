package simulation

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// moment places an event in time, and in order among those of one instant.
type moment struct {
	tick int
	time time.Duration
}

func (m moment) after(o moment) bool { return m.time > o.time || m.time == o.time && m.tick > o.tick }

// version names a document. They are numbered as they are made, and 0 is none.
type version int

// state is one user's versions, by User-Data-Id.
type state [maxDataID + 1]version

// journal is all that the checker knows of a run.
type journal struct {
	mu    sync.Mutex
	epoch time.Time
	ticks int

	versions  map[string]version
	documents []document // by version
	restoring string     // the database whose changes are part of a restore

	// From the databases.
	edits    [len(users)][]edit
	notices  map[notice]moment // when each was first answered; the zero moment if never
	losses   []loss
	restarts map[databaseRun]moment

	// From the client's links.
	requests []*request
	arrivals []*arrival
	refusals []refusal
	signs    []sign
	probes   []moment // pulls for the probe user
	frames   int

	// From the client's API.
	handOvers []handOver
	calls     []*call
	watched   [len(users)][]watched
}

// document says where a version came from.
type document struct {
	user   int
	dataID uint32
	writer *call // if the client wrote it
}

// edit is a change to one profile in one database.
type edit struct {
	moment
	db       string
	dataID   uint32
	version  version
	sequence uint32
	silent   bool // a deletion or a restore, for which there is no notification
	rewinds  bool // its number does not follow from the one before
}

// versionAt is a version in one database.
type versionAt struct {
	db      string
	version version
}

// notice is a database's notification of a version to one client.
type notice struct {
	versionAt
	to string // Origin-Host
}

// databaseRun is a database from one restart to the next.
type databaseRun struct {
	db      string
	stateID uint32
}

const everyone = -1

// loss records that a database ended subscriptions without being asked to.
type loss struct {
	moment
	db   string
	user int
}

// call is one call of the client's API.
type call struct {
	step
	client     int
	begin, end moment
	err        error
	profiles   []mc.Profile // read, or stored
	stale      bool
	doubt      cache.Doubt
	missed     bool // the user was not in memory just before

	// For a peek, which is made when all else is at rest.
	subscribed, held, recovered bool
	lastWatched                 []mc.Profile
}

// handOver records which users were in memory before and after a warm start.
type handOver struct {
	moment        // of the snapshot
	before, after [len(users)]bool
}

// watched is a change that a client's watcher was told of.
type watched struct {
	moment
	client   int
	trusted  bool // the new state
	kind     cache.ChangeKind
	old, new []mc.Profile
}

func newJournal() *journal {
	return &journal{
		epoch: time.Now(), documents: make([]document, 1),
		versions: map[string]version{}, notices: map[notice]moment{}, restarts: map[databaseRun]moment{},
	}
}

// note calls f with the journal locked, and gives it a moment of its own.
func (j *journal) note(f func(now moment)) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.ticks++
	f(moment{j.ticks, time.Since(j.epoch)})
}

// newDocument returns a text that no other version has.
func (j *journal) newDocument(o document) (xml string) {
	j.note(func(moment) {
		v := version(len(j.documents))
		xml = fmt.Sprintf("<v%d/>%256s", v, "") // long enough to be packed under a small MaxBytes
		j.versions[xml], j.documents = v, append(j.documents, o)
	})
	return xml
}

// changed takes in a database's OnChange.
func (j *journal) changed(db string, u mc.User, profiles []mc.Profile) {
	user := slices.Index(users[:], u)
	j.note(func(now moment) {
		var before, after [maxDataID + 1]edit
		for _, e := range j.edits[user] {
			if e.db == db {
				before[e.dataID] = e
			}
		}
		for _, p := range profiles {
			after[p.DataID] = edit{version: j.versions[p.XML], sequence: p.Sequence}
		}
		for id, e := range after {
			if e.version != before[id].version {
				e.moment, e.db, e.dataID, e.silent = now, db, uint32(id), j.restoring == db || e.version == 0
				e.rewinds = e.silent || before[id].version != 0 && !mc.SequenceAhead(e.sequence, before[id].sequence)
				j.edits[user] = append(j.edits[user], e)
			}
		}
		if len(profiles) == 0 {
			j.losses = append(j.losses, loss{now, db, user})
		}
	})
}

// notified takes in a database's OnNotified.
func (j *journal) notified(db string, n userdbsim.Notification) {
	j.note(func(now moment) {
		if n.Result == 0 || n.Result.ProtocolError() { // the client itself did not answer
			now = moment{}
		}
		for _, p := range n.Profiles {
			key := notice{versionAt{db, j.versions[p.XML]}, n.Host}
			j.notices[key] = cmp.Or(j.notices[key], now)
		}
	})
}

// everHad reports whether a database has ever stored a version.
func (j *journal) everHad(db string, user int, p mc.Profile) (had bool) {
	j.note(func(moment) {
		v := j.versions[p.XML]
		had = slices.ContainsFunc(j.edits[user], func(e edit) bool { return e.db == db && e.version == v })
	})
	return had
}

// story tells all that happened to one user, in order.
func (j *journal) story(user int) string {
	type line struct {
		moment
		text string
	}
	var lines []line
	tell := func(at moment, format string, args ...any) {
		lines = append(lines, line{at, fmt.Sprintf(format, args...)})
	}
	for _, e := range j.edits[user] {
		tell(e.moment, "%s has profile %d: v%d, number %d", e.db, e.dataID, e.version, e.sequence)
	}
	for _, r := range j.requests {
		if r.user == user {
			tell(r.sent, "-> %s #%d %s", r.link.node, r.sent.tick, r.text())
			if r.result != 0 {
				tell(r.answered, "<- %s #%d %v %v", r.db, r.sent.tick, r.result, r.profiles)
			}
		}
	}
	for _, a := range j.arrivals {
		if j.documents[a.version].user == user {
			tell(a.moment, "<- %s tells of v%d", a.db, a.version)
			if a.accepted.tick != 0 {
				tell(a.accepted, "-> success for v%d", a.version)
			}
		}
	}
	for _, r := range j.refusals {
		if users[r.user].ID == users[user].ID {
			tell(r.moment, "-> %v for %v", r.result, users[r.user])
		}
	}
	for _, s := range j.signs {
		if s.user == everyone {
			tell(s.moment, "sign: %s %s", s.db, s.what)
		}
	}
	for _, c := range j.calls {
		if c.user == user && c.op != peek {
			tell(c.begin, "%s #%d begins", c.op, c.begin.tick)
			tell(c.end, "%s #%d gives %v, doubt: %v, error: %v", c.op, c.begin.tick, c.profiles, c.doubt, c.err)
		}
	}
	for _, w := range j.watched[user] {
		tell(w.moment, "watcher: %v %v", w.kind, w.new)
	}
	slices.SortStableFunc(lines, func(a, b line) int { return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.tick, b.tick)) })
	var b strings.Builder
	for _, l := range lines {
		fmt.Fprintf(&b, "%12v  %s\n", l.time.Round(time.Microsecond), l.text)
	}
	return b.String()
}
