package main

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// longestRegistration is also the default.
const longestRegistration = time.Hour

// registration holds a user until it expires. That is what lets their calls be
// authorised from memory, even while the database is down.
type registration struct {
	hold   *mcclient.Hold
	expiry *time.Timer
}

func (s *server) register(req *sip.Request, tx sip.ServerTransaction) {
	id, err := serviceID(req.To().Address)
	if err != nil {
		s.respond(req, tx, badRequest("To is no MC Service ID", err))
		return
	}
	user := mc.User{Service: mc.MCPTT, ID: id}
	if req.Contact() == nil { // a query, which changes nothing (RFC 3261 10.2.3)
		s.respond(req, tx, verdict{status: sip.StatusOK})
		return
	}
	life := lifetime(req)
	if life == 0 {
		s.mu.Lock()
		s.deregisterLocked(user)
		s.mu.Unlock()
		s.respond(req, tx, verdict{status: sip.StatusOK})
		return
	}
	// A refresh takes its hold before the old one goes, so there is no gap.
	hold, err := s.hold(user, s.priorities.of(req))
	if err != nil {
		s.respond(req, tx, lookupFailed(err))
		return
	}
	s.bind(user, hold, life)
	granted := &sip.ContactHeader{Address: req.Contact().Address}
	granted.Params.Add("expires", strconv.Itoa(int(life.Seconds())))
	s.respond(req, tx, verdict{status: sip.StatusOK}, granted)
}

// lifetime returns how long a REGISTER is granted for. A malformed value counts
// as the default (RFC 3261 20.19).
func lifetime(req *sip.Request) time.Duration {
	asked := ""
	if header := req.GetHeader("Expires"); header != nil {
		asked = header.Value()
	}
	for _, param := range req.Contact().Params {
		if strings.EqualFold(param.K, "expires") {
			asked = param.V
		}
	}
	seconds, err := strconv.ParseUint(strings.TrimSpace(asked), 10, 32)
	if errors.Is(err, strconv.ErrSyntax) {
		return longestRegistration
	}
	return min(time.Duration(seconds)*time.Second, longestRegistration)
}

func (s *server) bind(user mc.User, hold *mcclient.Hold, life time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() != nil {
		hold.Release()
		return
	}
	s.deregisterLocked(user)
	r := &registration{hold: hold}
	r.expiry = time.AfterFunc(life, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.registrations[user] == r { // unless a refresh got there first
			s.deregisterLocked(user)
			s.log.Info("registration expired", "user", user)
		}
	})
	s.registrations[user] = r
}

func (s *server) deregisterLocked(user mc.User) {
	if r := s.registrations[user]; r != nil {
		r.expiry.Stop()
		r.hold.Release()
		delete(s.registrations, user)
	}
}

func (s *server) releaseRegistrations() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for user := range s.registrations {
		s.deregisterLocked(user)
	}
}
