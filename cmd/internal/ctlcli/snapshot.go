package ctlcli

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/userjson"
	"github.com/mcxprofile/mcxprofile/internal/snapshot"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

func snapshotCommand(src *source) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "snapshot",
		Short: "Look into a server's warm-start file, without the network",
		Long: `These commands read a snapshot that a server has saved. They need no database, take no
lock, and change nothing, so they are safe beside a running server. FILE may be - for
standard input.`,
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return cli.Usagef("say what to do with the snapshot: info, list, get or verify")
		},
	}
	cmd.AddCommand(
		snapshotReport("info", "Sum up a snapshot: its users, their databases and their age", printSnapshotInfo),
		snapshotReport("list", "List a snapshot's users", printSnapshotList),
		snapshotReport("verify", "Check that a snapshot is whole, and that its profiles can be read", verifySnapshot),
		snapshotGetCommand(src),
	)
	return cmd
}

func needsFile(_ *cobra.Command, args []string) error {
	if len(args) == 0 {
		return errors.New("name the snapshot's file")
	}
	return nil
}

func snapshotReport(name, short string, report func(cmd *cobra.Command, file string, asJSON bool) error) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use: name + " FILE", Short: short, Args: cobra.MatchAll(needsFile, cobra.MaximumNArgs(1)),
		RunE: func(cmd *cobra.Command, args []string) error { return report(cmd, args[0], asJSON) },
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

// readSnapshot gives visit each user of a file, and returns the format's version.
// If the file is damaged, visit has had the users before the damage.
func readSnapshot(file string, visit func(cache.Record) error) (version int, err error) {
	in := os.Stdin
	if file == "-" {
		file = "standard input"
	} else if in, err = snapshot.Open(file); errors.Is(err, snapshot.ErrNotSnapshot) {
		return 0, cli.Usagef("%s: %w", file, err)
	} else if err != nil {
		return 0, cli.Usagef("%w", err)
	}
	defer in.Close()
	r, err := snapshot.NewReader(in)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", file, err)
	}
	users := 0
	for record := range r.Records() {
		if err := visit(record); err != nil {
			return r.Version(), err
		}
		users++
	}
	if err := r.Finish(); err != nil {
		return r.Version(), fmt.Errorf("%s, after %d whole users: %w", file, users, err)
	}
	return r.Version(), nil
}

// pickRecords returns the records of some users by their normal form, or of all if none are named.
func pickRecords(file string, users []mc.User) (records map[mc.User]cache.Record, inOrder []mc.User, err error) {
	wanted := map[mc.User]bool{}
	for _, u := range users {
		wanted[normal(u)] = true
	}
	records = map[mc.User]cache.Record{}
	_, err = readSnapshot(file, func(r cache.Record) error {
		if key := normal(r.User); len(users) == 0 || wanted[key] {
			records[key], inOrder = r, append(inOrder, r.User)
		}
		return nil
	})
	return records, inOrder, err
}

type snapshotInfo struct {
	Version      int            `json:"version"`
	Users        int            `json:"users"`
	Removed      int            `json:"removed"`
	Profiles     int            `json:"profiles"`
	ProfileBytes int64          `json:"profile_bytes"`
	Oldest       time.Time      `json:"oldest,omitzero"`
	Newest       time.Time      `json:"newest,omitzero"`
	Services     map[string]int `json:"services"`
	Databases    map[string]int `json:"databases"`
}

func (info *snapshotInfo) add(r cache.Record) error {
	if info.Users++; r.Removed {
		info.Removed++
	}
	for _, p := range r.Profiles {
		info.Profiles++
		info.ProfileBytes += int64(len(p.XML))
	}
	if info.Users == 1 || r.CurrentAt.Before(info.Oldest) {
		info.Oldest = r.CurrentAt
	}
	if r.CurrentAt.After(info.Newest) {
		info.Newest = r.CurrentAt
	}
	info.Services[r.User.Service.String()]++
	info.Databases[r.Origin.Host]++
	return nil
}

func printSnapshotInfo(cmd *cobra.Command, file string, asJSON bool) (err error) {
	info := snapshotInfo{Services: map[string]int{}, Databases: map[string]int{}}
	if info.Version, err = readSnapshot(file, info.add); err != nil {
		return err
	}
	if asJSON {
		return cli.WriteJSON(cmd.OutOrStdout(), info, "  ")
	}
	w := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "format\tversion %d\nusers\t%d\n", info.Version, info.Users)
	for _, counts := range []map[string]int{info.Services, info.Databases} {
		for _, name := range slices.Sorted(maps.Keys(counts)) {
			fmt.Fprintf(w, "  of %s\t%d\n", cli.OneLine(cmp.Or(name, "no known database")), counts[name])
		}
	}
	if info.Removed > 0 {
		fmt.Fprintf(w, "  removed, kept for emergencies\t%d\n", info.Removed)
	}
	fmt.Fprintf(w, "profiles\t%d, with %d bytes of XML\n", info.Profiles, info.ProfileBytes)
	if info.Users > 0 {
		fmt.Fprintf(w, "newest\t%s\noldest\t%s\n", lastCurrent(info.Newest), lastCurrent(info.Oldest))
	}
	return w.Flush()
}

