package scenario

import (
	"fmt"
	"strings"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

// Permission is a [userprofile.Permission] as people write it. A profile can hold
// any name, so a misspelt one would have no effect, and nobody would notice.
type Permission userprofile.Permission

// maxTypos is how many letters a name may be from a known one, and be taken for a
// typing mistake. One that is further off may be a later release's.
const maxTypos = 2

// UnmarshalText gives a known name the letter case of its element in TS 24.484,
// and refuses a name that nearly is a known one.
func (p *Permission) UnmarshalText(text []byte) error {
	name := strings.ToLower(string(text))
	if known, ok := knownPermissions[name]; ok {
		*p = Permission(known)
		return nil
	}
	for _, typed := range []string{name, "allow-" + name} {
		if near := settings.SuggestWithin(maxTypos, typed, permissionNames); near != "" {
			return fmt.Errorf("%.80q is no permission; did you mean %q?", text, near)
		}
	}
	if !strings.HasPrefix(name, "allow-") || strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789-") != "" {
		return fmt.Errorf("%.80q is no permission; give an element's name, such as %s", text, userprofile.AllowPrivateCall)
	}
	*p = Permission(name)
	return nil
}

// Doubt implements [settings.Doubter].
func (p Permission) Doubt() string {
	if _, ok := knownPermissions[strings.ToLower(string(p))]; ok {
		return ""
	}
	return fmt.Sprintf("%.80q is not a permission of Release 19; it goes into the profile as it is", string(p))
}

var knownPermissions, permissionNames = indexPermissions()

func indexPermissions() (byLowerCase map[string]userprofile.Permission, names []string) {
	byLowerCase = map[string]userprofile.Permission{}
	for p := range userprofile.KnownPermissions() {
		byLowerCase[strings.ToLower(string(p))], names = p, append(names, string(p))
	}
	return byLowerCase, names
}
