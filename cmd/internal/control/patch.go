package control

import (
	"errors"

	"github.com/mcxprofile/mcxprofile/cmd/internal/scenario"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// patched is the reply to a patch.
type patched struct {
	Profiles []version `json:"profiles"`
	Warnings []string  `json:"warnings,omitempty"`
}

func patchUser(c *call, u mc.User) (any, error) {
	return patchProfiles(c, u, func(mc.Profile) bool { return true }, unknownUser(u))
}

func patchProfile(c *call, u mc.User, dataID uint32) (any, error) {
	return patchProfiles(c, u, func(p mc.Profile) bool { return p.DataID == dataID }, unknownProfile(u, dataID))
}

// patchProfiles changes all the chosen profiles or none. It returns notFound if none is chosen.
func patchProfiles(c *call, u mc.User, chosen func(mc.Profile) bool, notFound error) (any, error) {
	var query struct{ Wait bool }
	var patch scenario.Patch
	if err := errors.Join(c.readQuery(&query), c.decodeBody(&patch)); err != nil {
		return nil, err
	}
	reply := patched{Warnings: c.reader.Warnings()}
	err := c.node.Database.Transact(func(tx *userdbsim.Tx) error {
		profiles := only(tx.Profiles(u), chosen)
		if len(profiles) == 0 {
			return notFound
		}
		for _, old := range profiles {
			p, err := patch.Apply(tx, u, old)
			if err != nil {
				return err
			}
			reply.Profiles = append(reply.Profiles, versionOf(p))
		}
		return nil
	})
	if err == nil && query.Wait {
		_, err = waitNotified(c)
	}
	return reply, err
}
