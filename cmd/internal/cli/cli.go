// Package cli holds what the commands share: flags made from settings, output
// that is safe on a terminal, TLS files, and the taps.
package cli

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/internal/cmdline"
)

// The exit codes that both commands have.
const (
	ExitFailure = 1
	ExitUsage   = 2
)

// Usagef returns an error that exits with [ExitUsage].
func Usagef(format string, args ...any) error {
	return &settings.Error{Err: fmt.Errorf(format, args...)}
}

// Main runs root with the process's arguments and returns the exit code. classify
// gives the code for an error that is not a mistake of usage.
func Main(root *cobra.Command, classify func(error) int) int {
	// A closed pipe must come as an error, so that there is time to unsubscribe and
	// disconnect.
	signal.Ignore(syscall.SIGPIPE)

	started := false
	noteStart(root, &started)
	root.Version = version()
	root.SilenceErrors, root.SilenceUsage = true, true
	stderr := cmdline.NewLossyWriter(os.Stderr)
	defer stderr.Close()
	root.SetErr(Escaping(stderr))
	root.SetFlagErrorFunc(suggestFlag)
	plainSwitches(root)
	out := &checkedOutput{w: os.Stdout}
	root.SetOut(out)
	c, err := root.ExecuteC()
	err = out.addFailure(err)
	if err == nil {
		return 0
	}
	root.PrintErrf("%s: %v\n", root.Name(), err)
	if !started {
		root.PrintErrf("See %q.\n", c.CommandPath()+" --help")
		return ExitUsage
	}
	if _, usage := errors.AsType[*settings.Error](err); usage {
		return ExitUsage
	}
	return classify(err)
}

// noteStart makes c and the commands below it set started once their arguments are accepted.
func noteStart(c *cobra.Command, started *bool) {
	if run := c.RunE; run != nil {
		c.RunE = func(c *cobra.Command, args []string) error {
			*started = true
			return run(c, args)
		}
	}
	for _, child := range c.Commands() {
		noteStart(child, started)
	}
}

func version() string {
	v := "(unknown)"
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		v = info.Main.Version
	}
	return fmt.Sprintf("%s, %s", v, runtime.Version())
}

// Logger returns a logger that writes text to w.
func Logger(w io.Writer, level slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{Level: level}))
}
