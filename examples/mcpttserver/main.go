// Command mcpttserver is a small SIP server that authorises calls from cached
// user profiles. It has no authentication and no media, so it believes what a
// request says of its sender, and answers each call itself. See README.md.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

type options struct {
	listen     netip.AddrPort
	client     mcclient.Config
	priorities priorityTable
	groups     groupTable
}

func main() {
	o, err := parseFlags(os.Args[1:], os.Stderr)
	if errors.Is(err, flag.ErrHelp) {
		return
	} else if err != nil {
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err = run(ctx, o, os.Stdin, os.Stdout, slog.New(slog.NewTextHandler(os.Stderr, nil)))
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "mcpttserver:", err)
		os.Exit(1)
	}
}

// parseFlags explains any error on stderr.
func parseFlags(args []string, stderr io.Writer) (options, error) {
	o := options{priorities: priorityTable(mc.DefaultResourcePriorities()), client: mcclient.Config{RequestTimeout: time.Second}}
	o.groups = groupTable{}
	flags := flag.NewFlagSet("mcpttserver", flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.TextVar(&o.listen, "listen", netip.MustParseAddrPort("127.0.0.1:5060"), "IP `address` and UDP port for SIP")
	flags.Func("peer", "Diameter `URI` of a user database, to use instead of the embedded one; repeatable", func(uri string) error {
		o.client.Peers = append(o.client.Peers, uri)
		return nil
	})
	flags.StringVar(&o.client.OriginHost, "origin-host", "ptt1.example.org", "this server's Diameter `identity`")
	flags.StringVar(&o.client.OriginRealm, "realm", "example.org", "the `realm` of this server and its database")
	flags.DurationVar(&o.client.MaxStale, "max-stale", 15*time.Minute, "how long a stale profile authorises calls other than emergencies")
	flags.Func("priority", "`value=level` maps Resource-Priority to DRMP, as in mcpttp.13=0; level 0 is an emergency; repeatable", o.priorities.set)
	flags.Func("group", "the `IDs` of a group and its members, with spaces between; repeatable", o.groups.set)
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	var err error
	switch {
	case flags.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q; see -help", flags.Arg(0))
	case !o.listen.IsValid() || o.listen.Addr().IsUnspecified():
		err = errors.New("-listen goes into Contact headers; give one address of this machine, such as 127.0.0.1:5060")
	}
	if err != nil {
		fmt.Fprintln(stderr, err)
	}
	o.client.DestinationRealm = o.client.OriginRealm
	return o, err
}

// run serves until ctx ends. With the embedded database, it obeys commands from stdin.
func run(ctx context.Context, o options, stdin io.Reader, stdout io.Writer, log *slog.Logger) error {
	var embedded *demo
	if len(o.client.Peers) == 0 {
		var err error
		if embedded, err = startDemo(&o); err != nil {
			return err
		}
		defer embedded.db.Close()
	}
	o.client.Logger = log
	profiles, err := mcclient.New(o.client)
	if err != nil {
		return err
	}
	defer profiles.Close()

	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(o.listen))
	if err != nil {
		return fmt.Errorf("%w; choose another address with -listen", err)
	}
	fmt.Fprintf(stdout, "SIP on udp %v, with no authentication and no media\n", conn.LocalAddr())
	if embedded != nil {
		go embedded.console(stdin, stdout)
	}
	s := &server{profiles: profiles, priorities: o.priorities, groups: o.groups, log: log}
	return s.serve(ctx, conn)
}
