package simulation

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// maxFrames stops a client that spins, which would keep fake time from passing.
const maxFrames = 50_000

// secondFrontEnd stands between a database's name and its realm, in the Origin-Host of
// its second front end.
const secondFrontEnd = ".fe2."

// request is one attempt at a pull or an update.
type request struct {
	link       *link
	user       int
	to         string // Destination-Host
	pull       bool
	whole      bool
	subscribe  bool
	background bool
	sent       moment
	firstSent  moment // of its End-to-End id

	// The answer, if one came in time.
	answered  moment
	db        string
	result    mc.Result
	confirmed bool // the subscription
	profiles  []mc.Profile
	// atTimeout says that the answer and the timeout came in one instant. The client may
	// have taken either, so the answer is no sign.
	atTimeout bool
}

func (r *request) text() string {
	return setFields(struct {
		Pull, Whole, Subscribe, Background, Resent bool
		To                                         string
	}{r.pull, r.whole, r.subscribe, r.background, r.sent != r.firstSent, r.to})
}

// decided reports whether a database, and not an agent, answered in time.
func (r *request) decided() bool { return r.result != 0 && !r.result.ProtocolError() && !r.atTimeout }

// unconfirmed reports whether a database gave profiles, but confirmed no subscription.
func (r *request) unconfirmed() bool { return r.subscribe && r.result.Success() && !r.confirmed }

// arrival is a notification, or the answer to an update, reaching the client.
type arrival struct {
	moment
	versionAt
	beforeRestart bool   // a later Origin-State-Id had come before it
	accepted      moment // when the client answered the notification with success, if it did
}

// refusal records that the client answered a notification with an error.
type refusal struct {
	moment
	user   int
	result mc.Result
}

// sign is something that reached the client and called for a pull, or was one. After
// it, the client has no excuse for missing a change that was made before asOf.
type sign struct {
	moment
	asOf moment
	db   string // empty for all
	user int
	what string
}

const undeliverable = "undeliverable"

// wiretap turns what crosses the client's links into the journal's records. It
// knows the protocol, and nothing of the client.
type wiretap struct {
	*journal
	network   *userdbsim.Network
	watchdog  time.Duration
	mayDial   chan struct{} // closed when dials may go ahead
	firstSent map[uint32]moment
	stateIDs  map[string]uint32
}

// link is one connection. It is its own remote address, so that a frame leads to it.
type link struct {
	net.Conn
	tap     *wiretap
	node    string
	heard   moment // zero until it opens, and once it has closed
	relayed bool   // it has brought a database's answer
	decoder wire.Decoder
	pending map[uint32]*request     // by Hop-by-Hop id
	notices map[uint32]notification // likewise
}

// notification is one that waits for the client's answer.
type notification struct {
	user int
	news []*arrival
}

