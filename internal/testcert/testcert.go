// Package testcert is a certificate authority for tests. Its certificates are
// valid from 1999, so also in the fake time of a [testing/synctest] bubble.
package testcert

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// CA issues certificates, and fails its test if it cannot.
type CA struct {
	tb   testing.TB
	root tls.Certificate
}

// New returns a new, independent authority.
func New(tb testing.TB) *CA {
	ca := &CA{tb: tb}
	ca.root = ca.sign(&x509.Certificate{
		Subject:               pkix.Name{CommonName: "Test CA"},
		IsCA:                  true,
		BasicConstraintsValid: true,
		KeyUsage:              x509.KeyUsageCertSign,
	})
	return ca
}

// Pool returns a pool that trusts this authority alone.
func (ca *CA) Pool() *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AddCert(ca.root.Leaf)
	return pool
}

// Issue returns a client and server certificate for DNS names or IP addresses.
func (ca *CA) Issue(name string, more ...string) tls.Certificate {
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: name},
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth, x509.ExtKeyUsageServerAuth},
	}
	for _, name := range append([]string{name}, more...) {
		if ip := net.ParseIP(name); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, name)
		}
	}
	return ca.sign(template)
}

// Config returns settings for either end of a mutual link: a new certificate for
// the names, and trust in this authority.
func (ca *CA) Config(name string, more ...string) *tls.Config {
	return &tls.Config{Certificates: []tls.Certificate{ca.Issue(name, more...)}, RootCAs: ca.Pool(), ClientCAs: ca.Pool()}
}

// Files writes a new certificate for the names, its key and the authority's
// certificate as PEM into a temporary directory, and returns their paths.
func (ca *CA) Files(name string, more ...string) (certFile, keyFile, caFile string) {
	cert, dir := ca.Issue(name, more...), ca.tb.TempDir()
	key, err := x509.MarshalPKCS8PrivateKey(cert.PrivateKey)
	ca.check(err)
	write := func(file, kind string, der []byte) string {
		path := filepath.Join(dir, file)
		ca.check(os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
		return path
	}
	return write("cert.pem", "CERTIFICATE", cert.Leaf.Raw), write("key.pem", "PRIVATE KEY", key), write("ca.pem", "CERTIFICATE", ca.root.Leaf.Raw)
}

// sign gives the template a new key, and signs it with the root's or, for the
// root itself, with that key.
func (ca *CA) sign(template *x509.Certificate) tls.Certificate {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	ca.check(err)
	template.NotBefore = time.Date(1999, 1, 1, 0, 0, 0, 0, time.UTC)
	template.NotAfter = template.NotBefore.AddDate(200, 0, 0)
	issuer := ca.root
	if template.IsCA {
		issuer = tls.Certificate{Leaf: template, PrivateKey: key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.PrivateKey)
	ca.check(err)
	leaf, err := x509.ParseCertificate(der)
	ca.check(err)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}
}

func (ca *CA) check(err error) {
	if err != nil {
		ca.tb.Fatalf("testcert: %v", err)
	}
}