func lastCurrent(t time.Time) string {
	return fmt.Sprintf("last known to be current at %s, %v ago", t.UTC().Format(time.RFC3339), time.Since(t).Round(time.Second))
}

type listedUser struct {
	Service   mc.Service      `json:"service"`
	ID        string          `json:"id"`
	Database  string          `json:"database"`
	CurrentAt time.Time       `json:"current_at"`
	Removed   bool            `json:"removed"`
	Profiles  []listedProfile `json:"profiles"`
}

type listedProfile struct {
	DataID   uint32 `json:"data_id"`
	Sequence uint32 `json:"sequence"`
	Bytes    int    `json:"bytes"`
}

// printSnapshotList prints as it reads, so that a file of any size takes little
// memory. The text has the columns of a table that --ids can read.
func printSnapshotList(cmd *cobra.Command, file string, asJSON bool) error {
	out := cmd.OutOrStdout()
	_, err := readSnapshot(file, func(r cache.Record) error {
		listed := listedUser{r.User.Service, r.User.ID, r.Origin.Host, r.CurrentAt.UTC(), r.Removed, nil}
		var versions []string
		for _, p := range r.Profiles {
			listed.Profiles = append(listed.Profiles, listedProfile{p.DataID, p.Sequence, len(p.XML)})
			versions = append(versions, fmt.Sprintf("profile %d, sequence %d", p.DataID, p.Sequence))
		}
		if asJSON {
			return cli.WriteJSON(out, listed, "")
		}
		if r.Removed {
			versions = append(versions, "REMOVED")
		}
		_, err := fmt.Fprintf(out, "%v\t%s\t%s\t%s\t%s\n", listed.Service, cli.OneLine(listed.ID), cli.OneLine(listed.Database),
			listed.CurrentAt.Format(time.RFC3339), strings.Join(versions, "; "))
		return err
	})
	return err
}

func verifySnapshot(cmd *cobra.Command, file string, asJSON bool) error {
	const mostWarnings = 20
	var result struct {
		Whole      bool   `json:"whole"`
		Users      int    `json:"users"`
		Unreadable int    `json:"unreadable_profiles"`
		Problems   int    `json:"profiles_with_problems"`
		Error      string `json:"error,omitempty"`
	}
	_, err := readSnapshot(file, func(r cache.Record) error {
		result.Users++
		for _, p := range r.Profiles {
			// Only a warning: the snapshot has what the database sent.
			var trouble string
			if doc, err := userprofile.Read(r.User, p.XML); err != nil {
				result.Unreadable++
				trouble = err.Error()
			} else if problems := userjson.Problems(doc); len(problems) > 0 {
				result.Problems++
				trouble = problems[0]
			}
			if trouble != "" && result.Unreadable+result.Problems <= mostWarnings {
				warnf(cmd, "%v, profile %d: %s", r.User, p.DataID, cli.OneLine(trouble))
			}
		}
		return nil
	})
	if result.Whole = err == nil; err != nil {
		result.Error = err.Error()
	}
	if asJSON {
		return errors.Join(err, cli.WriteJSON(cmd.OutOrStdout(), result, "  "))
	}
	if err == nil {
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "ok: the snapshot is whole; users: %d, unreadable profiles: %d, profiles with problems: %d\n",
			result.Users, result.Unreadable, result.Problems)
	}
	return err
}

func snapshotGetCommand(src *source) *cobra.Command {
	var g getter
	cmd := &cobra.Command{
		Use:     "get FILE ID...",
		Short:   "Print users' profiles from a snapshot, as get does from a database",
		Example: "  mcctl snapshot get --xml profiles.snapshot sip:alice@example.org > alice.xml",
		Args:    cobra.MatchAll(needsFile, func(cmd *cobra.Command, args []string) error { return g.ids.required(cmd, args[1:]) }),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := g.prepare(cmd, src, args[1:]); err != nil {
				return err
			}
			return g.getFromSnapshot(args[0])
		},
	}
	g.addFlags(cmd)
	return cmd
}

// getFromSnapshot prints the users who stand before any damage, and then reports that.
func (g *getter) getFromSnapshot(file string) error {
	records, _, damage := pickRecords(file, g.users)
	count := tally{total: len(g.users)}
	for _, u := range g.users {
		r, found := records[normal(u)]
		if !found && damage != nil {
			continue
		}
		if r.Removed {
			warnf(g.cmd, "the database has removed %v; the server keeps this version for emergencies", u)
		}
		got := outcome[[]mc.Profile]{user: u, value: r.Profiles}
		if g.wantsOneProfile() {
			got.value = slices.DeleteFunc(got.value, func(p mc.Profile) bool { return p.DataID != g.dataID })
		}
		if !found {
			got.err = summaryError{fmt.Sprintf("%v is not in the snapshot", u), mcclient.ErrUserUnknown}
		} else if len(got.value) == 0 {
			got.err = summaryError{fmt.Sprintf("%v has no profile %d in the snapshot", u, g.dataID), mcclient.ErrUnknownData}
		}
		switch {
		case g.many:
			count.add(got.err)
			if err := g.printNext(got); err != nil {
				return err
			}
		case got.err != nil:
			return got.err
		default:
			return errors.Join(g.printOne(u, got.value), damage)
		}
	}
	if damage != nil {
		return damage
	}
	return count.err(g.cmd.Context(), g.cfg)
}
