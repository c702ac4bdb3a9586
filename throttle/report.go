package throttle

import (
	"fmt"
	"math"
	"time"
)

// Limits on OC-Validity-Duration (RFC 7683 7.5).
const (
	defaultValidity    = 30 * time.Second
	maxValiditySeconds = 86400
)

// maxOriginBytes is the length of the longest domain name.
const maxOriginBytes = 255

// Scope says whether a report is about one host or a whole realm.
type Scope uint8

// The scopes, numbered as OC-Report-Type numbers them.
const (
	// Host covers requests that name the host, and all that go straight to it.
	Host Scope = iota
	// Realm covers requests for the realm that name no host.
	Realm
)

// String returns "host" or "realm".
func (s Scope) String() string {
	switch s {
	case Host:
		return "host"
	case Realm:
		return "realm"
	}
	return fmt.Sprintf("Scope(%d)", uint8(s))
}

// Algorithm is the way in which a report asks for less traffic.
type Algorithm uint8

// The algorithms.
const (
	Loss Algorithm = iota // shed a percentage (RFC 7683 section 6)
	Rate                  // send at most so many a second (RFC 8582)
)

// String returns "loss" or "rate".
func (a Algorithm) String() string {
	switch a {
	case Loss:
		return "loss"
	case Rate:
		return "rate"
	}
	return fmt.Sprintf("Algorithm(%d)", uint8(a))
}

// Report is an OC-OLR, with what the answer around it says.
//
// Percent and Rate have no default on the wire. Drop an OC-OLR that lacks the
// one its algorithm needs, unless its validity is 0.
type Report struct {
	Peer      string    // the adjacent peer that delivered the answer
	Scope     Scope     // OC-Report-Type
	Origin    string    // the answer's Origin-Host or Origin-Realm, as Scope says
	Sequence  uint64    // OC-Sequence-Number
	Algorithm Algorithm // from the answer's OC-Feature-Vector
	Percent   uint32    // OC-Reduction-Percentage, for Loss; 100 stops all requests
	Rate      uint32    // OC-Maximum-Rate in requests a second, for Rate; 0 stops all requests

	// Validity is OC-Validity-Duration in seconds, if HasValidity is set. A
	// validity of 0 ends the overload. An absent one, or one above a day, is 30 s.
	Validity    uint32
	HasValidity bool
}

func (r Report) lifetime() time.Duration {
	if !r.HasValidity || r.Validity > maxValiditySeconds {
		return defaultValidity
	}
	return time.Duration(r.Validity) * time.Second
}

func (r Report) usable() bool {
	if r.Scope > Realm || r.Origin == "" || len(r.Origin) > maxOriginBytes {
		return false
	}
	return r.lifetime() == 0 || r.Algorithm == Rate || r.Algorithm == Loss && r.Percent <= 100
}

// stopsAll reports whether r asks for no traffic at all.
func (r Report) stopsAll() bool {
	return r.Algorithm == Loss && r.Percent == 100 || r.Algorithm == Rate && r.Rate == 0
}

// newer compares sequence numbers, allowing for wrap-around between the top and
// the bottom hundredth of their range (RFC 7683 5.2.1.3).
func newer(a, b uint64) bool {
	const edge = math.MaxUint64 / 100
	wrapped := func(from, to uint64) bool { return from >= math.MaxUint64-edge && to <= edge }
	return wrapped(b, a) || a > b && !wrapped(a, b)
}

// Status describes a report that still affects traffic.
type Status struct {
	Report               // Origin is in lower case
	Expires    time.Time // when the report ends, or ended
	Recovering bool      // it has ended, and traffic is on its way back
}
