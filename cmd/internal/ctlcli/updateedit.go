package ctlcli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// editFlags are the flags with which update changes a profile in place.
type editFlags struct {
	enable, disable             bool
	allow, deny                 []string
	addGroups, removeGroups     []string
	addContacts, removeContacts []string
}

func (f *editFlags) register(cmd *cobra.Command) {
	set := cmd.Flags()
	set.BoolVar(&f.enable, "enable", false, "set the profile's Status to true")
	set.BoolVar(&f.disable, "disable", false, "set the profile's Status to false")
	set.StringSliceVar(&f.allow, "allow", nil, "grant a `permission`, such as allow-private-call; repeatable")
	set.StringSliceVar(&f.deny, "deny", nil, "deny a `permission`; repeatable")
	set.StringArrayVar(&f.addGroups, "add-group", nil, "add the group with this `URI`; repeatable")
	set.StringArrayVar(&f.removeGroups, "remove-group", nil, "remove the group with this `URI`; repeatable")
	set.StringArrayVar(&f.addContacts, "add-contact", nil, "add the contact with this `URI`; repeatable")
	set.StringArrayVar(&f.removeContacts, "remove-contact", nil, "remove the contact with this `URI`; repeatable")
	cmd.MarkFlagsMutuallyExclusive("enable", "disable")
}

// changes returns what the flags ask for. With force, a permission need not be a known one.
func (f *editFlags) changes(force bool) ([]userprofile.Change, error) {
	var changes []userprofile.Change
	if f.enable || f.disable {
		changes = append(changes, userprofile.SetStatus(f.enable))
	}
	granted := map[userprofile.Permission]bool{}
	for i, name := range slices.Concat(f.allow, f.deny) {
		p, grant := userprofile.Permission("allow-"+strings.TrimPrefix(strings.TrimSpace(name), "allow-")), i < len(f.allow)
		if !p.Known() && !force {
			return nil, unknownPermission(p)
		}
		if granted[p] && !grant {
			return nil, cli.Usagef("%.80q is given to both --allow and --deny", name)
		}
		granted[p] = grant
		changes = append(changes, userprofile.SetPermission(p, grant))
	}
	if err := cmp.Or(checkDisjoint("group", f.addGroups, f.removeGroups), checkDisjoint("contact", f.addContacts, f.removeContacts)); err != nil {
		return nil, err
	}
	for _, uri := range f.addGroups {
		changes = append(changes, userprofile.AddGroup(userprofile.Entry{URI: uri}))
	}
	for _, uri := range f.addContacts {
		changes = append(changes, userprofile.AddContact(userprofile.Entry{URI: uri}))
	}
	for _, uri := range f.removeGroups {
		changes = append(changes, userprofile.RemoveGroup(uri))
	}
	for _, uri := range f.removeContacts {
		changes = append(changes, userprofile.RemoveContact(uri))
	}
	return changes, nil
}

func unknownPermission(p userprofile.Permission) error {
	var names []string
	for known := range userprofile.KnownPermissions() {
		names = append(names, string(known))
	}
	advice := "--force sets it all the same"
	if near := settings.SuggestWithin(2, string(p), names); near != "" {
		advice = fmt.Sprintf("did you mean %q? If not, %s", near, advice)
	}
	return cli.Usagef("%.80q is no permission of TS 24.484 Release 19; %s", string(p), advice)
}

// checkDisjoint refuses a URI that is both to be added and to be removed.
func checkDisjoint(kind string, added, removed []string) error {
	for _, uri := range added {
		if slices.ContainsFunc(removed, func(other string) bool { return sameID(uri, other) }) {
			return cli.Usagef("%.80q is given to both --add-%s and --remove-%[2]s", uri, kind)
		}
	}
	return nil
}

func sameID(a, b string) bool {
	a, badA := mc.NormalizeID(a)
	b, badB := mc.NormalizeID(b)
	return badA == nil && badB == nil && a == b
}

// edit makes changes to the profile that the database has now.
func (o *updateOptions) edit(ctx context.Context, c *mcclient.Client, w io.Writer, u mc.User, wanted mc.Profile, changes []userprofile.Change) error {
	if o.dataIDs == nil {
		sole, err := soleProfile(ctx, c, u)
		if err != nil {
			return err
		}
		wanted.DataID = sole.DataID
	}
	changed := false
	stored, err := c.Modify(ctx, u, wanted.DataID, func(p mc.Profile) (string, error) {
		if o.sequences != nil && p.Sequence != wanted.Sequence {
			return "", fmt.Errorf("nothing was updated: profile %d has sequence %d, not %d: %w", p.DataID, p.Sequence, wanted.Sequence,
				&mcclient.Error{Op: "update", User: u, Result: mc.ResultDataOutOfSync, Err: mcclient.ErrOutOfSync})
		}
		xml, err := userprofile.Edit(p.XML, changes...)
		changed = xml != p.XML
		return xml, err
	})
	switch {
	case err != nil:
		return explainUpdate(err)
	case changed:
		printStored(w, u, stored)
	default:
		fmt.Fprintf(w, "%v: profile %d needs no change, and keeps sequence %d\n", u, stored.DataID, stored.Sequence)
	}
	return nil
}
