package ctlcli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/resolve"
)

func pingCommand(src *source) *cobra.Command {
	return &cobra.Command{
		Use:   "ping [ID]",
		Short: "Try each step of reaching the database",
		Long: `Ping tries each peer step by step (name, connection, TLS, capabilities, a pull), and says
which step failed and why. Without an ID it pulls a made-up user, and takes "user unknown"
for a good answer.`,
		Example: `  mcctl ping
  mcctl ping --peer aaas://db1.example.org --tls-cert ops.pem --tls-key ops.key --tls-ca ca.pem \
    --origin-host ops.example.org sip:alice@example.org`,
		Args: cobra.MaximumNArgs(1), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := src.read(cmd)
			if err != nil {
				return err
			}
			u, err := cfg.user(append(args, "sip:mcctl-ping@"+cfg.DestinationRealm)[0])
			if err != nil {
				return err
			}
			return cfg.observed(cmd, func(ctx context.Context) error {
				var failures []error
				for _, text := range cfg.Peers {
					uri, _ := resolve.ParseURI(text) // checked already
					p := pinger{cfg: cfg, uri: uri, user: u, madeUp: len(args) == 0, out: cmd.OutOrStdout()}
					if failures = append(failures, p.run(ctx)); ctx.Err() != nil {
						return fmt.Errorf("interrupted: %w", ctx.Err())
					}
				}
				return errors.Join(failures...)
			})
		},
	}
}

// pinger tries one peer.
type pinger struct {
	cfg    *config
	uri    resolve.URI
	user   mc.User
	madeUp bool
	out    io.Writer
}

// stepError names the step that failed. Its cause has been printed.
type stepError struct {
	uri   resolve.URI
	step  string
	cause error
}

func (e stepError) Error() string { return fmt.Sprintf("%v: the %s step failed", e.uri, e.step) }
func (e stepError) Unwrap() error { return e.cause }

func (p *pinger) report(verdict, step, format string, args ...any) {
	fmt.Fprintf(p.out, "  %-7s %-13s %s\n", verdict, step, cli.OneLine(fmt.Sprintf(format, args...)))
}

// linkFailed reports a step that failed before the pull.
func (p *pinger) linkFailed(step string, err error, advice string) error {
	p.report("FAILED", step, "%v", err)
	p.report("", "", "%s", advice)
	return stepError{p.uri, step, mcclient.ErrUnreachable}
}

func (p *pinger) run(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, p.cfg.Timeout)
	defer cancel()
	probe := new(probe)
	c, err := p.cfg.newClient(probe.attach(p.cfg.Config, p.uri))
	if err != nil {
		return err
	}
	defer c.Close()

	fmt.Fprintf(p.out, "%v, as %s\n", p.uri, p.cfg.OriginHost)
	addresses, err := p.lookUp(ctx)
	if err != nil {
		return p.linkFailed("name", err, "Check the name, or give its address: --hosts "+p.uri.Host+"=ADDRESS")
	}
	p.report("ok", "name", "%s", addresses)
	if err := p.connect(ctx, c, probe); err != nil {
		return err
	}
	return p.pull(ctx, c)
}

func (p *pinger) lookUp(ctx context.Context) (string, error) {
	host := p.uri.Host
	for name, address := range p.cfg.Hosts {
		if strings.EqualFold(strings.TrimSuffix(name, "."), strings.TrimSuffix(host, ".")) {
			return fmt.Sprintf("%s is %s, by the hosts setting", host, address), nil
		}
	}
	if _, err := netip.ParseAddr(host); err == nil {
		return host + " is an address", nil
	}
	addresses, err := net.DefaultResolver.LookupHost(ctx, host)
	if err == nil && len(addresses) == 0 {
		err = fmt.Errorf("%s has no address", host)
	}
	return fmt.Sprintf("%s is %s", host, strings.Join(addresses, ", ")), err
}

// connect waits for the link's first attempt, and tells how far that got.
func (p *pinger) connect(ctx context.Context, c *mcclient.Client, probe *probe) error {
	link := c.Status().Links[0]
	for ; link.Opens+link.FailedDials == 0 && ctx.Err() == nil; link = c.Status().Links[0] {
		time.Sleep(2 * time.Millisecond)
	}
	var err error
	if link.Opens == 0 {
		err = cmp.Or(link.LastError, fmt.Errorf("no answer within %v", p.cfg.Timeout))
	}
	seen := probe.progress()
	if seen.connection == "" {
		return p.linkFailed("connection", err, "Check that the peer listens on this address, port and transport, and that no firewall is in the way.")
	}
	p.report("ok", "connection", "%s", seen.connection)

	handshake, exchanged := errors.AsType[*peer.HandshakeError](err)
	// In TLS 1.3 a server refuses our certificate only after our side of the handshake has ended.
	socket, _ := errors.AsType[*net.OpError](err)
	alert := socket != nil && socket.Op == "remote error"
	switch {
	case !p.uri.Secure:
		p.report("skipped", "TLS", "the URI is not aaas://")
	case alert:
		return p.linkFailed("TLS", socket, "The peer refused us. Give --tls-cert and --tls-key a certificate that it trusts.")
	case err != nil && !exchanged && !seen.sent:
		return p.linkFailed("TLS", err, "Check that the port speaks TLS, that --tls-ca signed the peer's certificate, and that it names "+p.uri.Host+".")
	default:
		p.report("ok", "TLS", "%s", seen.tls)
	}

	switch {
	case err == nil:
		p.report("ok", "capabilities", "the peer is %s, in realm %s", link.Host, link.Realm)
		return nil
	case exchanged && handshake.Result == mc.ResultUnknownPeer:
		return p.linkFailed("capabilities", err, "Give --origin-host a name that the peer knows; under TLS, the name in our certificate.")
	case exchanged && handshake.Peer != "":
		return p.linkFailed("capabilities", err, "Check that this is the database or agent that was meant.")
	}
	return p.linkFailed("capabilities", err, "Check that the port speaks Diameter, and whether it expects TLS (aaas://).")
}

func (p *pinger) pull(ctx context.Context, c *mcclient.Client) error {
	began := time.Now()
	view, err := c.Fetch(ctx, p.user)
	took := time.Since(began).Round(10 * time.Microsecond)
	failed, _ := errors.AsType[*mcclient.Error](err)
	switch {
	case err == nil:
		p.report("ok", "pull", "%v, in %v", view, took)
	case p.madeUp && errors.Is(err, mcclient.ErrUserUnknown):
		p.report("ok", "pull", "%s answered in %v that the made-up user %s is unknown", failed.Host, took, p.user.ID)
	default:
		p.report("FAILED", "pull", "%v", err)
		if failed != nil && failed.Result == mc.ResultRealmNotServed {
			p.report("", "", "Check --realm, which is %s.", p.cfg.DestinationRealm)
		}
		return stepError{p.uri, "pull", err}
	}
	return nil
}
