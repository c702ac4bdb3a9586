package transport

import (
	"crypto/tls"
	"crypto/x509"
	"time"
)

// Expiry returns when the first certificate of a chain expires, or the zero time.
func Expiry(chain []*x509.Certificate) (first time.Time) {
	for _, c := range chain {
		if first.IsZero() || c.NotAfter.Before(first) {
			first = c.NotAfter
		}
	}
	return first
}

// OwnExpiry returns when the first of our own certificates expires, or the zero time.
// For a callback, that is the certificate which it last gave.
func (d *Dialer) OwnExpiry() time.Time {
	var own []tls.Certificate
	if d.LastGiven != nil && d.LastGiven.Load() != nil {
		own = append(own, *d.LastGiven.Load())
	} else if d.TLS != nil {
		own = d.TLS.Certificates
	}
	var all []*x509.Certificate
	for _, c := range own {
		for _, der := range c.Certificate {
			if parsed, err := x509.ParseCertificate(der); err == nil {
				all = append(all, parsed)
			}
		}
	}
	return Expiry(all)
}

// tlsConfig returns a copy of d.TLS that notes which certificate a callback gives.
func (d *Dialer) tlsConfig() *tls.Config {
	config := d.TLS.Clone()
	config.GetClientCertificate = noting(d, config.GetClientCertificate)
	config.GetCertificate = noting(d, config.GetCertificate)
	return config
}

func noting[T any](d *Dialer, get func(T) (*tls.Certificate, error)) func(T) (*tls.Certificate, error) {
	if get == nil || d.LastGiven == nil {
		return get
	}
	return func(request T) (*tls.Certificate, error) {
		c, err := get(request)
		if c != nil && err == nil {
			d.LastGiven.Store(c)
		}
		return c, err
	}
}
