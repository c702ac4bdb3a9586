package acceptance

import (
	"errors"
	"fmt"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// This file has the checks of subscriptions and notifications.

const (
	subscribeFlag = 1       // bit 0 of DPR-Flags
	undefinedFlag = 1 << 30 // TS 29.283 defines no other
)

// pullWithFlags is the only way in which a check sends DPR-Flags. The answer is in s.last.
func (s *session) pullWithFlags(flags uint32) error {
	before := s.maybeSubscribed
	s.maybeSubscribed = before || flags != 0
	err := s.served(s.pull(), adding(number(pullRequestFlags, flags)))
	switch {
	case err == nil && flags == 0:
		s.maybeSubscribed = s.last.Flag
	case s.last != nil && s.last.lacks(pullRequestFlags):
		s.maybeSubscribed = before
	}
	return err
}

// unsubscribeAll tries until the database has answered, or s.ctx has ended.
func (s *session) unsubscribeAll() error {
	var cause error
	for s.maybeSubscribed {
		err := s.pullWithFlags(0)
		if cause == nil {
			cause = err
		}
		switch {
		case !s.maybeSubscribed:
		case err == nil:
			return fmt.Errorf("the database says that %s is still subscribed to %v", s.cfg.OriginHost, s.user)
		case !s.pause(250 * time.Millisecond):
			return fmt.Errorf("a subscription of %s to %v may be left: %w", s.cfg.OriginHost, s.user, cause)
		}
	}
	return nil
}

// pause reports false if s.ctx ends first.
func (s *session) pause(d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-s.ctx.Done():
		return false
	}
}

func (s *session) adviseTTL(cause string) {
	s.advise("UnsubscribedTTL", "30s", cause+", so without this a client caches nothing. A change can then go unseen for that long.")
}

// expectNoSubscription sends flags that do not ask for one.
func (s *session) expectNoSubscription(flags uint32) error {
	if err := s.pullWithFlags(flags); err != nil {
		return err
	}
	if s.last.Flag {
		return fmt.Errorf("%v says that notifications are active, though none were asked for", pullAnswerFlags)
	}
	return nil
}

func checkFlagsClear(s *session) error {
	err := s.expectNoSubscription(0)
	if err != nil && s.last != nil && s.last.lacks(pullRequestFlags) {
		s.adviseTTL("The database does not know DPR-Flags")
		return skip("the database does not support DPR-Flags, which is optional, so nobody can subscribe")
	}
	return err
}

func checkUndefinedFlags(s *session) error { return s.expectNoSubscription(undefinedFlag) }

func checkUnsubscribe(s *session) error { return s.expectNoSubscription(0) }

func checkSubscribe(s *session) error {
	if err := s.pullWithFlags(subscribeFlag); err != nil || s.last.Flag {
		return err
	}
	s.adviseTTL("The database confirms no subscription")
	if s.last.OmitFlags {
		return skip("the answer has no DPA-Flags, which is optional; --write shows whether notifications come all the same")
	}
	return skip("the database grants this Origin-Host no subscription, as its permissions list may say")
}

func checkSubscribeAgain(s *session) error {
	if err := s.pullWithFlags(subscribeFlag); err != nil || s.last.Flag {
		return err
	}
	return fmt.Errorf("%v does not confirm the subscription", pullAnswerFlags)
}

// triggerNotification updates the first user as the other host. It returns the notification of
// that update, or nil if none comes within the wait.
func (s *session) triggerNotification(wait time.Duration) (*message, error) {
	// The profile is known from our last update, since a pull would change the subscription.
	profile := next(s.written)
	request := s.update(s.user, profile)
	request.OriginHost, request.SessionID = s.cfg.WriterHost, wire.NewIDs(s.cfg.WriterHost).Session()
	for len(s.notifications) > 0 {
		<-s.notifications
	}
	answer, err := s.ask(request)
	if err != nil {
		return nil, err
	}
	switch answer.Result {
	case mc.ResultSuccess:
	case mc.ResultUserDataCannotBeModified, mc.ResultOperationNotAllowed, mc.ResultAuthorizationRejected, mc.ResultUnknownPeer:
		return nil, skip(fmt.Sprintf("an update from a second host, %s, got %v; give --writer-host a name that may update", s.cfg.WriterHost, answer.Result))
	default:
		return nil, answer.expect(mc.ResultSuccess)
	}
	s.written = profile
	for timeout := time.After(wait); ; {
		select {
		case n := <-s.notifications:
			// A notification of an earlier update may come late, or twice.
			if p, _ := n.profile(profile.DataID); !p.HasSequence || !s.notifiedBefore(p) {
				return n, nil
			}
		case <-timeout:
			return nil, nil
		case <-s.ctx.Done():
			return nil, s.stopped()
		}
	}
}

