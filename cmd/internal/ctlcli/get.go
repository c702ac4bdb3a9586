package ctlcli

import (
	"context"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

type getOptions struct {
	json, xml bool
	dataID    uint32
}

func getCommand(src *source) *cobra.Command {
	var o getOptions
	cmd := &cobra.Command{
		Use:   "get ID",
		Short: "Read a user's profiles",
		Long:  "Get pulls a user's profiles once, without subscribing, and prints a summary.",
		Example: `  mcctl get sip:alice@example.org
  mcctl get --json --service mcdata sip:alice@example.org
  mcctl get --xml --data-id 2 sip:bob@example.org > bob.xml`,
		Args: needsID(1), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd, src, args[0]) },
	}
	cmd.Flags().BoolVar(&o.json, "json", false, "print JSON, with each profile's summary and document")
	cmd.Flags().BoolVar(&o.xml, "xml", false, "print one profile's document; byte for byte, unless to a terminal")
	cmd.Flags().Uint32VarP(&o.dataID, "data-id", "d", 0, "pull only the profile with this User-Data-Id")
	cmd.MarkFlagsMutuallyExclusive("json", "xml")
	return cmd
}

func (o *getOptions) run(cmd *cobra.Command, src *source, id string) error {
	cfg, u, err := src.readFor(cmd, id)
	if err != nil {
		return err
	}
	var profiles []mc.Profile
	err = cfg.once(cmd, func(ctx context.Context, c *mcclient.Client) error {
		if cmd.Flags().Changed("data-id") {
			p, err := c.FetchProfile(ctx, u, o.dataID)
			profiles = []mc.Profile{p}
			return err
		}
		view, err := c.Fetch(ctx, u)
		profiles = slices.Collect(view.Profiles())
		return err
	})
	switch out := cmd.OutOrStdout(); {
	case err != nil:
		return err
	case o.json:
		return cli.WriteJSON(out, userJSON{u.Service, u.ID, profilesJSON(u, profiles)}, "  ")
	case !o.xml:
		return printSummary(out, u, profiles)
	case len(profiles) != 1:
		return severalProfiles(u, profiles)
	default:
		return printXML(out, profiles[0].XML, cli.IsTerminal(os.Stdout))
	}
}

func severalProfiles(u mc.User, profiles []mc.Profile) error {
	var ids []uint32
	for _, p := range profiles {
		ids = append(ids, p.DataID)
	}
	return cli.Usagef("%v has the profiles %v; choose one with --data-id", u, ids)
}

func printXML(w io.Writer, xml string, terminal bool) error {
	if terminal {
		xml = cli.Escape(displayText(xml))
	}
	_, err := io.WriteString(w, xml)
	return err
}

// displayText returns a document as lines of UTF-8, the last one ended too.
func displayText(xml string) string {
	return strings.TrimSuffix(strings.ReplaceAll(cli.XMLText(xml), "\r\n", "\n"), "\n") + "\n"
}
