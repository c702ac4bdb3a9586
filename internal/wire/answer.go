package wire

import (
	"fmt"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Fault is what is wrong with a message that could be framed.
type Fault struct {
	Result mc.Result // what RFC 6733 section 7.1 has a request answered with
	Failed []AVP     // the faulty AVP, if the fault is in one
	Reason string    // holds none of the peer's text
}

func (f *Fault) Error() string { return fmt.Sprintf("malformed message: %s: %v", f.Reason, f.Result) }

// Answer returns the answer that reports f. The caller fills in the origin.
func (f *Fault) Answer(req *Message) Message {
	ans := Answer(req, f.Result)
	ans.Failed, ans.ErrorMessage = f.Failed, f.Reason
	return ans
}

// Answer returns an answer to req that echoes what RFC 6733 section 6.2 asks
// for. The caller fills in the origin.
func Answer(req *Message, r mc.Result) Message {
	return Message{
		Header: Header{
			Command:     req.Command,
			Application: req.Application,
			HopByHop:    req.HopByHop,
			EndToEnd:    req.EndToEnd,
			Proxiable:   req.Proxiable,
			Error:       r.ProtocolError(),
		},
		SessionID:      req.SessionID,
		ProxyInfo:      req.ProxyInfo,
		ClearOptionalM: req.ClearOptionalM,
		Result:         r,
	}
}
