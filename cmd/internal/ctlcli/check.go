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

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/internal/acceptance"
	"github.com/mcxprofile/mcxprofile/internal/cmdline"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/resolve"
)

type checker struct {
	write, json       bool
	junit, writerHost string
	ids               idFlags

	out io.Writer
	uri resolve.URI
	run acceptance.Config
}

func checkCommand(src *source) *cobra.Command {
	var c checker
	cmd := &cobra.Command{
		Use:   "check ID...",
		Short: "Test whether a database follows TS 29.283",
		Long: `Check tests one database against TS 29.283 and RFC 6733, and says which client settings
it needs. Name users whom it has. The first serves for most checks.

Without --write it changes nothing. With --write it stores the text that a profile already
has, so only sequence numbers change, and the user's other subscribers are notified. It ends
its subscription, also when interrupted. It takes under a minute, and exits with 1 if a
check fails.`,
		Example: `  mcctl check sip:alice@example.org
  mcctl check --peer db1.example.org:3868 --write --junit check.xml sip:alice@example.org sip:bob@example.org`,
		Args: c.ids.required, ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := src.read(cmd)
			if err != nil {
				return err
			}
			if err := c.prepare(cmd, cfg, args); err != nil {
				return err
			}
			return cfg.observed(cmd, func(ctx context.Context) error { return c.check(ctx, cmd, cfg) })
		},
	}
	cmd.Flags().BoolVar(&c.write, "write", false, "also check updates and notifications, by writing profiles back unchanged")
	cmd.Flags().StringVar(&c.writerHost, "writer-host", "", "a second Origin-Host that may update, to bring about notifications (default a random one)")
	cmd.Flags().StringVar(&c.junit, "junit", "", "also write the results to a JUnit XML `file`")
	cmd.Flags().BoolVar(&c.json, "json", false, "print the results as JSON, and the progress on standard error")
	c.ids.add(cmd)
	return cmd
}

func (c *checker) prepare(cmd *cobra.Command, cfg *config, args []string) error {
	users, err := c.ids.users(cmd, cfg, args)
	switch {
	case err != nil:
		return err
	case len(users) > acceptance.MaxUsers:
		return cli.Usagef("%d users are named; a check takes %d at most, and \"mcctl get --ids\" any number", len(users), acceptance.MaxUsers)
	case len(cfg.Peers) > 1:
		return cfg.reader.Errorf("peers", "a check is for one peer; choose it with --peer")
	case strings.EqualFold(c.writerHost, cfg.OriginHost):
		return cli.Usagef("--writer-host must differ from --origin-host, since a host is not notified of its own updates")
	}
	if err := cfg.validate(); err != nil {
		return err
	}
	if c.junit != "" {
		if err := cmdline.CheckWritable(c.junit); err != nil {
			return cli.Usagef("--junit: %w", err)
		}
	}

	c.uri, _ = resolve.ParseURI(cfg.Peers[0]) // checked already
	target := transport.Target{Network: string(c.uri.Transport), Host: c.uri.Host, Port: c.uri.Port, Secure: c.uri.Secure}
	if target.Network == "" {
		if target.Network = string(resolve.SCTP); c.uri.Secure {
			target.Network = string(resolve.TCP)
		}
	}
	dialer := transport.Dialer{Options: transportOptions(cfg.Config), Hosts: cfg.Hosts}
	dialer.TLS = cfg.Config.TLS
	c.run = acceptance.Config{
		Dial:       func(ctx context.Context) (net.Conn, error) { return dialer.Connect(ctx, target) },
		OriginHost: cfg.OriginHost, OriginRealm: cfg.OriginRealm, WriterHost: cmp.Or(c.writerHost, cfg.randomHost()),
		DestinationHost: cfg.DestinationHost, DestinationRealm: cfg.DestinationRealm,
		Users: users, Write: c.write, Timeout: cfg.RequestTimeout,
	}
	if cfg.reader.Origin("request-timeout") == "" && cfg.reader.Origin("timeout") != "" {
		c.run.Timeout = cfg.Timeout // a check makes one attempt, so the two mean the same
	}
	if own, ok := cfg.Services[cfg.Service]; ok {
		c.run.DestinationHost, c.run.DestinationRealm = own.Host, cmp.Or(own.Realm, cfg.DestinationRealm)
	}
	if c.out = cmd.OutOrStdout(); c.json {
		c.out = cmd.ErrOrStderr()
	}
	return nil
}

