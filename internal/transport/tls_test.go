package transport_test

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/testcert"
	"github.com/mcxprofile/mcxprofile/internal/transport"
)

var secureDB = transport.Target{Network: "tcp", Host: dbHost, Port: 3868, Secure: true}

// secureLink runs a handshake in memory, and returns the error of each end.
func secureLink(t *testing.T, ours, theirs *tls.Config) (client, server net.Conn, err error) {
	t.Helper()
	m, l := memoryListener(t)
	accepted := make(chan error, 1)
	go func() {
		server, _ = transport.Secure(l, theirs).Accept()
		accepted <- server.(*tls.Conn).Handshake()
	}()
	d := transport.Dialer{Options: transport.Options{TLS: ours}, Dial: m.Dial}
	client, err = d.Connect(t.Context(), secureDB)
	err = errors.Join(err, <-accepted)
	return client, server, err
}

// wrapped stands for a layer that a user of the package adds.
type wrapped struct{ net.Conn }

func (w wrapped) NetConn() net.Conn { return w.Conn }

func TestOriginHostMustMatchTheCertificateAtBothEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ca := testcert.New(t)
		client, server, err := secureLink(t, ca.Config(clientHost), ca.Config(dbHost))
		check(t, err)
		carry(t, client, server, 100_000)
		check(t, transport.VerifyIdentity(client, "DB1.example.org"))
		check(t, transport.VerifyIdentity(server, clientHost))
		wantError(t, transport.VerifyIdentity(client, "db2.example.org"), `["db1.example.org"]`)
		wantError(t, transport.VerifyIdentity(wrapped{server}, "ptt2\n"), `"ptt2\n" is not among`)

		plain, _ := memoryLink(t)
		check(t, transport.VerifyIdentity(plain, "anyone"))
		wantError(t, transport.VerifyIdentity(tls.Client(plain, ca.Config(clientHost)), dbHost), "not finished")
	})
}

func TestHandshakeFailsUnlessBothEndsAreTrusted(t *testing.T) {
	ca, stranger := testcert.New(t), testcert.New(t)
	anonymous := &tls.Config{RootCAs: ca.Pool()}
	foreign := &tls.Config{RootCAs: ca.Pool(), Certificates: []tls.Certificate{stranger.Issue(clientHost)}}
	rotating := &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return ca.Config(dbHost), nil }}
	for name, c := range map[string]struct {
		ours, theirs *tls.Config
		want         string
	}{
		"server of another authority":         {ca.Config(clientHost), stranger.Config(dbHost), "unknown authority"},
		"server of another name":              {ca.Config(clientHost), ca.Config("db2.example.org"), "not db1.example.org"},
		"client of another authority":         {foreign, ca.Config(dbHost), "unknown authority"},
		"client without a certificate":        {anonymous, ca.Config(dbHost), "didn't provide a certificate"},
		"the same, under GetConfigForClient ": {anonymous, rotating, "didn't provide a certificate"},
	} {
		t.Run(name, func(t *testing.T) {
			_, _, err := secureLink(t, c.ours, c.theirs)
			wantError(t, err, c.want)
		})
	}
}

func TestRefusedClientLearnsWhyEvenIfItWritesFirst(t *testing.T) {
	ca := testcert.New(t)
	client, server, err := secureLink(t, &tls.Config{RootCAs: ca.Pool()}, ca.Config(dbHost))
	wantError(t, err, "didn't provide a certificate")
	check(t, transport.Abort(server))
	_, err = client.Write([]byte("CER"))
	wantError(t, err, "certificate required")
}

func TestListenerTrustsRootCAsWhenItHasNoClientCAs(t *testing.T) {
	ca := testcert.New(t)
	theirs := ca.Config(dbHost)
	theirs.ClientCAs = nil
	_, _, err := secureLink(t, ca.Config(clientHost), theirs)
	check(t, err)

	_, err = transport.Listen("tcp", "127.0.0.1:0", transport.Options{TLS: &tls.Config{RootCAs: ca.Pool()}})
	wantError(t, err, "needs a certificate")
}

func TestSilentPeerCannotHoldAHandshake(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, _ := memoryListener(t)
		d := transport.Dialer{Options: transport.Options{TLS: testcert.New(t).Config(clientHost)}, Dial: m.Dial}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := d.Connect(ctx, secureDB); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("Connect = %v, want the context's deadline", err)
		}
	})
}

func TestAbortDoesNotWaitForAPeerThatStoppedReading(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ca := testcert.New(t)
		client, server, err := secureLink(t, ca.Config(clientHost), ca.Config(dbHost))
		check(t, errors.Join(err, client.SetWriteDeadline(time.Now().Add(time.Second))))
		wantError(t, fill(client), "timeout")
		start := time.Now()
		check(t, transport.Abort(wrapped{client}))
		if _, err := server.Write([]byte{0}); !errors.Is(err, syscall.EPIPE) || time.Since(start) != 0 {
			t.Errorf("after %v the peer's Write = %v; want EPIPE at once", time.Since(start), err)
		}
	})
}
