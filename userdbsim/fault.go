package userdbsim

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/internal/idpattern"
	"github.com/mcxprofile/mcxprofile/mc"
)

// maxDelayed bounds the messages that faults hold back. More are lost.
const maxDelayed = 1 << 18

// Fault makes a node mishandle some messages. The first fields choose the messages,
// and the rest say what happens to them. A fault "strikes" a message when it is
// applied to it. If several faults choose one message, only the one that was injected
// first strikes it.
type Fault struct {
	// Command is by default any request that the node receives. To choose a database's
	// notifications, set it to Notify.
	Command Command
	// Answer chooses the command's answer instead of its request. The request has
	// then taken effect. A notification's answer is struck before it takes effect.
	Answer bool
	// User's ID may be a pattern in the syntax of [path.Match], such as
	// "sip:*@north.example.org". An empty ID matches all users, and a zero Service all services.
	User  mc.User
	Host  string  // the client's Origin-Host; empty matches all
	Rate  float64 // the chance that a matching message is struck; 0 means always
	Times int     // the fault ends after this many strikes; 0 means never
	// StartAfter counts from when the fault is added, and LastFor from when it
	// starts. With a LastFor of 0, time does not end it.
	StartAfter, LastFor time.Duration

	// Result is given instead of the true one. A request is not carried out.
	Result mc.Result
	// Delay, and a random time up to Jitter, pass before the message goes on.
	Delay, Jitter time.Duration
	// Drop loses the message.
	Drop bool
	// Duplicate lets the message go on at once, and again after the delay.
	Duplicate bool
	// Reorder holds the message until the next matching one has gone on, or for
	// the delay if that ends first. The delay is then 1 s by default.
	Reorder bool
	// Cut loses the message and resets its link.
	Cut bool
	// Silence loses the message, and silences its link as [Database.Silence] does.
	Silence bool
}

func (f *Fault) check() error {
	effects := 0
	for _, set := range []bool{f.Drop, f.Duplicate, f.Reorder, f.Cut, f.Silence} {
		if set {
			effects++
		}
	}
	alters := f.Result != 0 || f.Delay != 0 || f.Jitter != 0
	switch {
	case !(f.Rate >= 0 && f.Rate <= 1):
		return field.Errorf("Rate", "its Rate is %v; give a chance from 0 to 1, such as 0.05 for 5%%", f.Rate)
	case effects == 0 && !alters:
		return errors.New("it does nothing; set Result, Delay, Jitter, Drop, Duplicate, Reorder, Cut or Silence")
	case effects > 1:
		return errors.New("it has more than one of Drop, Duplicate, Reorder, Cut and Silence; make each a fault of its own")
	case alters && (f.Drop || f.Cut || f.Silence):
		return errors.New("it loses the message, so Result, Delay and Jitter cannot apply; remove them")
	}
	users, err := idpattern.Parse(f.User.ID)
	if err != nil {
		return field.Wrap("User", err)
	}
	f.User.ID = string(users)
	f.Host = strings.ToLower(f.Host)
	return cmp.Or(commands.check(f.Command), checkServiceFilter(f.User.Service), checkHostFilter(f.Host),
		checkNotNegative("Times", f.Times), checkNotNegative("Delay", f.Delay), checkNotNegative("Jitter", f.Jitter),
		checkNotNegative("StartAfter", f.StartAfter), checkNotNegative("LastFor", f.LastFor))
}

// passage is a message at a point where a fault can strike it.
type passage struct {
	command  Command
	answer   bool
	received bool // the request came from a peer
	user     mc.User
	host     string
	link     *link
}

func (f *Fault) matches(p passage) bool {
	return f.Answer == p.answer &&
		(f.Command == p.command || f.Command == AnyRequest && p.received) &&
		(f.User.Service == 0 || f.User.Service == p.user.Service) &&
		idpattern.Pattern(f.User.ID).Matches(p.user.ID) &&
		(f.Host == "" || f.Host == p.host)
}

type injector struct {
	faults []*Injection
	held   []*heldMessage // one at most for each fault
	dice   *rand.Rand
}

type heldMessage struct {
	by            *Fault
	deliver, lose func()
}

func (j *injector) faultless() bool { return len(j.faults) == 0 && len(j.held) == 0 }

// strike returns the fault that strikes p, if any.
func (n *node) strike(p passage) *Fault {
	if len(n.faults) == 0 {
		return nil
	}
	now := time.Now()
	defer n.dropEndedFaults(now)
	for _, in := range n.faults {
		f := &in.fault
		holding := slices.ContainsFunc(n.held, func(h *heldMessage) bool { return h.by == f })
		if holding || in.state(now) != FaultActive || !f.matches(p) || f.Rate != 0 && n.dice.Float64() >= f.Rate {
			continue
		}
		in.countStrike()
		n.stats.Faults++
		return f
	}
	return nil
}

// pass calls deliver or lose for a message, once, now or later. A duplicate is
// one more call of deliver, with again set.
func (n *node) pass(p passage, deliver func(forced mc.Result, again bool), lose func()) {
	f := n.strike(p)
	if f == nil {
		deliver(0, false)
		n.overtake(p)
		return
	}
	delay := f.Delay
	if f.Jitter > 0 {
		delay += time.Duration(n.dice.Int64N(int64(f.Jitter)))
	}
	goOn := func() {
		deliver(f.Result, false)
		n.overtake(p)
	}
	switch {
	case f.Drop, f.Cut, f.Silence, n.agenda.Len() >= maxDelayed:
		if f.Cut {
			n.cut(p.link.gate)
		}
		if f.Silence && n.gates[p.link.gate] != nil {
			p.link.gate.hush()
		}
		lose()
	case f.Duplicate:
		goOn()
		n.after(delay, func() { deliver(f.Result, true) }, nil)
	case f.Reorder:
		h := &heldMessage{f, func() { deliver(f.Result, false) }, lose}
		n.held = append(n.held, h)
		n.after(cmp.Or(delay, time.Second), func() { n.release(func(other *heldMessage) bool { return other == h }) }, nil)
	default:
		n.after(delay, goOn, lose)
	}
}

func (n *node) after(delay time.Duration, run, cancelled func()) {
	if delay == 0 {
		run()
	} else {
		n.agenda.At(time.Now().Add(delay), run, cancelled)
	}
}

// overtake releases the messages that a Reorder fault held back until one like p had
// passed.
func (j *injector) overtake(p passage) {
	j.release(func(h *heldMessage) bool { return h.by.matches(p) })
}

func (j *injector) release(chosen func(*heldMessage) bool) {
	var released []*heldMessage
	j.held = slices.DeleteFunc(j.held, func(h *heldMessage) bool {
		if !chosen(h) {
			return false
		}
		released = append(released, h)
		return true
	})
	for _, h := range released {
		h.deliver()
	}
}

func (j *injector) loseHeld() {
	held := j.held
	j.held = nil
	for _, h := range held {
		h.lose()
	}
}
