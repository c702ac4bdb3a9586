// Package profilegen makes user profiles for tests and benchmarks. They are valid
// against the schemas of TS 24.484, and the same arguments give the same bytes.
//
// Unless [Options] say otherwise, a profile is enabled and belongs to [Group] 0,
// which takes its emergency calls. It allows emergency group calls and alerts,
// and private calls (in MCData, one-to-one data) to its contacts.
package profilegen

import (
	"hash/fnv"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

// Options shape a profile. The zero value gives a typical one of about 3 KB.
type Options struct {
	// Seed, with the user, decides the names, limits, groups and contacts.
	Seed uint64

	// Bytes is the exact size. A large profile is filled with groups and contacts,
	// or with white space if both lists are given. A small one loses its details,
	// but never what the package or these options promise, so it does not get
	// below about 900 bytes (1,300 in MCData).
	Bytes int

	// Groups are the user's groups; the first takes emergency calls. Contacts are
	// the users they may call. A nil list is made up, and an empty one stays empty.
	// A user without contacts may call anyone.
	Groups, Contacts []string

	// Allow and Deny set permissions to true and false. Deny wins.
	Allow, Deny []userprofile.Permission

	Disabled    bool  // Status is false
	Index       uint8 // user-profile-index
	PreSelected bool
}

// User returns user number n of a service, such as sip:user7@example.org.
func User(s mc.Service, n int) mc.User { return mc.User{Service: s, ID: numbered("user", n)} }

// Group returns the ID of group number n, such as sip:group7@example.org.
func Group(n int) string { return numbered("group", n) }

func numbered(kind string, n int) string { return "sip:" + kind + strconv.Itoa(n) + "@example.org" }

// Profile returns a profile for u, or "" if u names no service.
func Profile(u mc.User, o Options) string {
	if !u.Service.Valid() {
		return ""
	}
	id := fnv.New64a()
	id.Write([]byte(u.ID))
	w := writer{Options: o, user: u, dialect: dialects[u.Service], buf: make([]byte, 0, 4096)}
	w.random.Seed(o.Seed, id.Sum64())
	w.firstGroup, w.firstContact = 1+w.intN(500), w.intN(10000)

	w.document()
	if o.Bytes > 0 && len(w.buf) > o.Bytes {
		w.lean, w.buf, w.groups, w.contacts = true, w.buf[:0], 0, 0
		w.document()
	}
	return w.filled()
}

// writer builds one profile.
type writer struct {
	Options
	dialect
	user   mc.User
	random rand.PCG
	lean   bool // leave out the details and the line breaks

	buf                      []byte
	contactsEnd, groupsEnd   int // where in buf more entries can go; 0 if none can
	firstGroup, firstContact int // made-up entries are numbered on from these
	groups, contacts         int // how many have been made up
}

// intN uses the generator directly, since only its output is fixed across Go releases.
func intN(random *rand.PCG, n int) int { return int(random.Uint64() >> 33 % uint64(n)) }

func (w *writer) intN(n int) int { return intN(&w.random, n) }

func (w *writer) pick(from []string) string { return from[w.intN(len(from))] }

// filled returns the document, grown to the size that was asked for.
func (w *writer) filled() string {
	frame, room := w.buf, w.Bytes-len(w.buf)
	if room <= 0 {
		return string(frame)
	}
	var out strings.Builder
	out.Grow(w.Bytes)
	w.buf = frame[len(frame):]
	copied := 0
	insert := func(at, most int, entry func()) {
		if at == 0 {
			return
		}
		out.Write(frame[copied:at])
		copied = at
		for {
			w.buf = w.buf[:0]
			if entry(); len(w.buf) > most {
				return
			}
			out.Write(w.buf)
			most -= len(w.buf)
			room -= len(w.buf)
		}
	}
	contactsShare := room
	if w.groupsEnd != 0 {
		contactsShare = room * 2 / 3
	}
	insert(w.contactsEnd, contactsShare, w.madeUpContact)
	insert(w.groupsEnd, room, w.madeUpGroup)

	closing := len(frame) - len("</"+">\n") - len(w.root)
	out.Write(frame[copied:closing])
	out.WriteString(strings.Repeat(" ", room))
	out.Write(frame[closing:])
	return out.String()
}
