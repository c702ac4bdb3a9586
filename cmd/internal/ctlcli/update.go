package ctlcli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

type updateOptions struct {
	dataIDs, sequences []uint
	atomic, force      bool
	edits              editFlags
}

func updateCommand(src *source) *cobra.Command {
	var o updateOptions
	cmd := &cobra.Command{
		Use:   "update ID [FILE...]",
		Short: "Replace or edit a user's profiles",
		Long: `Update replaces profiles with the bytes of XML files, or of standard input if FILE is
missing or "-". It cannot create a user or a profile. Each document must be a profile of
that user, and gives the service unless --service does.

With flags such as --disable, --deny or --add-group, it takes no file. It edits the profile
that the database has, and keeps every other byte.`,
		Example: `  mcctl update sip:alice@example.org alice.xml
  mcctl update --if-sequence 2 sip:alice@example.org < alice.xml
  mcctl update --atomic --data-id 1,2 sip:bob@example.org day.xml night.xml
  mcctl update sip:alice@example.org --deny allow-private-call --add-group sip:fire@example.org`,
		Args: needsID(math.MaxInt),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd, src, args[0], args[1:]) },
	}
	set := cmd.Flags()
	set.UintSliceVarP(&o.dataIDs, "data-id", "d", nil, "the User-Data-Id of each file; needed if the user has several profiles")
	set.UintSliceVar(&o.sequences, "if-sequence", nil, "refuse unless each profile still has this sequence number")
	set.BoolVar(&o.atomic, "atomic", false, "store all of the files or none")
	set.BoolVar(&o.force, "force", false, "send a document that is malformed, or is another user's or service's; set an unknown permission")
	o.edits.register(cmd)
	return cmd
}

func (o *updateOptions) run(cmd *cobra.Command, src *source, id string, files []string) error {
	cfg, u, err := src.readFor(cmd, id)
	if err != nil {
		return err
	}
	changes, err := o.edits.changes(o.force)
	switch {
	case err != nil:
		return err
	case len(changes) == 0:
		return o.replace(cmd, cfg, u, files)
	case len(files) > 0:
		return cli.Usagef("give files to replace a profile, or flags to edit it, but not both")
	case len(o.dataIDs) > 1 || len(o.sequences) > 1:
		return cli.Usagef("the flags edit one profile; give one --data-id and one --if-sequence at most")
	}
	wanted, err := o.number(1)
	if err != nil {
		return err
	}
	return cfg.once(cmd, func(ctx context.Context, c *mcclient.Client) error {
		return o.edit(ctx, c, cmd.OutOrStdout(), u, wanted[0], changes)
	})
}

func (o *updateOptions) replace(cmd *cobra.Command, cfg *config, u mc.User, files []string) error {
	if len(files) == 0 {
		if cli.IsTerminal(os.Stdin) {
			return cli.Usagef("name an XML file, or pipe a document to standard input")
		}
		files = []string{"-"}
	}
	profiles, err := o.number(len(files))
	if err != nil {
		return err
	}
	for i, file := range files {
		if profiles[i].XML, err = o.readDocument(file, &u, i == 0 && cfg.reader.Origin("service") == ""); err != nil {
			return cli.Usagef("%w", err)
		}
	}
	var stored []mc.Profile
	err = cfg.once(cmd, func(ctx context.Context, c *mcclient.Client) error {
		if o.dataIDs == nil {
			current, err := soleProfile(ctx, c, u)
			if err != nil {
				return err
			}
			if profiles[0].DataID = current.DataID; o.sequences == nil {
				profiles[0].Sequence = current.Sequence
			}
		}
		var err error
		stored, err = c.Update(ctx, u, mcclient.Update{Profiles: profiles, Atomic: o.atomic})
		return explainUpdate(err)
	})
	for _, p := range stored {
		printStored(cmd.OutOrStdout(), u, p)
	}
	return err
}

// soleProfile returns the profile that an update without --data-id is for.
func soleProfile(ctx context.Context, c *mcclient.Client, u mc.User) (mc.Profile, error) {
	view, err := c.Fetch(ctx, u)
	if err != nil {
		return mc.Profile{}, fmt.Errorf("nothing was updated: %w", err)
	}
	current := slices.Collect(view.Profiles())
	if len(current) != 1 {
		return mc.Profile{}, severalProfiles(u, current)
	}
	return current[0], nil
}

func explainUpdate(err error) error {
	if errors.Is(err, mcclient.ErrOutcomeUnknown) {
		return fmt.Errorf("%w; %w", err, errUpdateUnknown)
	}
	return err
}

func printStored(w io.Writer, u mc.User, p mc.Profile) {
	fmt.Fprintf(w, "%v: stored profile %d, sequence %d\n", u, p.DataID, p.Sequence)
}

// number returns a profile for each file, with the numbers that the flags give.
func (o *updateOptions) number(files int) ([]mc.Profile, error) {
	if (o.dataIDs != nil || files > 1) && len(o.dataIDs) != files {
		return nil, cli.Usagef("give --data-id one number for each file: %d, not %d", files, len(o.dataIDs))
	}
	if o.sequences != nil && len(o.sequences) != files {
		return nil, cli.Usagef("give --if-sequence one number for each file: %d, not %d", files, len(o.sequences))
	}
	profiles := make([]mc.Profile, files)
	for i, id := range o.dataIDs {
		if uint64(id) > math.MaxUint32 {
			return nil, cli.Usagef("--data-id %d is too large", id)
		}
		profiles[i].DataID = uint32(id)
	}
	for i, n := range o.sequences {
		if n == 0 || n > mc.MaxSequence {
			return nil, cli.Usagef("--if-sequence is %d; sequence numbers run from 1 to %d", n, mc.MaxSequence)
		}
		profiles[i].Sequence = uint32(n)
	}
	return profiles, nil
}

// readDocument returns a file's bytes, if they are a profile of u. With
// chooseService, the document says which service's user that is.
func (o *updateOptions) readDocument(file string, u *mc.User, chooseService bool) (string, error) {
	var data []byte
	var err error
	if file == "-" {
		file = "standard input"
		data, err = settings.ReadAll(file, os.Stdin, mc.MaxProfileBytes)
	} else {
		data, err = settings.ReadFile(file, mc.MaxProfileBytes)
	}
	if err != nil {
		return "", err
	}
	if len(data) == 0 {
		return "", fmt.Errorf("%s is empty", file)
	}
	xml := string(data)
	doc, err := userprofile.Parse(xml)
	if err == nil && chooseService {
		u.Service = doc.Service()
	}
	if o.force {
		return xml, nil
	}
	const override = "; --force sends it all the same"
	if bad, ok := errors.AsType[*userprofile.ParseError](err); ok {
		return "", fmt.Errorf("%s:%d: %s%s", file, bad.Line, bad.Reason, override)
	}
	owner := mc.User{Service: doc.Service(), ID: doc.UserID()}
	got, _ := owner.Normalize() // a bad ID is not u's either
	if want, _ := u.Normalize(); got != want {
		return "", fmt.Errorf("%s is a profile of %v, not of %v%s", file, owner, *u, override)
	}
	return xml, nil
}
