package main

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/cmdline"
	"github.com/mcxprofile/mcxprofile/internal/idlist"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

type options struct {
	scenario          scenario
	duration, timeout time.Duration
	rate              float64
	zipf              float64 // the exponent, or 0 for uniform
	priorities        mix[mc.Priority]
	updates           float64
	maxPending        int
	seed              uint64

	people population
	warm   float64

	client mcclient.Config // it has no Peers if the database is embedded

	capacity, changes   float64
	algorithm           userdbsim.Algorithm
	serviceTime         time.Duration
	queue, profileBytes int

	gates              []gate
	jsonFile, plotFile string
	warnings           []string // about the list of IDs
}

func (o *options) outside() bool { return len(o.client.Peers) > 0 }

// rawFlags holds the flags that are turned into options once all are known.
type rawFlags struct {
	scenario, distribution, services, priorities string
	idPattern, idFile                            string
	users, firstUser                             int
	cert, key, ca                                string
	allowUpdates                                 bool
	idOptions                                    idlist.Options
	maxLoss, maxLatency                          []string
}

func (o *options) flags(raw *rawFlags) *flag.FlagSet {
	f := flag.NewFlagSet("mcload", flag.ContinueOnError)
	f.StringVar(&raw.scenario, "scenario", "steady", "one of "+scenarioNames())
	f.DurationVar(&o.duration, "duration", time.Minute, "how long calls arrive")
	f.Float64Var(&o.rate, "rate", 1000, "calls a second in normal times")
	f.StringVar(&raw.distribution, "distribution", "zipf", "how users are chosen: zipf or uniform")
	f.Float64Var(&o.zipf, "zipf", 1.1, "Zipf's exponent, above 1")
	f.StringVar(&raw.services, "services", "mcptt=70,mcvideo=10,mcdata=20", "services and their weights")
	f.StringVar(&raw.priorities, "priorities", "0=2,5=8,unmarked=90", "DRMP levels and their weights; 0 is an emergency")
	f.Float64Var(&o.updates, "updates", 0.01, "the share of calls that are updates; none go to a -peer without -allow-updates")
	f.DurationVar(&o.timeout, "timeout", 5*time.Second, "how long a caller waits")
	f.IntVar(&o.maxPending, "max-pending", 10_000, "calls of one priority that may be waiting; more count as overflow")
	f.Uint64Var(&o.seed, "seed", 1, "decides the arrivals")

	f.IntVar(&raw.users, "users", 100_000, "how many IDs there are; each has every service of -services")
	f.StringVar(&raw.idPattern, "id-pattern", "sip:user%d@example.org", "the IDs, with %d or the like of %06d for the number; unit%d means sip:unit%d@ and the realm")
	f.IntVar(&raw.firstUser, "first-user", 0, "the number of the first ID")
	f.StringVar(&raw.idFile, "ids", "", "a `file` of IDs, plain or CSV and the busiest first, in place of -id-pattern")
	f.StringVar(&raw.idOptions.Column, idlist.ColumnFlag, "", idlist.ColumnHelp)
	f.StringVar(&raw.idOptions.Separator, idlist.SeparatorFlag, "", idlist.SeparatorHelp)
	f.Float64Var(&o.warm, "warm", 0.1, "the share of the IDs that are on shift, and held before the run")
	f.Int64Var(&o.client.MaxBytes, "max-bytes", 1<<30, "the client's MaxBytes")
	f.Float64Var(&o.client.ResyncRate, "resync-rate", 1000, "the client's ResyncRate")

	f.Float64Var(&o.capacity, "capacity", 2000, "simulator: requests a second; 0 is unlimited")
	f.IntVar(&o.queue, "queue", 100, "simulator: requests that may wait; it reports overload as this fills")
	f.TextVar(&o.algorithm, "algorithm", userdbsim.Rate, "simulator: how it reports overload, by `name`: rate or loss")
	f.DurationVar(&o.serviceTime, "service-time", time.Millisecond, "simulator: the time that a request takes")
	f.Float64Var(&o.changes, "changes", 20, "simulator: profiles that others change each second")
	f.IntVar(&o.profileBytes, "profile-bytes", 4096, "simulator: the size of a profile")

	f.Func("peer", "an outside database or agent, as a Diameter `URI` or as HOST:PORT for TCP; may be repeated", appendTo(&o.client.Peers))
	o.client.Hosts = map[string]string{}
	f.Func("host", "outside: `name=address`, in place of DNS; may be repeated", o.addHosts)
	f.Func("hosts", "outside: the same as -host `name=address`", o.addHosts)
	f.StringVar(&o.client.DestinationRealm, "realm", "example.org", "outside: Destination-Realm")
	f.StringVar(&o.client.DestinationHost, "destination-host", "", "outside: Destination-Host")
	f.StringVar(&o.client.OriginHost, "origin-host", "", "outside: Origin-Host, which no server may be using (default a random one)")
	f.StringVar(&o.client.OriginRealm, "origin-realm", "", "outside: Origin-Realm (default -realm)")
	f.StringVar(&raw.cert, "tls-cert", "", "outside: our certificate, as a PEM `file`")
	f.StringVar(&raw.key, "tls-key", "", "outside: its key, as a PEM `file` (default the certificate's file)")
	f.StringVar(&raw.ca, "tls-ca", "", "outside: the authorities to trust, as a PEM `file` (default the system's)")
	f.BoolVar(&raw.allowUpdates, "allow-updates", false, "outside: send updates, which write a profile back unchanged")

	f.Func("max-loss", "exit with 3 if more calls are lost than these `limits`, as in emergency=0,ordinary=0.5%", appendLosses(&raw.maxLoss))
	f.Func("max-latency", "exit with 3 if calls are slower than these `limits`, as in emergency:p99.9=50ms,ordinary:p99=200ms", appendTo(&raw.maxLatency))
	f.StringVar(&o.jsonFile, "json", "", "write the report as JSON to this `file`, or to standard output if it is -")
	f.StringVar(&o.plotFile, "plot", "", "draw the run in this .png, .svg or .pdf `file`")
	return f
}