func (w *wiretap) dial(ctx context.Context, network, address string) (net.Conn, error) {
	<-w.mayDial
	nc, err := w.network.Dial(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return &link{Conn: nc, tap: w, node: shortName(address), pending: map[uint32]*request{}, notices: map[uint32]notification{}}, nil
}

func shortName(host string) string {
	name, _, _ := strings.Cut(host, ".")
	return name
}

func (l *link) RemoteAddr() net.Addr { return l }
func (l *link) Network() string      { return "memory" }
func (l *link) String() string       { return l.node }

func (l *link) Read(p []byte) (int, error) {
	n, err := l.Conn.Read(p)
	l.tap.note(func(now moment) {
		if l.tap.frames > maxFrames {
			n, err = 0, errors.New("too many messages")
		}
		if err != nil && l.heard.tick != 0 {
			l.hear(now)
			l.noteTrouble(now, now, "link lost")
			l.heard = moment{}
		}
	})
	return n, err
}

// hear notes the end of a silence. RFC 3539 makes a link suspect after two
// watchdog periods, each with up to 2 s of jitter.
func (l *link) hear(now moment) {
	if suspect := l.heard.time + 2*(l.tap.watchdog+2*time.Second); l.heard.tick != 0 && suspect < now.time {
		l.noteTrouble(moment{l.heard.tick, suspect}, l.heard, "link suspect")
	}
	l.heard = now
}

func (l *link) noteTrouble(at, asOf moment, what string) {
	s := sign{moment: at, asOf: asOf, user: everyone, what: what}
	if !strings.HasPrefix(l.node, "proxy") { // only a proxy carries others' notifications
		s.db = l.node
	}
	l.tap.signs = append(l.tap.signs, s)
}

// Record implements mc.Tap.
func (w *wiretap) Record(f mc.Frame) {
	l := f.Remote.(*link)
	w.note(func(now moment) {
		if w.frames++; !f.Sent {
			l.hear(now)
		}
		if application := f.Data[8:12]; string(application) == "\x00\x00\x00\x00" {
			return
		}
		var m wire.Message
		if fault := l.decoder.Decode(f.Data, &m); fault != nil {
			panic(fmt.Sprintf("a message on the link to %s is malformed: %v", l.node, fault))
		}
		switch {
		case m.Request && f.Sent:
			l.asked(now, &m)
		case m.Request:
			l.notices[m.HopByHop] = notification{slices.Index(users[:], m.User), w.arrived(now, &m, m.Profiles)}
		case !f.Sent:
			l.answered(now, &m)
		case !m.Result.Success():
			w.refusals = append(w.refusals, refusal{now, l.notices[m.HopByHop].user, m.Result})
		default:
			for _, a := range l.notices[m.HopByHop].news {
				a.accepted = now
			}
		}
	})
}

func (l *link) asked(now moment, m *wire.Message) {
	w := l.tap
	if strings.HasPrefix(m.User.ID, "sip:mcxprofile-probe@") {
		w.probes = append(w.probes, now)
		return
	}
	if _, resent := w.firstSent[m.EndToEnd]; !resent {
		w.firstSent[m.EndToEnd] = now
	}
	r := &request{
		link: l, user: slices.Index(users[:], m.User), to: shortName(m.DestinationHost),
		pull: m.Command == wire.DataPull, whole: !m.HasDataID, subscribe: m.Command == wire.DataPull && m.Flag,
		background: m.Priority.Level() == mc.PriorityLevels-1, sent: now, firstSent: w.firstSent[m.EndToEnd],
	}
	if strings.Contains(m.DestinationHost, secondFrontEnd) {
		r.to += ".fe2" // that it cannot be reached says nothing of its database
	}
	for _, p := range m.Profiles {
		r.profiles = append(r.profiles, p.Profile)
	}
	l.pending[m.HopByHop], w.requests = r, append(w.requests, r)
}

func (l *link) answered(now moment, m *wire.Message) {
	w, r := l.tap, l.pending[m.HopByHop]
	delete(l.pending, m.HopByHop)
	if r == nil || now.time > r.sent.time+requestTimeout {
		return // nobody waits for it
	}
	r.answered, r.db, r.result, r.confirmed = now, shortName(m.OriginHost), m.Result, m.Flag
	if r.atTimeout = now.time == r.sent.time+requestTimeout; r.atTimeout {
		return
	}
	l.relayed = l.relayed || r.db != l.node
	switch {
	case m.Result == mc.ResultUnableToDeliver && r.to != "" && (l.relayed || l.node == r.to):
		w.signs = append(w.signs, sign{now, now, r.to, everyone, undeliverable})
	case !m.Result.Success():
	case !r.pull:
		written := make([]wire.ProfileData, len(r.profiles))
		for i, p := range r.profiles {
			written[i].Profile = p
		}
		w.arrived(now, m, written)
	default:
		w.arrived(now, m, nil)
		for _, p := range m.Profiles {
			r.profiles = append(r.profiles, p.Profile)
		}
		if r.whole && r.subscribe {
			w.signs = append(w.signs, sign{now, r.firstSent, r.db, r.user, "pulled"})
		}
	}
}

// arrived notes a database's message, and returns a record of each version in it.
func (w *wiretap) arrived(now moment, m *wire.Message, profiles []wire.ProfileData) (news []*arrival) {
	db := shortName(m.OriginHost)
	latest := w.stateIDs[db]
	if strings.Contains(m.OriginHost, secondFrontEnd) {
		latest = 0 // an Origin-State-Id tells only of the host that sends it
	} else if m.OriginStateID > latest {
		w.stateIDs[db] = m.OriginStateID
		if restart, ok := w.restarts[databaseRun{db, m.OriginStateID}]; ok && latest != 0 {
			w.signs = append(w.signs, sign{now, restart, db, everyone, "restarted"})
		}
	}
	for _, p := range profiles {
		news = append(news, &arrival{moment: now, versionAt: versionAt{db, w.versions[p.XML]}, beforeRestart: m.OriginStateID < latest})
	}
	w.arrivals = append(w.arrivals, news...)
	return news
}
