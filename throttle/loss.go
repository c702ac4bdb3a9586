package throttle

import (
	"math"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

// The bounds of a shedder's accounts, in requests.
const (
	// chance allows for the random order of arrivals. The lower levels count as too few
	// to meet the cut only once they fall short of it by more than this.
	chance = 48
	// slack is how far ahead of the cut a level below the boundary is still shed,
	// so that it does not take turns with the boundary level.
	slack = 24
	// memory bounds the debt that a burst can cause, and so how many other requests are
	// shed for it later.
	memory = 256
)

// shedder is the loss algorithm. Every request adds the cut to a debt, and every
// request shed pays off one. Who pays is decided by the boundary, the highest
// level whose lower levels are too few to meet the cut alone: levels above it
// pass, those below it are shed, and the boundary level makes up the difference.
//
// Emergencies are shed only for a debt of their own: the debt that would be left if every
// other request had been shed.
type shedder struct {
	cut           float64 // the share to shed, from 0 to 1
	requests      float64
	debt          float64
	emergencyDebt float64
	lastEmergency time.Time
	// shortfall is, for each level, by how much shedding all lower levels would
	// have missed the cut.
	shortfall [mc.PriorityLevels]float64
	// outranked says, for each level, that a request of a higher level was shed
	// recently. That holds until the count of requests reaches this value.
	outranked [mc.PriorityLevels]float64
}

func (s *shedder) setCut(cut float64) {
	if cut < s.cut {
		// The reporting node has more capacity again, so do not shed for the earlier cut.
		s.debt = min(s.debt, 1)
		s.emergencyDebt = min(s.emergencyDebt, 0)
	}
	s.cut = cut
}

func (s *shedder) allows(r request) bool {
	if s.cut == 0 || r.alone(s.lastEmergency) {
		return true
	}
	owed := s.debt
	if r.emergency {
		owed = s.emergencyDebt - chance
	}
	switch margin := s.margin(); {
	case s.shortfall[r.level] <= margin:
		return true
	case r.level > 0 && s.shortfall[r.level-1] > margin && s.requests < s.outranked[r.level]:
		return owed <= -slack
	default:
		return owed+s.cut < 1
	}
}

// margin is the shortfall that random arrivals could explain: three standard deviations
// of a count whose share is the cut. It is small while a report is new, so that the
// report takes effect at once. It also shrinks while the debt stays high, as happens
// when the lower levels are only just enough.
func (s *shedder) margin() float64 {
	return min(chance, 2+3*math.Sqrt(s.requests*s.cut*(1-s.cut)), max(0, 1.5*chance-s.debt))
}

func (s *shedder) record(r request, sent bool) {
	s.requests++
	for level := range s.shortfall {
		s.shortfall[level] = s.settle(s.shortfall[level], r.level > level, -chance, 2*chance)
		if !sent && level > r.level {
			s.outranked[level] = s.requests + memory
		}
	}
	s.debt = s.settle(s.debt, !sent, -chance, memory)
	if r.emergency {
		if r.alone(s.lastEmergency) {
			s.emergencyDebt = min(s.emergencyDebt, 0)
		}
		s.lastEmergency = r.at
	}
	s.emergencyDebt = s.settle(s.emergencyDebt, !sent || !r.emergency, -memory, chance+slack)
}

// settle returns an account's balance after one more request.
func (s *shedder) settle(balance float64, paid bool, least, most float64) float64 {
	balance += s.cut
	if paid {
		balance--
	}
	return min(max(balance, least), most)
}
