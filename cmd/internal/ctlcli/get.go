package ctlcli

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/userjson"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// getter prints users' profiles, for "get" and "snapshot get".
type getter struct {
	json, xml bool
	dataID    uint32
	ids       idFlags

	cmd   *cobra.Command
	cfg   *config
	users []mc.User
	// many is set by a list of IDs, even one that has a single user, so that a script
	// gets the same form of output from every list.
	many bool
}

func getCommand(src *source) *cobra.Command {
	var g getter
	cmd := &cobra.Command{
		Use:   "get ID...",
		Short: "Read users' profiles",
		Long: `Get pulls each user's profiles once, without subscribing, and prints a summary. A user
who is unknown does not end the rest.`,
		Example: `  mcctl get sip:alice@example.org
  mcctl get --json --service mcdata sip:alice@example.org
  mcctl get --xml --data-id 2 sip:bob@example.org > bob.xml
  mcctl get --json --ids roster.csv`,
		Args: g.ids.required, ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := g.prepare(cmd, src, args); err != nil {
				return err
			}
			if g.many {
				return g.cfg.withClient(cmd, g.getMany)
			}
			return g.getOne()
		},
	}
	g.addFlags(cmd)
	return cmd
}

func (g *getter) addFlags(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&g.json, "json", false, "print JSON, with each profile's summary and document; for many users, a line each")
	cmd.Flags().BoolVar(&g.xml, "xml", false, "print one profile's document; byte for byte, unless to a terminal")
	cmd.Flags().Uint32VarP(&g.dataID, "data-id", "d", 0, "only the profile with this User-Data-Id")
	cmd.MarkFlagsMutuallyExclusive("json", "xml")
	g.ids.add(cmd)
}

func (g *getter) prepare(cmd *cobra.Command, src *source, args []string) (err error) {
	g.cmd, g.many = cmd, len(args) > 1 || g.ids.file != ""
	if g.many && g.xml {
		return cli.Usagef("--xml prints one document, so name one user; --json has the documents of many")
	}
	if g.cfg, err = src.read(cmd); err == nil {
		g.users, err = g.ids.users(cmd, g.cfg, args)
	}
	return err
}

func (g *getter) wantsOneProfile() bool { return g.cmd.Flags().Changed("data-id") }

func (g *getter) fetch(ctx context.Context, c *mcclient.Client, u mc.User) ([]mc.Profile, error) {
	if g.wantsOneProfile() {
		p, err := c.FetchProfile(ctx, u, g.dataID)
		return []mc.Profile{p}, err
	}
	view, err := c.Fetch(ctx, u)
	return slices.Collect(view.Profiles()), err
}

func (g *getter) getOne() error {
	var profiles []mc.Profile
	err := g.cfg.once(g.cmd, func(ctx context.Context, c *mcclient.Client) (err error) {
		profiles, err = g.fetch(ctx, c, g.users[0])
		return err
	})
	if err != nil {
		return err
	}
	return g.printOne(g.users[0], profiles)
}

func (g *getter) getMany(ctx context.Context, c *mcclient.Client) error {
	count := tally{total: len(g.users)}
	for got := range forEach(ctx, g.users, func(ctx context.Context, u mc.User) (profiles []mc.Profile, err error) {
		err = g.cfg.retrying(ctx, func(ctx context.Context) (err error) {
			profiles, err = g.fetch(ctx, c, u)
			return err
		}, overloaded...)
		return profiles, err
	}) {
		if err := g.printNext(got); err != nil {
			return err
		}
		if !count.add(got.err) {
			break
		}
	}
	return count.err(ctx, g.cfg)
}

func (g *getter) printOne(u mc.User, profiles []mc.Profile) error {
	switch out := g.cmd.OutOrStdout(); {
	case g.json:
		return cli.WriteJSON(out, userjson.New(u, profiles), "  ")
	case !g.xml:
		return printSummary(out, u, profiles)
	case len(profiles) != 1:
		return severalProfiles(u, profiles)
	default:
		return printXML(out, profiles[0].XML, cli.IsTerminal(os.Stdout))
	}
}

// failedUserJSON stands for a user of a list who could not be read.
type failedUserJSON struct {
	Service mc.Service `json:"service"`
	ID      string     `json:"id"`
	Unknown bool       `json:"unknown"`
	Error   string     `json:"error"`
}

// printNext prints one user of many.
func (g *getter) printNext(got outcome[[]mc.Profile]) error {
	out, u := g.cmd.OutOrStdout(), got.user
	switch {
	case got.err != nil:
		g.cmd.PrintErrf("mcctl: %v\n", naming(u, got.err))
		if !g.json {
			return nil
		}
		return cli.WriteJSON(out, failedUserJSON{u.Service, u.ID, isUnknown(got.err), got.err.Error()}, "")
	case g.json:
		return cli.WriteJSON(out, userjson.New(u, got.value), "")
	}
	if err := printSummary(out, u, got.value); err != nil {
		return err
	}
	_, err := fmt.Fprintln(out)
	return err
}

// naming makes sure that an error says which user it is about.
func naming(u mc.User, err error) error {
	if strings.Contains(err.Error(), u.String()) {
		return err
	}
	return fmt.Errorf("%v: %w", u, err)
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