// notifiedBefore reports whether p is older than our last update. The first
// notification is taken as it comes, so that a wrong number in it is judged.
func (s *session) notifiedBefore(p wire.ProfileData) bool {
	return s.notification != nil && mc.SequenceAhead(s.written.Sequence, p.Sequence)
}

// subscribeAndTrigger also reports whether the subscription was confirmed.
func (s *session) subscribeAndTrigger() (n *message, confirmed bool, err error) {
	if err := s.pullWithFlags(subscribeFlag); err != nil {
		return nil, false, err
	}
	confirmed, s.written = s.last.Flag, s.last.Profiles[0]
	n, err = s.triggerNotification(2 * s.cfg.Timeout)
	if err == nil && n == nil && confirmed {
		err = fmt.Errorf("no notification came within %v of this update", 2*s.cfg.Timeout)
	}
	return n, confirmed, err
}

func checkNotification(s *session) error {
	if err := s.require(flagsKnown); err != nil {
		return err
	}
	began := time.Now()
	n, confirmed, err := s.subscribeAndTrigger()
	s.notification, s.notifiedIn = n, time.Since(began)
	switch {
	case n == nil && err == nil:
		return skip("the database confirms no subscription, and sends no notification")
	case n == nil && confirmed && s.last.Command == wire.DataUpdate && s.last.Result == mc.ResultSuccess && s.ctx.Err() == nil:
		s.advise("Revalidate", "1m", "A notification did not come, so only a new pull finds a change. The default is an hour.")
	case n != nil && !confirmed:
		return evidence{fmt.Errorf("a notification came, though %v had not confirmed the subscription", pullAnswerFlags), n}
	}
	return err
}

func checkNotificationData(s *session) error {
	s.last = s.notification
	p, found := s.last.profile(s.written.DataID)
	if len(s.firstPull.Profiles) == 1 && len(s.last.Profiles) == 1 && !s.last.Profiles[0].HasDataID {
		p, found = s.last.Profiles[0], true
	}
	if !found {
		return fmt.Errorf("the notification lacks profile %d", s.written.DataID)
	}
	return expectVersion(p, s.written)
}

func checkNotificationAddress(s *session) error {
	s.last = s.notification
	switch n := s.last; {
	case !identity.Same(n.DestinationHost, s.cfg.OriginHost) || !identity.Same(n.DestinationRealm, s.cfg.OriginRealm):
		return fmt.Errorf("it is for %.80q in %.80q, not for %s in %s", n.DestinationHost, n.DestinationRealm, s.cfg.OriginHost, s.cfg.OriginRealm)
	case !identity.Same(n.OriginRealm, s.firstPull.OriginRealm):
		return fmt.Errorf("it is from the realm %.80q, and the pull was answered from %.80q", n.OriginRealm, s.firstPull.OriginRealm)
	}
	return nil
}

// expectSilence waits several times as long as the first notification took.
func (s *session) expectSilence(after string) error {
	n, err := s.triggerNotification(min(max(4*s.notifiedIn, 500*time.Millisecond), 2*s.cfg.Timeout))
	if n != nil {
		return evidence{errors.New("a notification came after " + after), n}
	}
	return err
}

func checkNoNotificationAfterUnsubscribe(s *session) error {
	if err := s.pullWithFlags(0); err != nil {
		return err
	}
	return s.expectSilence("we had unsubscribed")
}

func checkRefusedNotification(s *session) error {
	s.refuseNext.Store(true)
	defer s.refuseNext.Store(false)
	n, _, err := s.subscribeAndTrigger()
	if err != nil {
		return err
	} else if n == nil {
		return skip("the database no longer confirms a subscription")
	}
	// The database needs a moment to act on our answer.
	if !s.pause(max(s.notifiedIn, 200*time.Millisecond)) {
		return s.stopped()
	}
	return s.expectSilence(fmt.Sprintf("we had answered one with %v", mc.ResultNoSubscriptionToData))
}
