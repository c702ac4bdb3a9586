package interop_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/testcert"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

// dialledByRelay starts a client that serves, and a freeDiameter that dials it. hold
// may wrap the listener.
func dialledByRelay(t *testing.T, host, scheme string, dial func(context.Context, string, string) (net.Conn, error), hold func(net.Listener) net.Listener) *relayed {
	t.Helper()
	r := &relayed{db: userdbsim.StartTest(t, userdbsim.Config{}), ca: testcert.New(t)}
	r.c = newClient(t, scheme+"://"+relayHost+";transport=tcp", map[string]string{relayHost: relayAddr}, func(cfg *mcclient.Config) {
		cfg.OriginHost, cfg.TLS, cfg.Dial = host, r.ca.Config(host), dial
	})
	listener, err := r.c.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	var serving sync.WaitGroup
	serving.Go(func() { _ = r.c.Serve(hold(listener)) })
	t.Cleanup(func() {
		_ = r.c.Close()
		serving.Wait()
	})
	security := map[string]string{"aaa": "No_TLS;"}[scheme]
	r.moreConfig = fmt.Sprintf("ConnectPeer = %q { ConnectTo = \"127.0.0.1\"; Port = %d; %s };\n", host, listener.Addr().(*net.TCPAddr).Port, security)
	r.startRelay(t)
	return r
}

// carriesAChange checks that a pull and a notification pass, and returns the link.
func (r *relayed) carriesAChange(t *testing.T) mcclient.LinkStatus {
	t.Helper()
	u := profilegen.User(mc.MCPTT, 1)
	putVersion(t, r.db, u, 1)
	eventually(t, func() error {
		_, err := r.c.Get(t.Context(), u)
		return errors.Join(err, holds(r.c, u, 1))
	})
	putVersion(t, r.db, u, 2)
	eventually(t, func() error { return holds(r.c, u, 2) })
	return r.c.Status().Links[0]
}

func TestFreeDiameterDialsUsOverMutualTLS(t *testing.T) {
	if !isolate(t) {
		return
	}
	firewall := func(context.Context, string, string) (net.Conn, error) { return nil, errors.New("a firewall") }
	r := dialledByRelay(t, clientHost, "aaas", firewall, func(l net.Listener) net.Listener { return l })
	if link := r.carriesAChange(t); !link.Accepted || link.CertificateExpires.IsZero() {
		t.Errorf("the link is %+v", link)
	}
}

// crossing makes the two capabilities requests cross: we dial when freeDiameter's has
// been sent, and read it only when ours has.
type crossing struct {
	net.Listener
	theirsSent, oursSent chan struct{}
	first                sync.Once
	crossed              atomic.Bool
}

func (x *crossing) Accept() (net.Conn, error) {
	c, err := x.Listener.Accept()
	if err == nil {
		x.first.Do(func() {
			head := make([]byte, 1)
			n, _ := c.Read(head)
			c = &replayed{Conn: c, head: bytes.NewBuffer(head[:n])}
			close(x.theirsSent)
			<-x.oursSent
		})
	}
	return c, err
}

func (x *crossing) dial(ctx context.Context, network, address string) (net.Conn, error) {
	select {
	case <-x.theirsSent:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	c, err := new(net.Dialer).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return &reporting{c, x}, nil
}

type replayed struct {
	net.Conn
	head *bytes.Buffer
}

func (c *replayed) Read(p []byte) (int, error) {
	if c.head.Len() > 0 {
		return c.head.Read(p)
	}
	return c.Conn.Read(p)
}

type reporting struct {
	net.Conn
	x *crossing
}

func (c *reporting) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	if !c.x.crossed.Swap(true) {
		close(c.x.oursSent)
	}
	return n, err
}

func electWithFreeDiameter(t *testing.T, host string, weWin bool) {
	t.Helper()
	if !isolate(t) {
		return
	}
	x := &crossing{theirsSent: make(chan struct{}), oursSent: make(chan struct{})}
	r := dialledByRelay(t, host, "aaa", x.dial, func(l net.Listener) net.Listener {
		x.Listener = l
		return x
	})
	// The winner keeps the connection that the loser dialled (RFC 6733 5.6.4).
	if link := r.carriesAChange(t); !x.crossed.Load() || link.Accepted != weWin || link.Opens != 1 {
		t.Errorf("the link is %+v", link)
	}
}

func TestWeWinTheElectionAgainstFreeDiameter(t *testing.T) {
	electWithFreeDiameter(t, "zulu."+clientRealm, true)
}

func TestWeLoseTheElectionAgainstFreeDiameter(t *testing.T) {
	electWithFreeDiameter(t, "alfa."+clientRealm, false)
}
