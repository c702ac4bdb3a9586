package ctlcli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/cmd/internal/sidecar"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

func serveCommand(src *source) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Offer the cache over HTTP, to a server that is not written in Go",
		Long: `Serve keeps users' profiles in memory, subscribed, and gives them and their verdicts as JSON
over HTTP. GET /openapi.yaml describes the API. It listens on loopback; any other address
needs a token or mutual TLS. --origin-host is required, since subscriptions belong to it.

SIGHUP reloads the settings and certificates, and a bad file changes nothing. SIGTERM lets
the requests in progress finish, and saves --snapshot-file.`,
		Example: `  mcctl serve --peer 127.0.0.1:3868 --origin-host ptt1.example.org --listen 127.0.0.1:8283
  mcctl serve --config /etc/mcctl/serve.yaml --log-format json`,
		Args: cobra.NoArgs, ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error { return (&daemon{src: src, cmd: cmd}).run() },
	}
	src.flags = append(src.flags, cli.NewFlags(cmd.Flags(), new(config), serveSettings))
	return cmd
}

// daemon is a running "mcctl serve".
type daemon struct {
	src *source
	cmd *cobra.Command
	cfg *config // in force

	level  slog.LevelVar
	log    *slog.Logger
	client *mcclient.Client
	api    *sidecar.API
	server *httpguard.Server
}

func (d *daemon) run() (err error) {
	// A signal that comes while a large snapshot is being read waits until the server is up.
	reloads := make(chan os.Signal, 1)
	signal.Notify(reloads, syscall.SIGHUP)
	stopping, stop := signal.NotifyContext(d.cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(stopping, stop) // a second signal ends the process at once

	if d.cfg, err = d.src.readForServe(d.cmd); err != nil {
		return err
	}
	cfg := d.cfg
	d.src.originRealm = cfg.OriginRealm
	if d.server, err = httpguard.New(cfg.Serve.Config, cfg.guardOptions()); err != nil {
		return cfg.reader.Blame("serve", err)
	}
	// The address is taken first. A second copy that was started by mistake must end
	// before it connects with the first one's Origin-Host.
	if err := d.server.Listen(); err != nil {
		return fmt.Errorf("cannot listen: %w; choose another address with --listen", err)
	}
	defer d.server.Close()
	d.startLog()
	tap, finishTaps, err := cli.OpenTaps(&cfg.reader, cfg.Trace, cfg.Pcap, d.cmd.ErrOrStderr())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, finishTaps()) }()
	cfg.Tap, cfg.Logger = tap, d.log
	if d.client, err = cfg.newClient(cfg.Config); err != nil {
		return err
	}
	if err := d.acceptPeers(); err != nil {
		return errors.Join(err, d.client.Close())
	}
	d.api = sidecar.New(d.client, cfg.apiSettings(), d.log)
	url := d.server.Serve(context.Background(), d.api.Routes(), d.log)
	d.log.Info("serving", "url", url, "origin_host", cfg.OriginHost, "token", d.server.HasToken())
	d.tellSystemd("READY=1")

	for {
		select {
		case <-reloads:
			err := d.reload()
			if d.api.CountReload(err); err != nil {
				d.log.Error("the settings were not reloaded, and nothing has changed", "error", err)
			} else {
				d.log.Info("reloaded")
			}
		case <-stopping.Done():
			return d.shutDown()
		}
	}
}

// acceptPeers takes the links that peers open, until the client is closed.
func (d *daemon) acceptPeers() error {
	network, address := "tcp", d.cfg.Serve.Accept
	if address == "" {
		return nil
	}
	if homes, ok := strings.CutPrefix(address, "sctp:"); ok {
		network, address = "sctp", homes
	}
	listener, err := d.client.Listen(network, address)
	if err != nil {
		return d.cfg.reader.Errorf("serve.accept", "%w", err)
	}
	d.log.Info("accepting peers", "address", listener.Addr().String())
	go func() {
		if err := d.client.Serve(listener); !errors.Is(err, mcclient.ErrClosed) {
			d.log.Error("peers are no longer accepted", "error", err)
		}
	}()
	return nil
}

func (d *daemon) startLog() {
	d.level.Set(d.cfg.logLevel())
	options, stderr := &slog.HandlerOptions{Level: &d.level}, d.cmd.ErrOrStderr() // which never blocks
	if d.cfg.Serve.LogFormat == "json" {
		d.log = slog.New(slog.NewJSONHandler(jsonLog{stderr}, options))
	} else {
		d.log = slog.New(slog.NewTextHandler(stderr, options))
	}
}

// jsonLog escapes DEL as JSON does. Standard error would escape it as Go does, which is not JSON.
type jsonLog struct{ w io.Writer }

func (l jsonLog) Write(p []byte) (int, error) {
	_, err := l.w.Write(bytes.ReplaceAll(p, []byte{0x7f}, []byte(`\u007f`)))
	return len(p), err
}

// reload changes everything or nothing. The client is the last that can refuse.
func (d *daemon) reload() error {
	next, err := d.src.readForServe(d.cmd)
	if err != nil {
		return err
	}
	for key, changed := range map[string]bool{
		"serve.log-format": next.Serve.LogFormat != d.cfg.Serve.LogFormat,
		"serve.accept":     next.Serve.Accept != d.cfg.Serve.Accept,
		"trace":            next.Trace != d.cfg.Trace,
		"pcap":             next.Pcap != d.cfg.Pcap,
	} {
		if changed {
			return next.reader.Errorf(key, "only a restart can change it")
		}
	}
	commit, err := d.server.PrepareReload(next.Serve.Config)
	if err != nil {
		return next.reader.Blame("serve", err)
	}
	if err := d.client.Reconfigure(next.Config); err != nil {
		return next.reader.Blame("", err)
	}
	commit()
	d.api.Reload(next.apiSettings())
	d.level.Set(next.logLevel())
	d.cfg = next
	return nil
}

func (d *daemon) shutDown() error {
	d.log.Info("stopping")
	d.tellSystemd("STOPPING=1")
	d.api.Drain()
	d.server.Drain(d.cfg.Timeout + time.Second)
	err := d.closeClient()
	d.api.Close()
	if err == nil {
		d.log.Info("stopped")
	}
	return err
}

// closeClient saves the snapshot. By default it leaves the subscriptions, since the same
// Origin-Host usually comes back at once.
func (d *daemon) closeClient() error {
	if d.cfg.Serve.UnsubscribeFor == 0 {
		return d.client.Close()
	}
	ctx, cancel := context.WithTimeout(context.Background(), d.cfg.Serve.UnsubscribeFor)
	defer cancel()
	return d.client.Shutdown(ctx)
}

// tellSystemd speaks the protocol of sd_notify(3), for a unit with Type=notify.
func (d *daemon) tellSystemd(state string) {
	socket := os.Getenv("NOTIFY_SOCKET")
	if socket == "" {
		return
	}
	conn, err := net.Dial("unixgram", socket)
	if err == nil {
		defer conn.Close()
		_ = conn.SetWriteDeadline(time.Now().Add(time.Second))
		_, err = io.WriteString(conn, state)
	}
	if err != nil {
		d.log.Warn("systemd was not told of the server's state", "error", err)
	}
}
