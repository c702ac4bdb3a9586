package acceptance

import (
	"errors"
	"fmt"
	"strings"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// This file has the checks of the Data Update procedure. Every update carries the
// text that its profile already has, and is for a user and a profile that exist.
// So even a database that accepts what it should refuse loses nothing.

func (s *session) update(u mc.User, profiles ...wire.ProfileData) wire.Message {
	m := s.request(wire.DataUpdate, u)
	m.Profiles = profiles
	return m
}

func next(p wire.ProfileData) wire.ProfileData {
	p.Sequence = mc.NextSequence(p.Sequence)
	return p
}

// current pulls a user's profiles just before they are written back.
func (s *session) current(u mc.User) ([]wire.ProfileData, error) {
	if err := s.served(s.pullOf(u)); err != nil {
		return nil, err
	}
	if err := s.last.expectDistinctProfiles(); err != nil {
		return nil, skip("an update could replace the wrong profile: " + err.Error())
	}
	for _, p := range s.last.Profiles {
		if !p.HasSequence {
			return nil, skipUnnumbered
		}
	}
	return s.last.Profiles, nil
}

func checkUpdate(s *session) error {
	profiles, err := s.current(s.user)
	if err != nil {
		return err
	}
	s.written = next(profiles[0])
	answer, err := s.ask(s.update(s.user, s.written))
	switch {
	case err != nil:
		return err
	case answer.Result == mc.ResultUserDataCannotBeModified:
		return skip("this Origin-Host may not update; give --origin-host a name that may, and that no running server has")
	}
	return answer.expect(mc.ResultSuccess)
}

func expectVersion(got, want wire.ProfileData) error {
	switch {
	case !got.HasSequence:
		return fmt.Errorf("profile %d has no Sequence-Number; it should be %d", want.DataID, want.Sequence)
	case got.Sequence != want.Sequence:
		return fmt.Errorf("profile %d has the number %d; it should be %d", want.DataID, got.Sequence, want.Sequence)
	case got.XML != want.XML:
		return fmt.Errorf("profile %d does not have the text that was sent", want.DataID)
	}
	return nil
}

// expectStored pulls a user, who must have these versions.
func (s *session) expectStored(u mc.User, versions ...wire.ProfileData) error {
	if err := s.served(s.pullOf(u)); err != nil {
		return err
	}
	for _, want := range versions {
		got, _ := s.last.profile(want.DataID)
		if err := expectVersion(got, want); err != nil {
			return fmt.Errorf("after the update, %w", err)
		}
	}
	return nil
}

func checkUpdateStored(s *session) error { return s.expectStored(s.user, s.written) }

// refusesUpdate sends an update with a wrong number, which must then change nothing.
func (s *session) refusesUpdate(result mc.Result, spoil func(*wire.ProfileData)) error {
	profiles, err := s.current(s.user)
	if err != nil {
		return err
	}
	spoilt := profiles[0]
	spoil(&spoilt)
	if _, err := s.want(result, s.update(s.user, spoilt)); err != nil {
		return err
	}
	return s.expectStored(s.user, profiles[0])
}

func checkOldNumber(s *session) error {
	return s.refusesUpdate(mc.ResultDataOutOfSync, func(*wire.ProfileData) {})
}

func checkNumberZero(s *session) error {
	return s.refusesUpdate(mc.ResultDataOutOfSync, func(p *wire.ProfileData) { p.Sequence = 0 })
}

func checkNoNumber(s *session) error {
	return s.refusesUpdate(mc.ResultRequiredKeyNotProvided, func(p *wire.ProfileData) { p.HasSequence = false })
}

// updateTwo sends one good profile and one with a used number. It returns them as
// they were before, and leaves the answer in s.last.
func (s *session) updateTwo(atomic bool) (good, bad wire.ProfileData, err error) {
	const needsSeveral = skip("it needs a user who has two profiles; add such an ID")
	if s.several == nil {
		return good, bad, needsSeveral
	}
	profiles, err := s.current(*s.several)
	if err != nil {
		return good, bad, err
	} else if len(profiles) < 2 {
		return good, bad, needsSeveral
	}
	request := s.update(*s.several, next(profiles[0]), profiles[1])
	request.Flag, request.OmitFlags = atomic, !atomic
	_, err = s.ask(request)
	return profiles[0], profiles[1], err
}

func checkAtomicUpdate(s *session) error {
	good, bad, err := s.updateTwo(true)
	if err != nil {
		return err
	}
	answer := s.last
	if answer.Result.Success() {
		return answer.expect(mc.ResultDataOutOfSync)
	}
	if err := s.expectStored(*s.several, good, bad); err != nil || answer.Result == mc.ResultDataOutOfSync {
		return err
	}
	// DIAMETER_ERROR_ATOMICITY_NOT_SUPPORTED has no number, so any other refusal may mean it.
	return skip(strings.TrimSpace(fmt.Sprintf("the database has no atomic updates, which are optional: %v %.80s", answer.Result, answer.ErrorMessage)))
}

func checkPartialUpdate(s *session) error {
	good, bad, err := s.updateTwo(false)
	if err != nil {
		return err
	}
	answer := s.last
	if answer.Result == mc.ResultDataOutOfSync {
		if err := s.expectStored(*s.several, good, bad); err != nil {
			return err
		}
		return skip("the database refuses the whole update; partial success is optional")
	}
	if err := answer.expect(mc.ResultLimitedSuccess); err != nil {
		return err
	}
	if _, named := answer.profile(bad.DataID); !named || len(answer.Profiles) != 1 {
		return fmt.Errorf("the answer should name profile %d, and no other", bad.DataID)
	}
	if len(answer.DataIDs) == 0 {
		return errors.New("the answer has no Data-Identification (table 6.2.2-2)")
	}
	return s.expectStored(*s.several, next(good), bad)
}
