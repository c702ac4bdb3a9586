package pool

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/backoff"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/route"
)

const (
	// maxHandshakes bounds the connections of one listener whose peer is not yet known.
	maxHandshakes = 64
	// handshakeTime bounds each of them, from the first byte to our answer.
	handshakeTime = 10 * time.Second
)

// Why a connection is refused.
var (
	errAddress  = errors.New("its address is not in AcceptFrom")
	errStranger = errors.New("its Origin-Host is not that of a peer in Peers")
	errPlain    = errors.New("Peers lists it with aaas://, but it has shown no verified certificate") //nolint:staticcheck // a field's name
	errCrowded  = errors.New("it was the oldest of too many unfinished handshakes")
	errSlow     = errors.New("it did not finish its handshake in time")
)

// acceptRetry paces a listener that fails, as when the process has no file descriptors left.
var acceptRetry = backoff.Policy{First: 5 * time.Millisecond, Limit: time.Second}

// Serve gives the connections of a listener to the configured links. It closes the
// listener and returns nil when the pool closes, and returns the error if the
// listener is closed in any other way.
func (p *Pool) Serve(listener net.Listener) error {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	returned := make(chan struct{})
	defer close(returned)
	p.mu.Lock()
	if p.closed.Load() {
		p.mu.Unlock()
		_ = listener.Close()
		return nil
	}
	p.work.Go(func() {
		select {
		case <-p.stop:
		case <-ctx.Done():
		}
		cancel()
		_ = listener.Close()
		<-returned
	})
	p.mu.Unlock()

	var pending handshakes
	defer pending.work.Wait()
	for failures := 0; ; {
		nc, err := listener.Accept()
		switch {
		case err == nil:
			failures = 0
			p.greet(ctx, nc, &pending)
		case ctx.Err() != nil:
			return nil
		case !temporary(err):
			cancel()
			return err
		default:
			failures++
			p.refusals.Warn(p.cfg.Logger, "a connection cannot be accepted", "error", err)
			select {
			case <-time.After(acceptRetry.Pause(failures)):
			case <-ctx.Done():
			}
		}
	}
}

func temporary(err error) bool {
	var e interface{ Temporary() bool }
	return errors.As(err, &e) && e.Temporary()
}

// greet starts the handshake of a new connection.
func (p *Pool) greet(ctx context.Context, nc net.Conn, pending *handshakes) {
	from := nc.RemoteAddr()
	refuse := func(why error) {
		p.refused.Add(1)
		p.refusals.Warn(p.cfg.Logger, "a Diameter connection is refused", "from", from, "error", why)
	}
	began := p.Settings()
	if !began.accepts(nc) {
		_ = transport.Abort(nc)
		refuse(errAddress)
		return
	}
	pending.start(ctx, func(ctx context.Context) {
		nc, authenticated, err := began.Dialer.Accept(ctx, nc)
		if err == nil {
			err = peer.Join(ctx, nc, p.cfg.Peer, func(id peer.Identity) (*peer.Link, error) {
				now := p.Settings() // Reconfigure may have come during the handshake
				if !now.accepts(nc) {
					return nil, errAddress
				}
				return p.linkFor(id, authenticated && now.stillTrusts(began, nc))
			})
		}
		if err != nil && !errors.Is(err, peer.ErrDuplicate) && !errors.Is(err, context.Canceled) {
			refuse(err)
		}
	})
}

// accepts reports whether AcceptFrom has every address of nc's peer. With SCTP, any
// of them could carry the traffic.
func (s *Settings) accepts(nc net.Conn) bool {
	addrs := transport.RemoteAddrs(nc)
	return len(s.AcceptFrom) == 0 || len(addrs) > 0 && !slices.ContainsFunc(addrs, func(a netip.Addr) bool {
		return !slices.ContainsFunc(s.AcceptFrom, func(allowed netip.Prefix) bool { return allowed.Contains(a) })
	})
}

// stillTrusts reports whether s accepts the certificate that nc's peer showed under old.
func (s *Settings) stillTrusts(old *Settings, nc net.Conn) bool {
	return s.Dialer.TLS != nil && s.Dialer.StillTrusts(old.Dialer, transport.PeerCertificates(nc))
}

// linkFor returns the configured link to the peer that has connected. A peer that is
// listed by its address is known only once it has answered a dial.
func (p *Pool) linkFor(id peer.Identity, authenticated bool) (*peer.Link, error) {
	refusal := errStranger
	for _, l := range p.Snapshot().links {
		switch facts, link := l.facts.Load(), l.peer.Load(); {
		case link == nil || facts.Role != route.Configured || facts.Host.IsZero() || !facts.Host.Is(identity.Of(id.Host)):
		case facts.URI.Secure && !authenticated:
			refusal = errPlain
		default:
			return link, nil
		}
	}
	return nil, refusal
}

// Refused counts the connections that Serve has refused, other than a peer's second.
func (p *Pool) Refused() uint64 { return p.refused.Load() }

// handshakes runs a bounded number of handshakes. A new one displaces the oldest, so
// that connections which say nothing cannot keep a peer out.
type handshakes struct {
	work    sync.WaitGroup
	mu      sync.Mutex
	cancels []*context.CancelCauseFunc // oldest first
}

func (h *handshakes) start(ctx context.Context, shake func(context.Context)) {
	ctx, cancel := context.WithCancelCause(ctx)
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.cancels) == maxHandshakes {
		(*h.cancels[0])(errCrowded)
		h.cancels = slices.Delete(h.cancels, 0, 1)
	}
	h.cancels = append(h.cancels, &cancel)
	h.work.Go(func() {
		limit := time.AfterFunc(handshakeTime, func() { cancel(errSlow) })
		shake(ctx)
		limit.Stop()
		cancel(nil)
		h.mu.Lock()
		defer h.mu.Unlock()
		h.cancels = slices.DeleteFunc(h.cancels, func(other *context.CancelCauseFunc) bool { return other == &cancel })
	})
}
