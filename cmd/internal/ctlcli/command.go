// Package ctlcli is the mcctl command.
package ctlcli

import (
	"context"
	"errors"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/internal/acceptance"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// The exit codes, after those of package cli.
const (
	exitUnknownUser    = 3
	exitRefused        = 4
	exitThrottled      = 5
	exitUnreachable    = 6
	exitOutcomeUnknown = 7
	exitCallRefused    = 8
	exitInterrupted    = 130
)

// Main runs the command and returns its exit code.
func Main() int {
	root := &cobra.Command{
		Use:   "mcctl",
		Short: "Read, watch and update profiles in an MC Service User Database",
		Long: `Mcctl reads, watches and updates user profiles in an MC Service User Database (3GPP TS 29.283).

With no flags it talks to a userdbsim that was started with none. Each setting can be a
flag, an MCCTL_ variable or a key of a YAML file, in that order of rank; "mcctl settings"
lists them all.

Exit codes: 0 success, 1 a failed check, a difference or another failure, 2 usage,
3 unknown user or profile, 4 refused, 5 throttled, 6 unreachable,
7 an update's outcome is unknown, 8 a call would be refused, 130 interrupted.`,
		Example: `  mcctl get --json sip:alice@example.org
  mcctl watch --service mcvideo sip:alice@example.org
  mcctl update sip:alice@example.org alice.xml
  mcctl ping --peer 'aaa://db1.example.org:3868;transport=tcp' --realm example.org`,
	}
	src := new(source)
	set := root.PersistentFlags()
	set.StringVarP(&src.file, "config", "c", "", "read settings from a YAML `file`; or set "+configVariable)
	src.flags = []*cli.Flags{cli.NewFlags(set, new(config), clientSettings)}
	root.AddCommand(getCommand(src), watchCommand(src), updateCommand(src), authorizeCommand(src), pingCommand(src),
		checkCommand(src), diffCommand(src), snapshotCommand(src), settingsCommand(src), serveCommand(src))
	root.SetGlobalNormalizationFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		// A flag with a shorter name answers to its key too.
		if i := slices.IndexFunc(settingTable, func(s cli.Setting) bool { return s.Key == name }); i >= 0 {
			name = settingTable[i].Flag()
		}
		return pflag.NormalizedName(name)
	})
	services := cobra.FixedCompletions([]string{"mcptt", "mcvideo", "mcdata"}, cobra.ShellCompDirectiveNoFileComp)
	_ = root.RegisterFlagCompletionFunc("service", services) // it fails only for a flag that does not exist
	return cli.Main(root, exitCode)
}

// errUpdateUnknown marks an update that may or may not have been stored.
var errUpdateUnknown = errors.New("read the profile to see whether it was stored")

func isAny(err error, causes ...error) bool {
	return slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) })
}

func exitCode(err error) int {
	is := func(causes ...error) bool { return isAny(err, causes...) }
	var result mc.Result
	if failed, ok := errors.AsType[*mcclient.Error](err); ok {
		result = failed.Result
	}
	switch {
	case is(errUpdateUnknown):
		return exitOutcomeUnknown
	case is(errCallRefused):
		return exitCallRefused
	case is(context.Canceled):
		return exitInterrupted
	case is(mcclient.ErrInvalidUser, mcclient.ErrInvalidUpdate):
		return cli.ExitUsage
	case is(mcclient.ErrUserUnknown, mcclient.ErrUnknownData, mcclient.ErrNoProfile):
		return exitUnknownUser
	case is(mcclient.ErrThrottled, mcclient.ErrTooBusy):
		return exitThrottled
	case is(mcclient.ErrUnreachable, mcclient.ErrTimeout, mcclient.ErrUnableToDeliver, mcclient.ErrRedirect, context.DeadlineExceeded),
		is(acceptance.ErrNoConnection),
		result == mc.ResultRealmNotServed, result == mc.ResultLoopDetected:
		return exitUnreachable
	case result != 0 && !is(mcclient.ErrBadAnswer):
		return exitRefused
	}
	return cli.ExitFailure
}

// needsID is like cobra.RangeArgs, for a command whose first argument is an ID.
func needsID(most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return errNoUser
		}
		return cobra.MaximumNArgs(most)(cmd, args)
	}
}
