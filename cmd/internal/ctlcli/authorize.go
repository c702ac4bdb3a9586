package ctlcli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/userjson"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// errCallRefused ends the authorize command when a profile does not allow the call.
var errCallRefused = errors.New("the call would be refused")

type authorizeOptions struct {
	call       authorize.Call
	answerMode string
}

func authorizeCommand(src *source) *cobra.Command {
	var o authorizeOptions
	cmd := &cobra.Command{
		Use:   "authorize CALLER TARGET",
		Short: "Say whether the profiles allow a call, and why not",
		Long: `Authorize prints the verdict that a server would give, with its SIP status and warning.
TARGET is a group if the caller's profile names it as one, or with --group. Otherwise it is a
user, whose profile is checked too. Both may be copied from a SIP header. With --emergency,
the call is an emergency. The exit code is 8 if the call would be refused.`,
		Example: `  mcctl authorize sip:alice@example.org sip:bob@example.org
  mcctl authorize --emergency --group sip:alice@example.org '<sip:fire@example.org>'`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) < 2 {
				return errors.New("name the caller and whom they call, such as sip:alice@example.org sip:bob@example.org")
			}
			return cobra.MaximumNArgs(2)(cmd, args)
		},
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, args []string) error { return o.run(cmd, src, args[0], args[1]) },
	}
	set := cmd.Flags()
	set.BoolVar(&o.call.Group, "group", false, "TARGET is a group")
	set.BoolVar(&o.call.ImminentPeril, "imminent-peril", false, "it is an imminent peril group call")
	set.BoolVar(&o.call.Alert, "alert", false, "an emergency alert comes with the call")
	set.StringVar(&o.answerMode, "answer-mode", "", "the commencement `mode` of a private call: auto, manual or forced")
	set.IntVar(&o.call.GroupCalls, "group-calls", 0, "the `number` of other group calls that the caller is in")
	set.IntVar(&o.call.Bytes, "bytes", 0, "the `size` of an MCData payload")
	return cmd
}

func (o *authorizeOptions) run(cmd *cobra.Command, src *source, caller, target string) error {
	switch strings.ToLower(o.answerMode) {
	case "":
	case "auto":
		o.call.AnswerMode = authorize.Automatic
	case "manual":
		o.call.AnswerMode = authorize.Manual
	case "forced":
		o.call.ForceAutoAnswer = true
	default:
		return cli.Usagef("--answer-mode is %.40q; use auto, manual or forced", o.answerMode)
	}
	if o.call.GroupCalls < 0 || o.call.Bytes < 0 {
		return cli.Usagef("--group-calls and --bytes cannot be negative")
	}
	callerID, badCaller := authorize.ID(caller)
	targetID, badTarget := authorize.ID(target)
	if err := errors.Join(badCaller, badTarget); err != nil {
		return cli.Usagef("%w", err)
	}
	cfg, u, err := src.readFor(cmd, callerID)
	if err != nil {
		return err
	}
	o.call.From, o.call.To, o.call.Emergency = caller, target, cfg.Emergency
	return cfg.once(cmd, func(ctx context.Context, c *mcclient.Client) error {
		return explainCall(ctx, c, cmd.OutOrStdout(), u, targetID, o.call)
	})
}

// explainCall prints the verdict of each side of a call, up to the first refusal.
func explainCall(ctx context.Context, c *mcclient.Client, w io.Writer, caller mc.User, target string, call authorize.Call) error {
	doc, err := fetchDocument(ctx, c, caller)
	if err != nil {
		return err
	}
	call.Group = call.Group || call.ImminentPeril || authorize.IsGroup(doc, target)
	kind := "private call"
	if call.Group {
		kind = "group call"
	}
	if call.Emergency {
		kind = "emergency " + kind
	} else if call.ImminentPeril {
		kind = "imminent peril " + kind
	}
	fmt.Fprintf(w, "%v %s from %s to %s\n", caller.Service, kind, cli.OneLine(caller.ID), cli.OneLine(target))
	if err := printVerdict(w, "caller", doc, authorize.Outgoing(doc, call)); err != nil || call.Group {
		return err
	}
	if doc, err = fetchDocument(ctx, c, mc.User{Service: caller.Service, ID: target}); err != nil {
		return fmt.Errorf("the callee's side was not checked (for a group, give --group): %w", err)
	}
	return printVerdict(w, "callee", doc, authorize.Incoming(doc, call))
}

func fetchDocument(ctx context.Context, c *mcclient.Client, u mc.User) (*userprofile.Document, error) {
	view, err := c.Fetch(ctx, u)
	if err != nil {
		return nil, err
	}
	doc, err := view.PreSelected()
	if err != nil {
		return nil, fmt.Errorf("%v has no usable profile: %w", u, err)
	}
	return doc, nil
}

// printVerdict prints one side's verdict, and what in its profile may explain it.
func printVerdict(w io.Writer, side string, doc *userprofile.Document, v authorize.Verdict) error {
	fmt.Fprintf(w, "  %s  %v\n", side, v)
	for _, problem := range userjson.Problems(doc) {
		fmt.Fprintf(w, "          problem in the profile, %s\n", cli.OneLine(problem))
	}
	if n := doc.IgnoredRules(); n > 0 && v.Reason == authorize.NotPermitted {
		fmt.Fprintf(w, "          rules that grant nothing because of their conditions: %d\n", n)
	}
	if !v.Allowed {
		return errCallRefused
	}
	return nil
}