func (c *checker) check(ctx context.Context, cmd *cobra.Command, cfg *config) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	fmt.Fprintf(c.out, "%v, as %s\n", c.uri, cfg.OriginHost)
	var outputErr error
	c.run.Tap, c.run.Progress = cfg.Tap, func(r acceptance.Result) {
		if err := c.printResult(r); err != nil && c.junit == "" && outputErr == nil {
			outputErr = err
			stop() // nobody would learn of the rest
		}
	}
	report, runErr := acceptance.Run(ctx, c.run)
	c.adviseOnName(report)
	c.printEnd(report)

	errs := []error{runErr}
	if outputErr != nil && runErr != nil {
		errs[0] = summaryError{fmt.Sprintf("%v\n%v", outputErr, runErr), outputErr}
	} else if errors.Is(runErr, acceptance.ErrNoConnection) {
		errs[0] = fmt.Errorf("%w\n%s", runErr, tryPing)
	}
	errs = append(errs, failures(report))
	if c.json {
		errs = append(errs, cli.WriteJSON(cmd.OutOrStdout(), report, "  "))
	}
	if c.junit != "" {
		errs = append(errs, cmdline.Save(c.junit, func(w io.Writer) error { return report.WriteJUnit(w, runErr) }))
	}
	return errors.Join(errs...)
}

// failures names the checks that failed, and repeats the first one's reason. By the
// end of a run, the lines of the checks that it caused to be skipped have hidden it.
func failures(report *acceptance.Report) error {
	var names []string
	var first string
	for _, r := range report.Results {
		if r.Verdict == acceptance.Failed {
			names, first = append(names, r.Name), cmp.Or(first, r.Name+": "+cli.OneLine(r.Reason))
		}
	}
	if names == nil {
		return nil
	}
	return fmt.Errorf("%d of %d checks failed: %s\n%s", len(names), len(report.Results), strings.Join(names, ", "), first)
}

// adviseOnName covers what the checks do not see: a client refuses a peer whose
// Origin-Host is not the name in its URI.
func (c *checker) adviseOnName(report *acceptance.Report) {
	_, notAddress := netip.ParseAddr(c.uri.Host)
	if report.Peer != "" && notAddress != nil && c.uri.Host != "localhost" && !identity.Same(report.Peer, c.uri.Host) {
		named := c.uri
		named.Host = report.Peer
		report.Advice = append(report.Advice, acceptance.Advice{
			Setting: "Peers", Value: named.String(), Reason: "The peer does not call itself " + c.uri.Host + ". Give its address in Hosts.",
		})
	}
}

func (c *checker) printResult(r acceptance.Result) error {
	const indent = "          "
	verdict, text := string(r.Verdict), r.Rule
	switch r.Verdict {
	case acceptance.Failed:
		verdict = "FAILED"
	case acceptance.Skipped:
		text = r.Reason
	}
	var b strings.Builder
	fmt.Fprintf(&b, "  %-7s %-25s %-17s %s\n", verdict, r.Name, r.Clause, cli.OneLine(text))
	if r.Verdict == acceptance.Failed {
		fmt.Fprintf(&b, "%sBut %s\n", indent, cli.OneLine(r.Reason))
		for line := range strings.Lines(r.Messages) {
			b.WriteString(indent + "| " + cli.Escape(line))
		}
	}
	_, err := io.WriteString(c.out, b.String())
	return err
}

func (c *checker) printEnd(report *acceptance.Report) {
	fmt.Fprintf(c.out, "\n%d passed, %d failed, %d skipped", report.Count(acceptance.Passed), report.Count(acceptance.Failed), report.Count(acceptance.Skipped))
	if report.Peer != "" {
		fmt.Fprintf(c.out, ", against %s (%s)", cli.OneLine(report.Peer), cli.OneLine(report.Product))
	}
	switch {
	case len(report.Advice) > 0:
		fmt.Fprint(c.out, "\n\nClient settings that this database needs, as fields of mcclient.Config:\n")
	case report.Database == "":
		fmt.Fprint(c.out, "\n\nNo pull succeeded, so the client settings that this database needs are not known.\n")
	case report.Count(acceptance.Failed) > 0:
		fmt.Fprint(c.out, "\n\nClient settings that this database needs: none were found, but a failed check can hide one.\n")
	default:
		fmt.Fprint(c.out, "\n\nClient settings that this database needs: none were found; the defaults suit it.\n")
	}
	for _, a := range report.Advice {
		fmt.Fprintf(c.out, "  %s: %s\n      %s\n", a.Setting, cli.OneLine(a.Value), a.Reason)
	}
}