// appendTo reads a flag that may be repeated, or list its items with commas.
func appendTo(list *[]string) func(string) error {
	return func(text string) error {
		for item := range strings.SplitSeq(text, ",") {
			*list = append(*list, strings.TrimSpace(item))
		}
		return nil
	}
}

// addHosts reads "a=192.0.2.1,b=192.0.2.2". A comma also joins the addresses of one host.
func (o *options) addHosts(text string) error {
	var last string
	for item := range strings.SplitSeq(text, ",") {
		switch name, address, named := strings.Cut(strings.TrimSpace(item), "="); {
		case named:
			o.client.Hosts[name], last = address, name
		case last != "":
			o.client.Hosts[last] += "," + item
		default:
			return errors.New("write it as db1.example.org=127.0.0.1")
		}
	}
	return nil
}

// parse checks all that it can before any load is offered.
func parse(args []string, help io.Writer) (o *options, err error) {
	o, raw := new(options), new(rawFlags)
	f := o.flags(raw)
	f.SetOutput(io.Discard)
	if err := f.Parse(args); errors.Is(err, flag.ErrHelp) {
		f.SetOutput(help)
		f.Usage()
		return nil, err
	} else if err != nil {
		return nil, fmt.Errorf("%w; see -help", err)
	}
	if f.NArg() > 0 {
		return nil, fmt.Errorf("unexpected argument %q; see -help", f.Arg(0))
	}
	given := map[string]bool{}
	f.Visit(func(set *flag.Flag) {
		given[set.Name] = true
		if o.outside() && strings.HasPrefix(set.Usage, "simulator:") {
			err = fmt.Errorf("-%s is for the embedded simulator; remove it, or -peer", set.Name)
		} else if !o.outside() && strings.HasPrefix(set.Usage, "outside:") {
			err = fmt.Errorf("-%s is for an outside database; add -peer", set.Name)
		}
	})
	if err := errors.Join(err, o.checkRanges(raw)); err != nil {
		return nil, err
	}

	if o.outside() && !raw.allowUpdates {
		if given["updates"] && o.updates > 0 {
			return nil, errors.New("-updates would write to an outside database; add -allow-updates if you mean it")
		}
		o.updates = 0
	}
	switch strings.ToLower(raw.distribution) {
	case "zipf":
	case "uniform":
		o.zipf = 0
	default:
		return nil, fmt.Errorf("-distribution is %q; choose zipf or uniform", raw.distribution)
	}
	if raw.idFile != "" && (given["users"] || given["id-pattern"] || given["first-user"]) {
		return nil, errors.New("-ids names the users; remove -users, -id-pattern and -first-user")
	}
	if o.scenario, err = findScenario(raw.scenario); err != nil {
		return nil, err
	}
	if o.priorities, err = parseMix[mc.Priority](raw.priorities); err != nil {
		return nil, fmt.Errorf("-priorities: %w", err)
	}
	if o.people.services, err = parseMix[mc.Service](raw.services); err != nil {
		return nil, fmt.Errorf("-services: %w", err)
	}
	if o.gates, err = parseGates(raw.maxLoss, raw.maxLatency, o.priorities.values); err != nil {
		return nil, err
	}
	if err := o.findIDs(raw); err != nil {
		return nil, err
	}
	for i, peer := range o.client.Peers {
		o.client.Peers[i] = cmdline.PeerURI(peer, raw.cert != "" || raw.ca != "")
	}
	if o.client.TLS, err = raw.loadTLS(); err != nil {
		return nil, err
	}
	return o, o.checkOutputs()
}

