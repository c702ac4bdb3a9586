package cache_test

import (
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestSlipsAreReadPastAndCountedOnce(t *testing.T) {
	run(t, cache.Config{}, func(r *rig) {
		slipped := strings.Replace(profilegen.Profile(alice, profilegen.Options{}), "<Priority>", "<Priority>high", 1)
		strangers := profilegen.Profile(profilegen.User(alice.Service, 7), profilegen.Options{})
		r.load(alice, mc.Profile{DataID: 1, Sequence: 1, XML: slipped}, mc.Profile{DataID: 2, Sequence: 1, XML: strangers}, profile(3, 1))
		view, _ := r.Peek(alice)
		for range 2 {
			if doc, err := view.Document(1); err != nil || !doc.Allows(userprofile.AllowEmergencyGroupCall) || len(doc.Problems()) != 1 {
				r.t.Errorf("a bad priority cost the profile: %v", err)
			}
			if doc, err := view.Document(2); err != nil || !doc.Foreign() {
				r.t.Errorf("another user's document was not noticed: %v", err)
			}
			if _, err := view.Document(3); err == nil {
				r.t.Error("a document that is not XML was read")
			}
		}
		if n := r.Stats().ProfileProblems; n != 3 {
			r.t.Errorf("%d problems were counted, want 3", n)
		}
	})
}
