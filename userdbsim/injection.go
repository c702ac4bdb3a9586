package userdbsim

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/field"
)

// Injection is a fault that has been added to a node.
type Injection struct {
	node  *node
	added time.Time

	// Guarded by the node's lock.
	fault   Fault // Times is what is left
	strikes uint64
	removed bool
}

// FaultState says whether a fault can strike.
type FaultState uint8

// The values of FaultState.
const (
	FaultWaiting FaultState = iota // StartAfter has not passed
	FaultActive
	FaultEnded // its Times or LastFor ran out, or it was removed
)

var faultStates = enum[FaultState]{"fault state", []string{"waiting", "active", "ended"}}

// String returns a name such as "active".
func (s FaultState) String() string { return faultStates.name(s) }

// MarshalText returns the name.
func (s FaultState) MarshalText() ([]byte, error) { return faultStates.text(s) }

// UnmarshalText reads a name in any letter case.
func (s *FaultState) UnmarshalText(text []byte) error { return faultStates.parse(s, text) }

// FaultStatus is the present state of a fault.
type FaultStatus struct {
	Fault   Fault // Times is what is left
	State   FaultState
	Strikes uint64 // the messages that it has struck
}

// Status returns the state of the fault, also after it has ended.
func (in *Injection) Status() FaultStatus {
	in.node.mu.Lock()
	defer in.node.mu.Unlock()
	return FaultStatus{in.fault, in.state(time.Now()), in.strikes}
}

// Remove ends the fault. Messages that it has delayed still come late.
func (in *Injection) Remove() {
	in.node.mu.Lock()
	defer in.node.mu.Unlock()
	in.removed = true
	in.node.dropEndedFaults(time.Now())
}

func (in *Injection) state(now time.Time) FaultState {
	switch active := now.Sub(in.added) - in.fault.StartAfter; {
	case in.removed, in.fault.LastFor != 0 && active >= in.fault.LastFor:
		return FaultEnded
	case active < 0:
		return FaultWaiting
	}
	return FaultActive
}

func (in *Injection) countStrike() {
	in.strikes++
	in.removed = in.fault.Times == 1
	in.fault.Times = max(in.fault.Times-1, 0)
}

// AddFault adds a fault, as Inject does. The [Injection] removes it, and tells its
// state and how often it has struck.
func (n *node) AddFault(f Fault) (*Injection, error) {
	if err := f.check(); err != nil {
		return nil, fmt.Errorf("userdbsim: bad fault: %w", field.Wrap("", err))
	}
	in := &Injection{node: n, added: time.Now(), fault: f}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.faults = append(n.faults, in)
	return in, nil
}

// Inject adds a fault, and returns the function that removes it.
func (n *node) Inject(f Fault) (remove func(), err error) {
	in, err := n.AddFault(f)
	if err != nil {
		return nil, err
	}
	return in.Remove, nil
}

// Faults returns the faults that have not ended. Times is what is left of each.
func (n *node) Faults() []Fault {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.dropEndedFaults(time.Now())
	list := make([]Fault, len(n.faults))
	for i, in := range n.faults {
		list[i] = in.fault
	}
	return list
}

// ClearFaults removes every fault. Messages already delayed still come late.
func (n *node) ClearFaults() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.clearFaults()
}

func (j *injector) clearFaults() {
	for _, in := range j.faults {
		in.removed = true
	}
	j.faults = nil
}

func (j *injector) dropEndedFaults(now time.Time) {
	j.faults = slices.DeleteFunc(j.faults, func(in *Injection) bool { return in.state(now) == FaultEnded })
}