func (o *options) findIDs(raw *rawFlags) (err error) {
	if raw.idFile == "" {
		if raw.idOptions != (idlist.Options{}) {
			return errors.New("-id-column and -id-separator describe a file; add -ids")
		}
		o.people.ids, err = numberIDs(raw.idPattern, o.client.DestinationRealm, raw.firstUser, raw.users)
		return err
	}
	if services := o.people.services.values; len(services) == 1 {
		raw.idOptions.Service = services[0]
	}
	list, err := idlist.ReadFile(raw.idFile, raw.idOptions)
	o.people.ids, o.warnings = list.IDs, list.Warnings
	return err
}

func (o *options) checkRanges(raw *rawFlags) error {
	return errors.Join(
		between("duration", o.duration, 100*time.Millisecond, 7*24*time.Hour),
		between("timeout", o.timeout, time.Millisecond, 10*time.Minute),
		between("service-time", o.serviceTime, 0, time.Minute),
		between("rate", o.rate, 0.01, 500_000),
		between("zipf", o.zipf, 1.001, 10),
		between("updates", o.updates, 0, 1),
		between("warm", o.warm, 0, 1),
		between("capacity", o.capacity, 0, 900_000),
		between("queue", o.queue, 1, 100_000),
		between("changes", o.changes, 0, 100_000),
		between("max-pending", o.maxPending, 1, 1_000_000),
		between("users", raw.users, 1, idlist.MaxIDs),
		between("first-user", raw.firstUser, 0, 2_000_000_000),
		between("profile-bytes", o.profileBytes, 1500, mc.MaxProfileBytes),
	)
}

func between[T int | float64 | time.Duration](name string, value, least, most T) error {
	if value >= least && value <= most {
		return nil
	}
	return fmt.Errorf("-%s is %v; give %v to %v", name, value, least, most)
}

func (raw *rawFlags) loadTLS() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if raw.cert != "" || raw.key != "" {
		pair, err := tls.LoadX509KeyPair(raw.cert, cmp.Or(raw.key, raw.cert))
		if err != nil {
			return nil, fmt.Errorf("-tls-cert and -tls-key must name a certificate and its key, in PEM form: %w", err)
		}
		config.Certificates = append(config.Certificates, pair)
	}
	if raw.ca != "" {
		authorities, err := os.ReadFile(raw.ca)
		if err != nil {
			return nil, fmt.Errorf("-tls-ca: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, fmt.Errorf("-tls-ca: %s holds no PEM certificate", raw.ca)
		}
	}
	return config, nil
}

func plotFormat(name string) string {
	return strings.ToLower(strings.TrimPrefix(filepath.Ext(name), "."))
}

// checkOutputs checks the output files before the run, so that a long run's figures
// are not lost.
func (o *options) checkOutputs() error {
	if o.plotFile != "" && !slices.Contains([]string{"png", "svg", "pdf"}, plotFormat(o.plotFile)) {
		return fmt.Errorf("-plot is %q; name a .png, .svg or .pdf file", o.plotFile)
	}
	for _, name := range []string{o.jsonFile, o.plotFile} {
		if name == "" || name == "-" {
			continue
		}
		if err := cmdline.CheckWritable(name); err != nil {
			return fmt.Errorf("the report could not be saved: %w", err)
		}
	}
	return nil
}
