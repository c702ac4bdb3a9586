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
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/resolve"
)

func pingCommand(src *source) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "ping [ID]",
		Short: "Try each step of reaching the database",
		Long: `Ping tries each peer step by step (name, connection, TLS, capabilities, a pull), and says
which step failed and why. Without an ID it pulls a made-up user, and takes "user unknown"
for a good answer. With an ID it also subscribes to that user, and unsubscribes.`,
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
			p := pinger{cfg: cfg, user: u, madeUp: len(args) == 0, out: cmd.OutOrStdout()}
			if asJSON {
				p.out = io.Discard
			}
			return cfg.observed(cmd, func(ctx context.Context) error {
				result, err := p.pingAll(ctx)
				if asJSON {
					err = errors.Join(err, cli.WriteJSON(cmd.OutOrStdout(), result, "  "))
				}
				return err
			})
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print each peer's steps as JSON")
	return cmd
}

// pinger tries the peers, one at a time.
type pinger struct {
	cfg    *config
	user   mc.User
	madeUp bool
	out    io.Writer

	uri   resolve.URI // of the peer whose turn it is
	steps []pingStep
}

type pingResult struct {
	OK         bool       `json:"ok"`
	OriginHost string     `json:"origin_host"`
	Peers      []pingPeer `json:"peers"`
}

type pingPeer struct {
	URI   string     `json:"uri"`
	OK    bool       `json:"ok"`
	Steps []pingStep `json:"steps"`
}

type pingStep struct {
	Name    string `json:"name"`
	Verdict string `json:"verdict"` // ok, skipped, warning or failed
	Detail  string `json:"detail"`
	Advice  string `json:"advice,omitempty"`
}

func (p *pinger) pingAll(ctx context.Context) (result pingResult, err error) {
	result.OriginHost = p.cfg.OriginHost
	for _, text := range p.cfg.Peers {
		p.uri, _ = resolve.ParseURI(text) // checked already
		p.steps = []pingStep{}
		failure := p.run(ctx)
		result.Peers = append(result.Peers, pingPeer{p.uri.String(), failure == nil, p.steps})
		if err = errors.Join(err, failure); ctx.Err() != nil {
			return result, fmt.Errorf("interrupted: %w", ctx.Err())
		}
	}
	result.OK = err == nil
	return result, err
}

// stepError names the step that failed. Its cause has been printed.
type stepError struct {
	uri   resolve.URI
	step  string
	cause error
}

func (e stepError) Error() string { return fmt.Sprintf("%v: the %s step failed", e.uri, e.step) }
func (e stepError) Unwrap() error { return e.cause }

const stepLine = "  %-7s %-13s %s\n"

func (p *pinger) report(verdict, step, format string, args ...any) {
	detail := fmt.Sprintf(format, args...)
	p.steps = append(p.steps, pingStep{Name: step, Verdict: strings.ToLower(verdict), Detail: detail})
	fmt.Fprintf(p.out, stepLine, verdict, step, cli.OneLine(detail))
}

// advise adds to the step that was reported last.
func (p *pinger) advise(advice string) {
	p.steps[len(p.steps)-1].Advice = advice
	fmt.Fprintf(p.out, stepLine, "", "", cli.OneLine(advice))
}

// ownIdentity follows advice that could lead an operator to borrow a server's name.
const ownIdentity = " Never use a running server's name or certificate: a pull under its name silently ends its subscriptions."

// linkFailed reports a step that failed before the pull.
func (p *pinger) linkFailed(step string, err error, advice string) error {
	p.report("FAILED", step, "%v", err)
	p.advise(advice)
	return stepError{p.uri, step, mcclient.ErrUnreachable}
}

func (p *pinger) run(ctx context.Context) error {
	limited, cancel := context.WithTimeout(ctx, p.cfg.Timeout)
	defer cancel()
	probe := new(probe)
	c, err := p.cfg.newClient(probe.attach(p.cfg.Config, p.uri))
	if err != nil {
		return err
	}
	defer c.Close()

	fmt.Fprintf(p.out, "%v, as %s\n", p.uri, p.cfg.OriginHost)
	addresses, err := p.lookUp(limited)
	if err != nil {
		return p.linkFailed("name", err, "Check the name, or give its address: --hosts "+p.uri.Host+"=ADDRESS")
	}
	p.report("ok", "name", "%s", addresses)
	if err := p.connect(limited, c, probe); err != nil {
		return err
	}
	if err := p.pull(limited, c); err != nil {
		return err
	}
	return p.subscribe(ctx, c, probe)
}

func (p *pinger) lookUp(ctx context.Context) (string, error) {
	host := p.uri.Host
	for name, address := range p.cfg.Hosts {
		if identity.Same(name, host) {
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
		return p.linkFailed("TLS", socket, "The peer refused us. Give --tls-cert and --tls-key a certificate of your own that it trusts."+ownIdentity)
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
		return p.linkFailed("capabilities", err, "Have the peer admit a name of your own, and give it as --origin-host; under TLS, have a certificate issued for that name."+ownIdentity)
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
			p.advise("Check --realm, which is " + p.cfg.DestinationRealm + ".")
		}
		return stepError{p.uri, "pull", err}
	}
	return nil
}

// subscribe makes a subscription and ends it. It fails only if one may be left.
func (p *pinger) subscribe(ctx context.Context, c *mcclient.Client, probe *probe) error {
	const step = "subscription"
	if p.madeUp {
		p.report("skipped", step, "it needs a real user's ID")
		return nil
	}
	// An interruption waits, since the subscription must be made before it is ended.
	ctx = context.WithoutCancel(ctx)
	limited, cancel := context.WithTimeout(ctx, p.cfg.Timeout)
	defer cancel()
	_, err := c.Refresh(limited, p.user)
	confirmed := probe.progress().subscribed
	refused := exitCode(err) == exitRefused

	// A database may subscribe us without saying so.
	if leaveErr := p.cfg.unsubscribe(ctx, c, p.user); leaveErr != nil && !refused {
		p.report("FAILED", step, "a subscription of %s may be left: %v", p.cfg.OriginHost, leaveErr)
		return stepError{p.uri, step, leaveErr}
	}
	switch {
	case err != nil:
		p.report("warning", step, "a pull that subscribes failed: %v", err)
		p.advise("A server subscribes with each pull, so its reads would fail. \"mcctl check\" tells more.")
	case !confirmed:
		p.report("warning", step, "the database confirms none for %s", p.cfg.OriginHost)
		p.advise("A server with this permission caches nothing: every read costs a pull, and fails in an outage. " +
			"Get the permission to subscribe, or set UnsubscribedTTL and accept that a change goes unseen for that long.")
	default:
		p.report("ok", step, "confirmed by the database, and ended again")
	}
	return nil
}
