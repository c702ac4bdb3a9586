package acceptance

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

// This file has the checks of the Data Pull procedure, except those of subscriptions.

func (m *message) expectProfiles() error {
	if err := m.expect(mc.ResultSuccess); err != nil {
		return err
	}
	if len(m.Profiles) == 0 || slices.ContainsFunc(m.Profiles, func(p wire.ProfileData) bool { return !p.HasXML }) {
		return fmt.Errorf("the answer is a success, but lacks a profile's %v", userData)
	}
	return nil
}

// expectRefusal is expect for a pull that must bring no data (table 6.2.1-2).
func (m *message) expectRefusal(result mc.Result) error {
	if err := m.expect(result); err != nil {
		return err
	}
	if m.avps.has(data) {
		return fmt.Errorf("the answer is a refusal, but has %v", data)
	}
	return nil
}

func checkPull(s *session) error {
	began := time.Now()
	answer, err := s.ask(s.pull())
	if err != nil {
		return err
	}
	if err := answer.expectProfiles(); err != nil {
		return s.explainRefusal(answer, err)
	}
	s.firstPull, s.report.Database = answer, answer.OriginHost
	const defaultTimeout = 2 * time.Second // of the client
	if took := time.Since(began); took > defaultTimeout/4 {
		s.advise("RequestTimeout", (4*took + time.Second).Truncate(time.Second).String(), fmt.Sprintf("A pull took %v.", took.Round(time.Millisecond)))
	}
	return nil
}

// explainRefusal adds what to do, where the cause may be in how the check was started.
func (s *session) explainRefusal(answer *message, err error) error {
	switch answer.Result {
	case mc.ResultUserUnknown:
		return fmt.Errorf("%w; the database says that %v is unknown, so give an ID and a --service that it has", err, answer.request.User)
	case mc.ResultUserDataCannotBeRead:
		return fmt.Errorf("%w; give --origin-host a name that may pull, and that no running server has", err)
	case mc.ResultRealmNotServed, mc.ResultUnableToDeliver:
		return fmt.Errorf("%w; check --realm, which is %s", err, s.cfg.DestinationRealm)
	case mc.ResultRedirectIndication:
		// It is not followed, since the checks may write, and only to a peer that was named.
		if r := answer.Redirect; r != nil && len(r.Hosts) > 0 {
			return fmt.Errorf("the peer redirected the pull (3006), and the checks follow no redirect; "+
				"to check the database that it names, run again with --peer %.300q", r.Hosts[0])
		}
	}
	return err
}

func checkDocuments(s *session) error {
	s.last = s.firstPull
	for _, p := range s.last.Profiles {
		doc, err := userprofile.Parse(p.XML)
		if err != nil {
			return fmt.Errorf("profile %d cannot be read: %w", p.DataID, err)
		}
		if owner := (mc.User{Service: doc.Service(), ID: doc.UserID()}); !sameUser(owner, s.user) {
			return fmt.Errorf("profile %d is a profile of %v, not of %v", p.DataID, owner, s.user)
		}
	}
	return nil
}

const skipUnnumbered = skip("the database sends no Sequence-Number, which is optional in a pull; a client then pulls after each notification, and cannot update")

func checkSequenceNumbers(s *session) error {
	s.last = s.firstPull
	for _, p := range s.last.Profiles {
		if !p.HasSequence {
			return skipUnnumbered
		}
		if p.Sequence > mc.MaxSequence {
			return fmt.Errorf("profile %d has the number %d", p.DataID, p.Sequence)
		}
	}
	return nil
}

func checkDataIDs(s *session) error {
	s.last = s.firstPull
	if len(s.last.Profiles) == 1 && !s.last.Profiles[0].HasDataID {
		return skip("the database sends no User-Data-Id, which is optional for a user's only profile")
	}
	return s.last.expectDistinctProfiles()
}

func (m *message) expectDistinctProfiles() error {
	seen := map[uint32]bool{}
	for _, p := range m.Profiles {
		if !p.HasDataID && len(m.Profiles) > 1 {
			return fmt.Errorf("the user has %d profiles, and one has no %v", len(m.Profiles), userDataID)
		}
		if seen[p.DataID] {
			return fmt.Errorf("two profiles have the %v %d", userDataID, p.DataID)
		}
		seen[p.DataID] = true
	}
	return nil
}

func (m *message) profile(dataID uint32) (wire.ProfileData, bool) {
	i := slices.IndexFunc(m.Profiles, func(p wire.ProfileData) bool { return p.DataID == dataID })
	if i < 0 {
		return wire.ProfileData{}, false
	}
	return m.Profiles[i], true
}

