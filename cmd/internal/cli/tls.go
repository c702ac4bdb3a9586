package cli

import (
	"crypto/tls"
	"crypto/x509"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
)

// TLSFiles names the PEM files of one end of a TLS link.
type TLSFiles struct {
	Cert settings.Path
	Key  settings.Path // by default the key is in Cert
	CA   settings.Path // by default the system's authorities are trusted
}

// Load reads the files, which r found under key. With none named it returns nil.
func (f TLSFiles) Load(r *settings.Reader, key string) (*tls.Config, error) {
	if f == (TLSFiles{}) {
		return nil, nil
	}
	pem := map[string][]byte{}
	for _, file := range []struct {
		name string
		path settings.Path
	}{{"cert", f.Cert}, {"key", f.Key}, {"ca", f.CA}} {
		if file.path != "" {
			data, err := settings.ReadFile(string(file.path), settings.MaxBytes)
			if err != nil {
				return nil, r.Errorf(settings.Join(key, file.name), "%w", err)
			}
			pem[file.name] = []byte(settings.Text(data))
		}
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if f.CA != "" {
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem["ca"]) {
			return nil, r.Errorf(settings.Join(key, "ca"), "%s holds no certificate in PEM form", f.CA)
		}
	}
	switch {
	case f.Cert == "" && f.Key != "":
		return nil, r.Errorf(settings.Join(key, "key"), "a key needs its certificate; set cert too")
	case f.Cert == "":
		return config, nil
	case f.Key == "":
		pem["key"] = pem["cert"]
	}
	pair, err := tls.X509KeyPair(pem["cert"], pem["key"])
	if err != nil {
		return nil, r.Errorf(settings.Join(key, "cert"), "%w; give a certificate and its unencrypted key, in PEM form", err)
	}
	config.Certificates = []tls.Certificate{pair}
	return config, nil
}
