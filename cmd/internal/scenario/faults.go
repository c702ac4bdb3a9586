package scenario

import (
	"fmt"
	"slices"
	"sync"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// Fault is a [userdbsim.Fault] as people write it.
type Fault struct {
	userdbsim.Fault
	User    string
	Service mc.Service
	Rate    *Chance
}

func newFault(f userdbsim.Fault) Fault {
	written := Fault{Fault: f, User: f.User.ID, Service: f.User.Service}
	if f.Rate != 0 {
		written.Rate = new(Chance(f.Rate))
	}
	return written
}

func (f Fault) value() userdbsim.Fault {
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
	if err := (*settings.Share)(c).UnmarshalText(text); err != nil || *c == 0 {
		return fmt.Errorf("%.40q is not a chance above 0 and up to 1, such as 0.05 or 5%%", text)
	}
	return nil
}

// FaultReport is a fault with its present state.
type FaultReport struct {
	ID      int
	State   userdbsim.FaultState
	Strikes uint64
	Fault
}

// maxFaults bounds a FaultTable. When it is full, it forgets the faults that have ended.
const maxFaults = 1 << 16

// FaultTable numbers the faults of all nodes, and remembers those that have ended.
// The scenario's own count down from -1, so that the first to be added later is always 1.
type FaultTable struct {
	mu                     sync.Mutex
	faults                 []numberedFault
	lastAdded, lastInitial int
}

type numberedFault struct {
	id   int
	node *Running
	*userdbsim.Injection
}

func (f numberedFault) report() FaultReport {
	s := f.Status()
	return FaultReport{f.id, s.State, s.Strikes, newFault(s.Fault)}
}

// Add gives a node a fault, and returns its id.
func (t *FaultTable) Add(n *Running, f Fault) (id int, err error) {
	return t.add(n, f, &t.lastAdded, 1)
}

func (t *FaultTable) addInitial(n *Running, f Fault) error {
	_, err := t.add(n, f, &t.lastInitial, -1)
	return err
}

func (t *FaultTable) add(n *Running, f Fault, lastID *int, step int) (id int, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.faults) == maxFaults {
		t.remove(func(f numberedFault) bool { return f.Status().State == userdbsim.FaultEnded })
	}
	if len(t.faults) == maxFaults {
		return 0, fmt.Errorf("there are %d faults already; remove some", maxFaults)
	}
	injection, err := n.AddFault(f.value())
	if err != nil {
		return 0, err
	}
	*lastID += step
	t.faults = append(t.faults, numberedFault{*lastID, n, injection})
	return *lastID, nil
}

// Of returns a node's faults, oldest first.
func (t *FaultTable) Of(n *Running) (reports []FaultReport) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, f := range t.faults {
		if f.node == n {
			reports = append(reports, f.report())
		}
	}
	return reports
}

// Find returns the fault with an id, whichever node has it.
func (t *FaultTable) Find(id int) (FaultReport, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	i := slices.IndexFunc(t.faults, func(f numberedFault) bool { return f.id == id })
	if i < 0 {
		return FaultReport{}, false
	}
	return t.faults[i].report(), true
}

// Remove ends a fault and forgets it.
func (t *FaultTable) Remove(id int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.remove(func(f numberedFault) bool { return f.id == id })
}

// Clear is Remove for all of a node's faults.
func (t *FaultTable) Clear(n *Running) {
	t.mu.Lock()
	defer t.mu.Unlock()
	n.ClearFaults()
	t.remove(func(f numberedFault) bool { return f.node == n })
}

func (t *FaultTable) reset() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.remove(func(numberedFault) bool { return true })
	t.lastAdded, t.lastInitial = 0, 0
}

func (t *FaultTable) remove(chosen func(numberedFault) bool) {
	t.faults = slices.DeleteFunc(t.faults, func(f numberedFault) bool {
		if !chosen(f) {
			return false
		}
		f.Remove()
		return true
	})
}
