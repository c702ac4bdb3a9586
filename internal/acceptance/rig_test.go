package acceptance

import (
	"bytes"
	"context"
	"net"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// Alice has one profile, and Bob has two.
var (
	alice = mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}
	bob   = mc.User{Service: mc.MCPTT, ID: "sip:bob@example.org"}
)

// rewrite returns the bytes that go on in a message's place, or nil to leave it alone.
type rewrite func(*message) []byte

// flaw is a way in which a database falls short. Where the simulator has no fault
// or habit for it, a relay rewrites what the database gets or sends.
type flaw struct {
	habits     userdbsim.Habits
	fault      *userdbsim.Fault
	prepare    func(*userdbsim.Database) error
	gets, says rewrite
}

// rig is a database with a flaw, in a synctest bubble.
type rig struct {
	*userdbsim.Database
	t       *testing.T
	network *userdbsim.Network
	cfg     Config
}

func newRig(t *testing.T, f flaw) *rig {
	t.Helper()
	r := &rig{t: t, network: userdbsim.NewNetwork()}
	r.Database = userdbsim.StartTest(t, userdbsim.Config{Network: r.network, Habits: f.habits})
	for i, u := range []mc.User{alice, bob, bob} {
		_, err := r.Put(u, uint32(i+1), profilegen.Profile(u, profilegen.Options{Groups: []string{profilegen.Group(i)}}))
		r.must(err)
	}
	if f.fault != nil {
		_, err := r.Inject(*f.fault)
		r.must(err)
	}
	if f.prepare != nil {
		r.must(f.prepare(r.Database))
	}
	r.cfg = Config{
		OriginHost: "lab.example.org", WriterHost: "writer.example.org", OriginRealm: "example.org", DestinationRealm: "example.org",
		Users: []mc.User{alice, bob}, Write: true, Timeout: 2 * time.Second,
		Dial: func(ctx context.Context) (net.Conn, error) {
			conn, err := r.network.Dial(ctx, "tcp", "db1.example.org:3868")
			if err != nil {
				return nil, err
			}
			return &relay{Conn: conn, flaw: f, framer: wire.NewFramer(conn)}, nil
		},
	}
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// run makes the checks, which must end within a minute and leave every text as it was.
func (r *rig) run(ctx context.Context) (*Report, error) {
	r.t.Helper()
	texts := func() (all string) {
		for _, u := range r.Users() {
			for _, p := range r.Profiles(u) {
				all += p.XML
			}
		}
		return all
	}
	before, began := texts(), time.Now()
	report, err := Run(ctx, r.cfg)
	if took := time.Since(began); took >= time.Minute {
		r.t.Errorf("the run took %v", took)
	}
	if texts() != before {
		r.t.Error("the run has changed a profile's text")
	}
	if left := r.Subscriptions(); err == nil && len(left) > 0 {
		r.t.Errorf("subscriptions are left, and no error says so: %v", left)
	}
	return report, err
}

func (r *Report) result(name string) Result {
	for _, result := range r.Results {
		if result.Name == name {
			return result
		}
	}
	return Result{}
}

// names lists the checks that ended with a verdict.
func (r *Report) names(v Verdict) (names []string) {
	for _, result := range r.Results {
		if result.Verdict == v {
			names = append(names, result.Name)
		}
	}
	return names
}

// relay is a connection to the simulator that applies a flaw's rewrites. The answer
// that it gives to says has the request as the checker sent it.
type relay struct {
	net.Conn
	flaw
	framer   *wire.Framer
	unread   []byte
	requests sync.Map // by Hop-by-Hop id
}

func (f rewrite) apply(m *message) []byte {
	if f != nil {
		if frame := f(m); frame != nil {
			return frame
		}
	}
	return m.frame
}

func (r *relay) Write(frame []byte) (int, error) {
	m := readMessage(bytes.Clone(frame))
	if m.Request {
		r.requests.Store(m.HopByHop, readMessage(bytes.Clone(frame)))
	}
	_, err := r.Conn.Write(r.gets.apply(m))
	return len(frame), err
}

func (r *relay) Read(p []byte) (int, error) {
	for len(r.unread) == 0 {
		frame, err := r.framer.Next()
		if err != nil {
			return 0, err
		}
		m := readMessage(bytes.Clone(frame))
		if request, ok := r.requests.Load(m.HopByHop); ok && !m.Request {
			m.request = request.(*message)
		}
		r.unread = r.says.apply(m)
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// condition chooses messages.
type condition func(*message) bool

func command(c wire.Command) condition { return func(m *message) bool { return m.Command == c } }

func having(c code) condition { return func(m *message) bool { return m.avps.has(c) } }

func result(r mc.Result) condition { return func(m *message) bool { return m.Result == r } }

func answering(c condition) condition {
	return func(m *message) bool { return m.request != nil && c(m.request) }
}

// changing rewrites the fields of the chosen messages.
func changing(c condition, change func(*wire.Message)) rewrite {
	return func(m *message) []byte {
		if !c(m) {
			return nil
		}
		change(&m.Message)
		frame, _ := wire.Append(nil, &m.Message) // it fails only above 4 MiB
		return frame
	}
}

// editing rewrites the AVPs of the chosen messages.
func editing(c condition, e edit) rewrite {
	return func(m *message) []byte {
		if !c(m) {
			return nil
		}
		return e.apply(m.frame)
	}
}

// giving makes the database answer the chosen messages with another result.
func giving(r mc.Result, c condition) flaw {
	return flaw{says: changing(c, func(m *wire.Message) { m.Result, m.Error, m.Profiles = r, false, nil })}
}

// refusing makes the database refuse the chosen requests.
func refusing(c condition) flaw { return giving(mc.ResultUnableToComply, answering(c)) }
