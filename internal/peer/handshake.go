package peer

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

const productName = "mcxprofile"

var (
	errNoCommonApplication = fmt.Errorf("the peer must advertise application %d, or be a relay", wire.AppMC)
	errNoCommonSecurity    = errors.New("the peer wants to start TLS after the capabilities exchange (Inband-Security-Id), " +
		"which is not supported; use a TLS port and an aaas:// URI, or let the peer accept a plain link")
)

// Connect exchanges capabilities on a connection that we opened (RFC 6733 5.3).
// The peer must call itself expectHost, unless that is empty. With reopen the
// Conn opens only after three watchdog exchanges, as befits a peer that was lost.
//
// ctx covers the exchange alone. On failure nc is closed, the Handler has not
// been called, and the error is a *HandshakeError.
func Connect(ctx context.Context, nc net.Conn, cfg Config, expectHost string, reopen bool) (*Conn, error) {
	return newConn(nc, cfg).open(ctx, reopen, func(c *Conn) *HandshakeError { return c.initiate(expectHost) })
}

// Accept is like Connect, for a connection that the peer opened.
func Accept(ctx context.Context, nc net.Conn, cfg Config) (*Conn, error) {
	return newConn(nc, cfg).open(ctx, false, (*Conn).respond)
}

func (c *Conn) open(ctx context.Context, reopen bool, exchange func(*Conn) *HandshakeError) (*Conn, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, c.cfg.handshakeTimeout(), ErrTimeout)
	defer cancel()
	c.reopen = reopen // which the exchange may change
	stop := context.AfterFunc(ctx, func() { _ = transport.Abort(c.nc) })
	failed := exchange(c)
	if !stop() {
		failed = &HandshakeError{Err: context.Cause(ctx)}
	}
	if failed == nil {
		c.start(c.reopen)
		return c, nil
	}
	if _, unframed := errors.AsType[*wire.FramingError](failed); unframed {
		_ = transport.Abort(c.nc)
	} else {
		_ = c.nc.Close()
	}
	failed.Peer = c.peer.Host
	return nil, failed
}

func (c *Conn) initiate(expectHost string) *HandshakeError {
	req := c.baseRequest(wire.CapabilitiesExchange)
	req.Capabilities = c.capabilities()
	if err := c.writeNow(&req); err != nil {
		return &HandshakeError{Err: err}
	}
	var ans wire.Message
	fault, err := c.readCapabilities(&ans, false)
	switch {
	case err != nil:
		return &HandshakeError{Err: err}
	case ans.HopByHop != req.HopByHop:
		return &HandshakeError{Err: fmt.Errorf("%w: the answer to another request", ErrUnexpectedMessage)}
	case ans.Result != 0 && !ans.Result.Success():
		return &HandshakeError{Result: ans.Result, Err: c.explain(&ans)}
	case fault != nil:
		return &HandshakeError{Err: fault}
	case expectHost != "" && !identity.Same(expectHost, ans.OriginHost):
		return &HandshakeError{Err: fmt.Errorf("%w: expected %q; name the peer by its Origin-Host", ErrWrongIdentity, expectHost)}
	}
	if ans.EndToEnd != req.EndToEnd {
		c.notice(oddEndToEnd)
	}
	c.asked = wire.Header{}
	if err := c.verifyIdentity(); err != nil {
		return &HandshakeError{Err: err}
	}
	return c.checkCommonGround(&ans)
}

// checkCommonGround checks that the peer has an application and a kind of
// security in common with us (RFC 6733 5.3).
func (c *Conn) checkCommonGround(m *wire.Message) *HandshakeError {
	switch {
	case !c.sharesApplication(m):
		return &HandshakeError{Result: mc.ResultNoCommonApplication, Err: errNoCommonApplication}
	case !c.sharesSecurity(m.Capabilities.InbandSecurity):
		return &HandshakeError{Result: mc.ResultNoCommonSecurity, Err: errNoCommonSecurity}
	}
	return nil
}

// sharesSecurity reports whether the peer is content with the link as it is. One
// that began with TLS has no need of TLS in band.
func (c *Conn) sharesSecurity(offered []uint32) bool {
	return len(offered) == 0 || slices.Contains(offered, wire.NoInbandSecurity) || transport.Secured(c.nc)
}

