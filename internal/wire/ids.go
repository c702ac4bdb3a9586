package wire

import (
	"math/rand/v2"
	"strconv"
	"sync/atomic"
	"time"
)

// IDs makes one node's Session-Ids and End-to-End ids. It is safe for concurrent use.
type IDs struct {
	host     string
	nonce    string // tells apart two runs of a node that start in the same second
	session  atomic.Uint64
	endToEnd atomic.Uint32
}

// NewIDs returns the identifiers for one run of the node named host.
func NewIDs(host string) *IDs {
	ids := &IDs{host: host, nonce: strconv.FormatUint(rand.Uint64(), 36)}
	ids.session.Store(uint64(time.Now().Unix()) << 32)
	// RFC 6733 section 3 suggests the clock for the top 12 bits. Two runs that start in
	// the same second would then share a million values. A request with a repeated id is
	// taken for a duplicate, and gets the old answer.
	ids.endToEnd.Store(rand.Uint32())
	return ids
}

// Session returns a new Session-Id in the form of RFC 6733 section 8.8.
func (ids *IDs) Session() string {
	n := ids.session.Add(1)
	b := append(make([]byte, 0, 128), ids.host...)
	b = strconv.AppendUint(append(b, ';'), n>>32, 10)
	b = strconv.AppendUint(append(b, ';'), n&0xffffffff, 10)
	return string(append(append(b, ';'), ids.nonce...))
}

// EndToEnd returns a new End-to-End id. It is never 0, which some stacks
// replace in their answers.
func (ids *IDs) EndToEnd() uint32 {
	for {
		if id := ids.endToEnd.Add(1); id != 0 {
			return id
		}
	}
}
