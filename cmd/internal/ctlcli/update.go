package ctlcli

import (
	"context"
	"errors"
	"fmt"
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
}

func updateCommand(src *source) *cobra.Command {
	var o updateOptions
	cmd := &cobra.Command{
		Use:   "update ID [FILE...]",
		Short: "Replace a user's profiles",
		Long: `Update replaces profiles with the bytes of XML files, or of standard input if FILE is
missing or "-". It cannot create a user or a profile. Each document must be a profile of
that user, and gives the service unless --service does.`,
		Example: `  mcctl update sip:alice@example.org alice.xml
  mcctl update --if-sequence 2 sip:alice@example.org < alice.xml
  mcctl update --atomic --data-id 1,2 sip:bob@example.org day.xml night.xml`,
		Args: needsID(math.MaxInt),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd, src, args[0], args[1:]) },
	}
	set := cmd.Flags()
	set.UintSliceVarP(&o.dataIDs, "data-id", "d", nil, "the User-Data-Id of each file; needed if the user has several profiles")
	set.UintSliceVar(&o.sequences, "if-sequence", nil, "refuse unless each profile still has this sequence number")
	set.BoolVar(&o.atomic, "atomic", false, "store all of the files or none")
	set.BoolVar(&o.force, "force", false, "send a document that is malformed, or is another user's or service's")
	return cmd
}

func (o *updateOptions) run(cmd *cobra.Command, src *source, id string, files []string) error {
	cfg, u, err := src.readFor(cmd, id)
	if err != nil {
		return err
	}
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
			view, err := c.Fetch(ctx, u)
			if err != nil {
				return fmt.Errorf("nothing was updated: %w", err)
			}
			current := slices.Collect(view.Profiles())
			if len(current) != 1 {
				return severalProfiles(u, current)
			}
			if profiles[0].DataID = current[0].DataID; o.sequences == nil {
				profiles[0].Sequence = current[0].Sequence
			}
		}
		var err error
		stored, err = c.Update(ctx, u, mcclient.Update{Profiles: profiles, Atomic: o.atomic})
		if errors.Is(err, mcclient.ErrOutcomeUnknown) {
			return fmt.Errorf("%w; %w", err, errUpdateUnknown)
		}
		return err
	})
	for _, p := range stored {
		fmt.Fprintf(cmd.OutOrStdout(), "%v: stored profile %d, sequence %d\n", u, p.DataID, p.Sequence)
	}
	return err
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