func checkPullAgain(s *session) error {
	before := s.firstPull.Profiles[0]
	if !before.HasSequence {
		return skipUnnumbered
	}
	if err := s.served(s.pull()); err != nil {
		return err
	}
	switch now, found := s.last.profile(before.DataID); {
	case !found || now.Sequence != before.Sequence:
		return skip("the profile was changed between the two pulls")
	case now.XML != before.XML:
		return fmt.Errorf("profile %d has another text than before, and still the number %d", now.DataID, now.Sequence)
	}
	return nil
}

func checkPullByDataID(s *session) error {
	wanted := s.firstPull.Profiles[len(s.firstPull.Profiles)-1]
	if !wanted.HasDataID {
		return skip("the database sends no User-Data-Id")
	}
	request := s.pull()
	request.DataID, request.HasDataID = wanted.DataID, true
	answer, err := s.ask(request)
	if err != nil {
		return err
	}
	_, found := answer.profile(wanted.DataID)
	switch {
	case answer.lacks(userDataID), answer.Result == mc.ResultAVPNotAllowed, found && len(answer.Profiles) > 1:
		return skip("the database returns only whole users, which the grammar of 7.2.3 allows")
	case answer.expectProfiles() != nil:
		return answer.expectProfiles()
	case !found:
		return fmt.Errorf("profile %d was asked for, and profile %d came", wanted.DataID, answer.Profiles[0].DataID)
	}
	return nil
}

func checkDestinationHost(s *session) error {
	request := s.pull()
	request.DestinationHost, request.DestinationRealm = s.firstPull.OriginHost, s.firstPull.OriginRealm
	if err := s.served(request); err != nil {
		return err
	}
	if !identity.Same(s.last.OriginHost, request.DestinationHost) {
		return fmt.Errorf("the request named %.80q, and %.80q answered", request.DestinationHost, s.last.OriginHost)
	}
	return nil
}

func checkRetransmission(s *session) error {
	request := s.pull()
	if err := s.served(request); err != nil {
		return err
	}
	request.Retransmit = true
	return s.served(request)
}

func checkEveryUser(s *session) error {
	const inFlight = 8
	if err := s.ensureLink(); err != nil {
		return err
	}
	users := s.cfg.Users
	several := make([]bool, len(users))
	group, ctx := errgroup.WithContext(s.ctx)
	group.SetLimit(inFlight)
	for i := 0; i < max(len(users), inFlight) && ctx.Err() == nil; i++ {
		group.Go(func() error {
			u := users[i%len(users)]
			answer, err := s.link.exchange(ctx, s.pullOf(u))
			if _, halted := errors.AsType[stopped](err); halted {
				return err
			} else if err == nil {
				err = errors.Join(answer.expectProfiles(), answer.expectDistinctProfiles())
			}
			if err != nil {
				return evidence{fmt.Errorf("%v: %w", u, err), answer}
			}
			if i < len(users) {
				several[i] = len(answer.Profiles) > 1
			}
			return nil
		})
	}
	err := group.Wait()
	if i := slices.Index(several, true); i >= 0 {
		s.several = &users[i]
	}
	if err == nil && s.ctx.Err() != nil {
		return s.stopped()
	}
	return err
}

func checkUnknownUser(s *session) error {
	answer, err := s.ask(s.pullOf(s.unknownUser()))
	if err != nil {
		return err
	}
	return answer.expectRefusal(mc.ResultUserUnknown)
}

// unknownData has a prefix that TS 29.283 does not define (7.3.11).
var unknownData = wire.DataIdentification{Prefix: math.MaxInt32, Flags: 1}

func (s *session) askForUnknownData(ids ...wire.DataIdentification) error {
	request := s.pull()
	request.DataIDs = ids
	answer, err := s.ask(request)
	if err != nil {
		return err
	}
	return answer.expectRefusal(mc.ResultUnknownData)
}

func checkUnknownData(s *session) error { return s.askForUnknownData(unknownData) }

func checkUnknownDataNamed(s *session) error {
	if err := s.askForUnknownData(wire.Identify(s.user.Service), unknownData); err != nil {
		return err
	}
	if !slices.Equal(s.last.DataIDs, []wire.DataIdentification{unknownData}) {
		return fmt.Errorf("the answer's %v should name the unknown data, and no other", dataIdentification)
	}
	return nil
}

func checkUndefinedDataFlags(s *session) error {
	request := s.pull()
	request.DataIDs[0].Flags |= 1 << 62
	return s.served(request)
}
