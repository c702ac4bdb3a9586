// Mcload offers open-loop load to a client, against an embedded simulator or a
// real database, and reports latency by priority and outcome.
//
//	go run ./benchmarks/mcload -scenario major-incident -plot incident.png
//	go run ./benchmarks/mcload -peer 127.0.0.1:3868 -json run.json -max-loss emergency=0
//
// It exits with 0 after a whole run; with 1 if the run fails, is interrupted, or
// leaves subscriptions behind; with 2 on bad usage; and with 3 if a figure is over
// a limit of -max-loss or -max-latency. See docs/performance.md.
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

	"github.com/mcxprofile/mcxprofile/internal/cmdline"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

const (
	exitFailure     = 1
	exitUsage       = 2
	exitNotAccepted = 3
)

func main() {
	// A closed pipe ends the run as Ctrl-C does, so that the subscriptions are ended.
	signal.Ignore(syscall.SIGPIPE)
	signalled, _ := cmdline.Interruptible(context.Background())
	ctx, stop := context.WithCancel(signalled)
	for _, out := range []*os.File{os.Stdout, os.Stderr} {
		go func() {
			_ = cmdline.AwaitClosed(ctx, out) // either reason to return ends the run
			stop()
		}()
	}
	progress := cmdline.NewLossyWriter(os.Stderr)
	status := command{stdout: os.Stdout, stderr: progress}.run(ctx, os.Args[1:])
	progress.Close()
	os.Exit(status)
}

type command struct {
	stdout, stderr io.Writer
	network        *userdbsim.Network // in place of sockets, for tests
}

func (c command) run(ctx context.Context, args []string) (status int) {
	complain := func(status int, err error) int {
		fmt.Fprintln(c.stderr, "mcload:", err)
		return status
	}
	o, err := parse(args, c.stdout)
	if errors.Is(err, flag.ErrHelp) {
		return 0
	} else if err != nil {
		return complain(exitUsage, err)
	}
	for _, warning := range o.warnings {
		fmt.Fprintln(c.stderr, "mcload: warning:", warning)
	}
	r, err := c.load(ctx, o)
	if errors.Is(err, mcclient.ErrInvalidConfig) {
		return complain(exitUsage, err)
	} else if err != nil {
		return complain(exitFailure, err)
	}
	if err := r.accepted(); err != nil {
		return complain(exitNotAccepted, err)
	}
	return 0
}

func (c command) load(ctx context.Context, o *options) (r *report, err error) {
	t, err := connect(ctx, o, c.network, c.stderr)
	if err != nil {
		return nil, err
	}
	// This comes after the report, so that a second Ctrl-C loses no figures.
	defer func() { err = errors.Join(err, t.close()) }()
	if err := t.warm(ctx); err != nil {
		return nil, err
	}

	r = drive(ctx, t)
	r.judge(o.gates)
	table := c.stdout
	if o.jsonFile == "-" {
		table = c.stderr
	}
	err = errors.Join(r.writeTable(table), c.save(o.jsonFile, r.writeJSON),
		c.save(o.plotFile, func(w io.Writer) error { return r.writePlot(w, plotFormat(o.plotFile)) }))
	if r.Interrupted {
		err = errors.Join(err, errors.New("interrupted; the report covers the run so far"))
	}
	return r, err
}

func (c command) save(name string, write func(io.Writer) error) error {
	switch name {
	case "":
		return nil
	case "-":
		return write(c.stdout)
	}
	return cmdline.Save(name, write)
}
