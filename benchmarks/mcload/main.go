// Mcload offers open-loop load to a client, against an embedded simulator or a
// real database, and reports latency by priority and outcome.
//
//	go run ./benchmarks/mcload -scenario major-incident -plot incident.png
//	go run ./benchmarks/mcload -peer 'aaa://127.0.0.1:3868;transport=tcp' -json run.json
//
// It exits with 0 after a whole run, whatever the figures; with 1 if the run fails,
// is interrupted, or leaves subscriptions behind; and with 2 on bad usage. See
// docs/load.md.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second signal kills
	os.Exit(command{stdout: os.Stdout, stderr: os.Stderr}.run(ctx, os.Args[1:]))
}

type command struct {
	stdout, stderr io.Writer
	network        *userdbsim.Network // in place of sockets, for tests
}

func (c command) run(ctx context.Context, args []string) (status int) {
	o, err := parse(args, c.stdout)
	if errors.Is(err, flag.ErrHelp) {
		return 0
	}
	status = 2
	if err == nil {
		if err = c.load(ctx, o); err == nil {
			return 0
		}
		if !errors.Is(err, mcclient.ErrInvalidConfig) {
			status = 1
		}
	}
	fmt.Fprintln(c.stderr, "mcload:", err)
	return status
}

func (c command) load(ctx context.Context, o *options) (err error) {
	t, err := connect(ctx, o, c.network, c.stderr)
	if err != nil {
		return err
	}
	// This comes after the report, so that a second Ctrl-C loses no figures.
	defer func() { err = errors.Join(err, t.close()) }()
	if err := t.warm(ctx); err != nil {
		return err
	}

	r := drive(ctx, t)
	table := c.stdout
	if o.jsonFile == "-" {
		table = c.stderr
	}
	err = errors.Join(r.writeTable(table), c.save(o.jsonFile, r.writeJSON),
		c.save(o.plotFile, func(w io.Writer) error { return r.writePlot(w, plotFormat(o.plotFile)) }))
	if r.Interrupted {
		err = errors.Join(err, errors.New("interrupted; the report covers the run so far"))
	}
	return err
}

func (c command) save(name string, write func(io.Writer) error) error {
	switch name {
	case "":
		return nil
	case "-":
		return write(c.stdout)
	}
	f, err := os.Create(name)
	if err != nil {
		return err
	}
	return errors.Join(write(f), f.Close())
}
