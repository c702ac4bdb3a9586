package fieldtest

import (
	"slices"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func replace(profiles ...mc.Profile) mcclient.Update { return mcclient.Update{Profiles: profiles} }

func (w world) wantStored(db *userdbsim.Database, u mc.User, profiles ...mc.Profile) {
	w.Helper()
	if got := db.Profiles(u); !slices.Equal(got, profiles) {
		w.Errorf("the database has %v; want %v", got, profiles)
	}
}

func TestModifySeesAConflictOnAProfileWithSequenceNumberZero(t *testing.T) {
	playEach(t, map[string]mc.Profile{
		"alone":   {DataID: 1, Sequence: 1, XML: "new, ours"},
		"a rival": {DataID: 1, Sequence: 2, XML: "rival, ours"},
	}, func(w world, result mc.Profile) {
		db := w.database("db1")
		w.must(db.PutVersion(alice, mc.Profile{DataID: 1, XML: "new"}))
		stored, err := w.client(db).Modify(w.Context(), alice, 1, func(p mc.Profile) (string, error) {
			if p.Sequence == 0 && result.Sequence == 2 {
				w.put(db, alice, "rival")
			}
			return p.XML + ", ours", nil
		})
		w.must(err)
		want(w, "the result", stored, result)
		w.wantStored(db, alice, result)
	})
}

func TestUpdateCanBeToldThatSequenceNumberZeroWasRead(t *testing.T) {
	play(t, func(w world) {
		db := w.database("db1")
		w.must(db.PutVersion(alice, mc.Profile{DataID: 1, XML: "<new/>"}))
		c := w.client(db)
		write := func(xml string) error {
			_, err := c.Update(w.Context(), alice, mcclient.Update{Profiles: []mc.Profile{{DataID: 1, XML: xml}}, ExactSequence: true})
			return err
		}
		w.must(write("<won/>"))
		w.wantError(write("<lost/>"), mcclient.ErrOutOfSync)
		w.wantStored(db, alice, mc.Profile{DataID: 1, Sequence: 1, XML: "<won/>"})
	})
}

func TestProfileThatCameWithoutUserDataIDIsWrittenBackWithoutOne(t *testing.T) {
	type writeBack func(w world, c *mcclient.Client, read mc.Profile) error
	playEach(t, map[string]writeBack{
		"Update": func(w world, c *mcclient.Client, read mc.Profile) error {
			read.XML = "<second/>"
			_, err := c.Update(w.Context(), alice, replace(read))
			return err
		},
		"Update without a number": func(w world, c *mcclient.Client, read mc.Profile) error {
			_, err := c.Update(w.Context(), alice, replace(mc.Profile{DataID: read.DataID, XML: "<second/>"}))
			return err
		},
		"Modify": func(w world, c *mcclient.Client, read mc.Profile) error {
			_, err := c.Modify(w.Context(), alice, read.DataID, func(mc.Profile) (string, error) { return "<second/>", nil })
			return err
		},
	}, func(w world, write writeBack) {
		db := w.database("db1", alice)
		db.SetHabits(userdbsim.Habits{NoDataID: true})
		c := w.client(db)
		read := w.wantTrusted(c, alice, "<first/>")
		w.must(write(w, c, read))
		w.wantStored(db, alice, mc.Profile{DataID: 1, Sequence: 2, XML: "<second/>"})
		w.wantTrusted(c, alice, "<second/>")

		_, err := c.Update(w.Context(), alice, replace(read))
		w.wantError(err, mcclient.ErrOutOfSync)
	})
}

func TestUserDataIDIsNeverLeftOutToReachAnotherProfile(t *testing.T) {
	type row struct {
		habits userdbsim.Habits
		dataID uint32
	}
	playEach(t, map[string]row{
		"the database gives ids": {userdbsim.Habits{}, 0},
		"the caller gives an id": {userdbsim.Habits{NoDataID: true}, 2},
	}, func(w world, r row) {
		db := w.database("db1", alice)
		db.SetHabits(r.habits)
		c := w.client(db)
		for sequence := range uint32(2) {
			_, err := c.Update(w.Context(), alice, replace(mc.Profile{DataID: r.dataID, Sequence: sequence, XML: "<wrong/>"}))
			w.wantError(err, mcclient.ErrUnknownData)
		}
		_, err := c.Modify(w.Context(), alice, r.dataID, func(mc.Profile) (string, error) { return "<wrong/>", nil })
		w.wantError(err, mcclient.ErrUnknownData)
		w.wantStored(db, alice, mc.Profile{DataID: 1, Sequence: 1, XML: "<first/>"})
	})
}

func TestProfileZeroAmongSeveralKeepsItsUserDataID(t *testing.T) {
	play(t, func(w world) {
		db := w.database("db1", alice)
		w.must(db.PutVersion(alice, mc.Profile{Sequence: 4, XML: "<zero/>"}))
		_, err := w.client(db).Modify(w.Context(), alice, 0, func(mc.Profile) (string, error) { return "<edited/>", nil })
		w.must(err)
		w.wantStored(db, alice, mc.Profile{Sequence: 5, XML: "<edited/>"}, mc.Profile{DataID: 1, Sequence: 1, XML: "<first/>"})
	})
}

func TestUpdateIsSentAgainToADatabaseThatDoesNotKnowUserDataID(t *testing.T) {
	play(t, func(w world) {
		s := w.script()
		update, done := s.update()
		refusal := wire.Answer(update, mc.ResultAVPUnsupported)
		refusal.Failed = []wire.AVP{{Code: 4510, Vendor: mc.Vendor3GPP, Mandatory: true, Data: []byte{0, 0, 0, 1}}}
		s.say(refusal)

		pulled := success(s.hear())
		pulled.Profiles[0].HasDataID = false
		s.say(pulled)

		update = s.hear()
		want(w, "the second update", update.Profiles[0], wire.ProfileData{Profile: mc.Profile{Sequence: 2, XML: "<second/>"}, HasXML: true, HasSequence: true})
		s.say(success(update))
		w.must(<-done)
	})
}