// explain says what to do about the peer's refusal.
func (c *Conn) explain(ans *wire.Message) error {
	text := "the peer refused us"
	switch ans.Result {
	case mc.ResultUnknownPeer:
		text = fmt.Sprintf("add %q to the peer's list of allowed hosts", c.cfg.Host)
	case mc.ResultNoCommonApplication:
		text = errNoCommonApplication.Error()
	case mc.ResultNoCommonSecurity:
		text = "the peer does not accept this link's security; if it needs TLS, use its TLS port and an aaas:// URI"
	}
	if ans.ErrorMessage != "" {
		text += fmt.Sprintf(" (it says %.200q)", ans.ErrorMessage)
	}
	return errors.New(text)
}

func (c *Conn) respond() *HandshakeError {
	var req wire.Message
	fault, err := c.readCapabilities(&req, true)
	if err != nil {
		return &HandshakeError{Err: err}
	}
	ans := wire.Answer(&req, mc.ResultSuccess)
	var refused *HandshakeError
	if fault != nil {
		ans, refused = fault.Answer(&req), &HandshakeError{Result: fault.Result, Err: fault}
	} else if refused = c.admit(&req); refused != nil {
		ans = wire.Answer(&req, refused.Result)
	}
	c.sign(&ans)
	ans.Capabilities = c.capabilities()
	if refused != nil {
		_ = c.writeNow(&ans) // the refusal is the error to report, delivered or not
		return refused
	}
	// Queued, so that the Handler knows of the link before the peer can use it.
	c.pushBase(&ans, baseLane)
	return nil
}

func (c *Conn) admit(req *wire.Message) *HandshakeError {
	if err := c.verifyIdentity(); err != nil {
		return &HandshakeError{Result: mc.ResultUnknownPeer, Err: err}
	}
	if refused := c.checkCommonGround(req); refused != nil {
		return refused
	}
	if c.cfg.Admit != nil {
		if r := c.cfg.Admit(c.peer); r != 0 && !r.Success() {
			return &HandshakeError{Result: r, Err: errors.New("the peer is not admitted")}
		}
	}
	return nil
}

// readCapabilities reads the peer's first message, and learns who it is.
func (c *Conn) readCapabilities(m *wire.Message, request bool) (*wire.Fault, error) {
	fault, err := c.read(m)
	if err != nil {
		return nil, fmt.Errorf("read: %w", err)
	}
	if m.Command != wire.CapabilitiesExchange || m.Request != request {
		return nil, fmt.Errorf("%w: command %d, R bit %t", ErrUnexpectedMessage, m.Command, m.Request)
	}
	c.peer = Identity{Host: m.OriginHost, Realm: m.OriginRealm, StateID: m.OriginStateID, Relay: advertises(m, wire.AppRelay)}
	if m.Capabilities != nil && m.Capabilities.BadAddresses > 0 {
		c.notice(oddAddress)
	}
	return fault, nil
}

func (c *Conn) writeNow(m *wire.Message) error {
	frame, err := wire.Append(nil, m)
	if err != nil {
		return err
	}
	c.tap(frame, true)
	if _, err := c.nc.Write(frame); err != nil {
		return fmt.Errorf("write: %w", err)
	}
	return nil
}

// capabilities are those of TS 29.283 7.1.7, or a relay's (RFC 6733 2.4).
func (c *Conn) capabilities() *wire.Capabilities {
	application := wire.AppMC
	if c.cfg.Relay {
		application = wire.AppRelay
	}
	return &wire.Capabilities{
		Addresses:        transport.LocalAddrs(c.nc),
		Product:          productName,
		SupportedVendors: []uint32{mc.Vendor3GPP},
		Applications:     []uint32{application},
	}
}

func (c *Conn) verifyIdentity() error {
	if err := transport.VerifyIdentity(c.nc, c.peer.Host); err != nil {
		return fmt.Errorf("%w: %w", ErrWrongIdentity, err)
	}
	return nil
}

func (c *Conn) sharesApplication(m *wire.Message) bool {
	return c.cfg.Relay || c.peer.Relay || advertises(m, wire.AppMC)
}

func advertises(m *wire.Message, application uint32) bool {
	return m.Capabilities != nil && slices.Contains(m.Capabilities.Applications, application)
}
