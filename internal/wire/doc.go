// Package wire turns the messages of the Diameter base protocol (RFC 6733) and
// of the Data Management application (TS 29.283) into bytes and back.
//
// One table of AVPs and one of grammars drive the encoder, the decoder and the
// go-diameter dictionary. go-diameter serialises what we send. What we receive
// is read by our own decoder, because go-diameter's decoder has no limits and
// makes none of the checks of RFC 6733 section 7.
package wire

// The limits on what is sent and received.
const (
	MaxMessageBytes = 4 << 20
	MaxDepth        = 8 // of grouped AVPs within one another
)

// Bounds on single values. Together they keep an answer that echoes and quotes
// a request well below MaxMessageBytes.
const (
	maxIdentityBytes  = 255 // a DNS name
	maxTextBytes      = 4 << 10
	maxQuoteBytes     = 4 << 10
	maxProxyInfoBytes = 64 << 10
)

const (
	version   = 1
	headerLen = 20
)
