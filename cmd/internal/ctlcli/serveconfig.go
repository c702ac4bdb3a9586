package ctlcli

import (
	"log/slog"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/cmd/internal/sidecar"
	"github.com/mcxprofile/mcxprofile/mc"
)

// tokenVariable holds the API's token, unless a file does.
const tokenVariable = variablePrefix + "SERVE_TOKEN"

// serveConfig is the key "serve".
type serveConfig struct {
	httpguard.Config
	TLS       cli.TLSFiles
	LogFormat string

	Accept         string
	UnsubscribeFor time.Duration

	MaxHolds, MaxReaders, MaxWaiting int
	ResourcePriorities               map[string]mc.Priority
}

var serveSettings = []cli.Setting{
	{Key: "serve.listen", Name: "listen", Short: "l", Help: "where to serve: a port on loopback, ADDRESS:PORT or unix:PATH (default 127.0.0.1:8283)"},
	{Key: "serve.token-file", Name: "token-file", Help: "a file with the token that requests must bring; or set " + tokenVariable},
	{Key: "serve.hosts", Help: "the names that requests may have as their Host, besides localhost"},
	{Key: "serve.tls.cert", Help: "the certificate to serve HTTPS with, in PEM form"},
	{Key: "serve.tls.key", Help: "its key"},
	{Key: "serve.tls.ca", Help: "the authority that signs the HTTP clients' certificates; it turns mutual TLS on"},
	{Key: "serve.log-format", Name: "log-format", Help: "text or json (default text)"},

	rare("serve.accept", "where to take the Diameter links that peers open, as ADDRESS:PORT or sctp:ADDRESS:PORT"),
	rare("serve.unsubscribe-for", "how long to spend ending the subscriptions at the exit, for an Origin-Host that will not come back"),
	rare("serve.max-holds", "the most leases; emergencies may have as many again"),
	rare("serve.max-readers", "the most readers of changes"),
	rare("serve.max-waiting", "the most reads that may wait for the database; emergencies are not counted"),
	rare("serve.resource-priorities", "DRMP levels for Resource-Priority values, as mcpttp.13=0, over the default table"),
}

func (s *serveConfig) setDefaults() {
	setDefault(&s.Listen, "127.0.0.1:8283")
	setDefault(&s.LogFormat, "text")
	setDefault(&s.MaxHolds, 1_000_000)
	setDefault(&s.MaxReaders, 64)
	setDefault(&s.MaxWaiting, 10_000)
}

// completeForServe checks what only a server needs, and loads its certificates.
func (cfg *config) completeForServe() (err error) {
	s, r := &cfg.Serve, &cfg.reader
	s.LogFormat = strings.ToLower(s.LogFormat)
	switch {
	case cfg.hasRandomHost:
		return cli.Usagef("--origin-host is required, since subscriptions belong to it; give a name that no other server has, such as ptt1.%s", cfg.OriginRealm)
	case cfg.Emergency:
		return r.Errorf("emergency", "it would make every call an emergency; each HTTP request says whether it is one")
	case cfg.Priority.Marked():
		return r.Errorf("priority", "each HTTP request carries its own; set priorities.ordinary for those that carry none")
	case cfg.Timeout > sidecar.MaxTimeout:
		return r.Errorf("timeout", "a request may wait for %v at most", sidecar.MaxTimeout)
	case s.UnsubscribeFor < 0:
		return r.Errorf("serve.unsubscribe-for", "it cannot be negative")
	case strings.HasPrefix(strings.TrimPrefix(s.Accept, "sctp:"), ":"):
		return r.Errorf("serve.accept", "name the address too, such as 127.0.0.1:3868, or 0.0.0.0:3868 for all")
	case s.LogFormat != "text" && s.LogFormat != "json":
		return r.Errorf("serve.log-format", "%.40q is neither text nor json", s.LogFormat)
	}
	for key, n := range map[string]int{"serve.max-holds": s.MaxHolds, "serve.max-readers": s.MaxReaders, "serve.max-waiting": s.MaxWaiting} {
		if n < 0 {
			return r.Errorf(key, "it cannot be negative")
		}
	}
	for value := range s.ResourcePriorities {
		if !strings.Contains(value, ".") {
			return r.Errorf("serve.resource-priorities", "%.40q is no Resource-Priority value, such as mcpttp.13", value)
		}
	}
	cfg.Config.SnapshotFile = string(cfg.SnapshotFile)
	if s.Secure, err = s.TLS.Load(r, "serve.tls"); s.Secure != nil {
		s.Secure.ClientCAs, s.Secure.RootCAs = s.Secure.RootCAs, nil
	}
	return err
}

func (cfg *config) apiSettings() sidecar.Settings {
	priorities := mc.DefaultResourcePriorities()
	for value, p := range cfg.Serve.ResourcePriorities {
		priorities[strings.ToLower(value)] = p
	}
	return sidecar.Settings{
		Timeout: cfg.Timeout, Emergency: cfg.Priorities.Emergency, ResourcePriorities: priorities,
		MaxHolds: cfg.Serve.MaxHolds, MaxReaders: cfg.Serve.MaxReaders, MaxWaiting: cfg.Serve.MaxWaiting,
		ProbeUser: mc.User{Service: cfg.Service, ID: cfg.ProbeID},
	}
}

func (cfg *config) guardOptions() httpguard.Options {
	return httpguard.Options{
		TokenVariable: tokenVariable, TokenFileFlag: "--token-file", HostsFlag: "--serve-hosts", ClientCAFlag: "--serve-tls-ca",
		MaxBody: sidecar.MaxBody, WriteTimeout: sidecar.MaxTimeout + 30*time.Second,
		// A snapshot can be several times the size of the cache that it came from, which packs its profiles.
		Uploads: map[string]settings.Size{sidecar.SnapshotPath: 16 * min(cfg.MaxBytes, 1<<50)},
	}
}

func (cfg *config) logLevel() slog.Level {
	if cfg.Verbose {
		return slog.LevelDebug
	}
	return slog.LevelInfo
}
