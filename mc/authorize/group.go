package authorize

import (
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

// IsGroup reports whether the profile names an address as one of the user's groups,
// or as the group for some emergency. It gives [Call.Group] to a server that has no
// list of groups of its own.
func IsGroup(doc *userprofile.Document, address string) bool {
	id, err := ID(address)
	if doc == nil || err != nil {
		return false
	}
	if doc.IsMember(id) {
		return true
	}
	for _, t := range [...]userprofile.Target{userprofile.EmergencyGroupCall, userprofile.ImminentPerilCall, userprofile.GroupAlert} {
		if group, _ := doc.Target(t); group.URI != "" {
			if normal, _ := mc.NormalizeID(group.URI); normal == id {
				return true
			}
		}
	}
	return false
}
