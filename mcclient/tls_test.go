package mcclient_test

import (
	"context"
	"crypto/tls"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/testcert"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestMainJobOverMutualTLS(t *testing.T) {
	ca := testcert.New(t)
	r := newTransportRig(t, userdbsim.Config{TLS: ca.Config("db1.example.org")}, mcclient.Config{TLS: ca.Config(transportClientHost)})
	r.mainJob(1, mc.MaxProfileBytes)
	if uri := r.Status().Links[0].URI; !strings.HasPrefix(uri, "aaas://") {
		t.Errorf("the link is %s, want aaas://", uri)
	}
}

// wantRefusal checks that the link stays shut for a minute, and that the client says why.
func (r transportRig) wantRefusal(why string) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), time.Minute)
	defer cancel()
	if err := r.WaitReady(ctx); err == nil || !strings.Contains(err.Error(), why) {
		r.t.Errorf("WaitReady = %v, want an error with %q", err, why)
	}
}

func TestTLSLinkStaysShutToTheWrongPeer(t *testing.T) {
	ca, stranger := testcert.New(t), testcert.New(t)
	ours, theirs := ca.Config(transportClientHost), ca.Config("db1.example.org")
	// The handshake passes under another name, so only the Origin-Host is wrong.
	byAlias := ca.Config(transportClientHost)
	byAlias.ServerName = "db2.example.org"
	for name, c := range map[string]struct {
		client, database *tls.Config
		why              string
	}{
		"untrusted database":                  {ours, stranger.Config("db1.example.org"), "unknown authority"},
		"certificate of another database":     {ours, ca.Config("db2.example.org"), "valid for db2.example.org, not db1.example.org"},
		"database that claims another's name": {byAlias, ca.Config("db2.example.org"), `Origin-Host "db1.example.org" is not among`},
		"client that claims another's name":   {ca.Config("ptt2.example.org"), theirs, "3010"},
		"client without a certificate":        {&tls.Config{RootCAs: ca.Pool()}, theirs, "certificate required"},
		"untrusted client": {
			&tls.Config{RootCAs: ca.Pool(), Certificates: stranger.Config(transportClientHost).Certificates},
			theirs, "unknown certificate authority",
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				sim := userdbsim.Config{Network: userdbsim.NewNetwork(), TLS: c.database}
				newTransportRig(t, sim, mcclient.Config{TLS: c.client}).wantRefusal(c.why)
			})
		})
	}
}

func TestRotatedCertificatesServeTheNextHandshake(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ca := testcert.New(t)
		var ours, theirs atomic.Pointer[tls.Certificate]
		ours.Store(new(ca.Issue(transportClientHost)))
		theirs.Store(new(ca.Issue("db1.example.org")))
		r := newTransportRig(t,
			userdbsim.Config{Network: userdbsim.NewNetwork(), TLS: &tls.Config{
				ClientCAs:      ca.Pool(),
				GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return theirs.Load(), nil },
			}},
			mcclient.Config{TLS: &tls.Config{
				RootCAs:              ca.Pool(),
				GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return ours.Load(), nil },
			}})
		r.mainJob(1, 4<<10)

		// Wrong certificates show that each end really presents its new one.
		ours.Store(new(ca.Issue("ptt2.example.org")))
		theirs.Store(new(ca.Issue("db2.example.org")))
		r.mainJob(2, 4<<10) // an open link is not disturbed
		r.db.Cut("")
		synctest.Wait()
		r.wantRefusal("valid for db2.example.org")
		theirs.Store(new(ca.Issue("db1.example.org")))
		r.wantRefusal("3010")

		ours.Store(new(ca.Issue(transportClientHost)))
		time.Sleep(time.Minute)
		r.mainJob(3, 4<<10)
	})
}
