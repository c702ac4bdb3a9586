package main

import (
	"errors"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

const (
	longestRegistration = time.Hour // and the default
	mostBindings        = 8         // for one user; the response must list them in one datagram
)

// registration holds a user until their last binding expires. That is what lets
// their calls be authorised from memory, even while the database is down.
type registration struct {
	bindings bindings
	hold     *mcclient.Hold
	expiry   *time.Timer
}

// bindings are the contacts of one user, by contactKey.
type bindings map[string]binding

type binding struct {
	contact sip.Uri
	expires time.Time
	// These are of the REGISTER that last changed it.
	callID string
	cseq   uint32
}

// register follows RFC 3261 10.3, from step 5 on.
func (s *server) register(req *sip.Request, tx sip.ServerTransaction) {
	id, err := serviceID(req.To().Address)
	if err != nil {
		s.respond(req, tx, badRequest("To is no MC Service ID", err))
		return
	}
	user := mc.User{Service: mc.MCPTT, ID: id}
	contacts := contactsOf(req)
	if slices.ContainsFunc(contacts, isWildcard) && (len(contacts) > 1 || lifetime(req, contacts[0]) != 0) {
		s.respond(req, tx, badRequest("Contact: * must be alone, and needs Expires: 0", nil))
		return
	}
	// A query or a removal needs no profile, so it works without the database.
	var hold *mcclient.Hold
	var doc *userprofile.Document
	v := accepted
	if slices.ContainsFunc(contacts, func(c *sip.ContactHeader) bool { return lifetime(req, c) > 0 }) {
		if hold, err = s.hold(user, s.priorities.of(req)); err != nil {
			v = lookupFailed(err)
		} else {
			doc, v = s.document(user, s.priorities.of(req))
		}
	}
	var headers []sip.Header
	if v.status == sip.StatusOK {
		v, headers = s.rebind(user, req, doc, hold)
	}
	if v.status != sip.StatusOK {
		hold.Release()
	}
	s.respond(req, tx, v, headers...)
}

// rebind makes all the changes of a REGISTER, or none. If the request adds or
// refreshes a binding, it comes with the user's profile and a hold.
func (s *server) rebind(user mc.User, req *sip.Request, doc *userprofile.Document, hold *mcclient.Hold) (verdict, []sip.Header) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	before := s.registrations[user].current(now)
	after, inOrder := before.updated(req, now)
	switch {
	case s.ctx.Err() != nil:
		return stopping, nil
	case !inOrder:
		return verdict{status: sip.StatusInternalServerError, why: "a later REGISTER has been handled already"}, nil
	case len(after) > mostBindings:
		return verdict{status: sip.StatusForbidden, why: "the user has too many contacts"}, nil
	}
	if doc != nil {
		others := 0 // a limit that has been lowered does not refuse a refresh
		if len(after) > len(before) {
			others = len(after) - 1
		}
		if v := authorize.Service(doc, others); !v.Allowed {
			return fromProfile(v), nil
		}
	}
	s.storeLocked(user, after, hold)
	return accepted, after.headers(now)
}

// current returns a copy of the bindings that have not expired.
func (r *registration) current(now time.Time) bindings {
	live := bindings{}
	if r != nil {
		maps.Copy(live, r.bindings)
		maps.DeleteFunc(live, func(_ string, b binding) bool { return !b.expires.After(now) })
	}
	return live
}

// updated returns the bindings as a REGISTER leaves them. It reports false if the
// request is older than the last one for any binding that it would change.
func (all bindings) updated(req *sip.Request, now time.Time) (next bindings, inOrder bool) {
	next = maps.Clone(all)
	callID, cseq := req.CallID().Value(), req.CSeq().SeqNo
	for _, contact := range contactsOf(req) {
		keys := []string{contactKey(contact.Address)}
		if isWildcard(contact) {
			keys = slices.Collect(maps.Keys(all))
		}
		for _, key := range keys {
			if b, bound := all[key]; bound && b.callID == callID && b.cseq >= cseq {
				return nil, false
			}
			if life := lifetime(req, contact); life == 0 {
				delete(next, key)
			} else {
				next[key] = binding{contact.Address, now.Add(life), callID, cseq}
			}
		}
	}
	return next, true
}

// headers returns the headers of a 200, which lists every binding.
func (all bindings) headers(now time.Time) []sip.Header {
	headers := []sip.Header{sip.NewHeader("Date", now.UTC().Format(http.TimeFormat))}
	for _, key := range slices.Sorted(maps.Keys(all)) {
		contact := &sip.ContactHeader{Address: all[key].contact}
		secondsLeft := (all[key].expires.Sub(now) + time.Second - 1) / time.Second
		contact.Params.Add("expires", strconv.Itoa(int(secondsLeft)))
		headers = append(headers, contact)
	}
	return headers
}

// storeLocked replaces a user's bindings. A new hold, if there is one, was taken
// before the old one goes, so there is no gap.
func (s *server) storeLocked(user mc.User, all bindings, hold *mcclient.Hold) {
	if old := s.registrations[user]; old != nil && hold == nil {
		hold, old.hold = old.hold, nil
	}
	s.deregisterLocked(user)
	if len(all) == 0 {
		hold.Release()
		return
	}
	last := slices.MaxFunc(slices.Collect(maps.Values(all)), func(a, b binding) int { return a.expires.Compare(b.expires) })
	r := &registration{bindings: all, hold: hold}
	r.expiry = time.AfterFunc(time.Until(last.expires), func() {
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

func contactsOf(req *sip.Request) (contacts []*sip.ContactHeader) {
	for _, header := range req.GetHeaders("Contact") {
		if contact, ok := header.(*sip.ContactHeader); ok {
			contacts = append(contacts, contact)
		}
	}
	return contacts
}

func isWildcard(c *sip.ContactHeader) bool { return c.Address.Wildcard }

// contactKey is the same for two spellings of one contact. Of the parameters, only
// those count that RFC 3261 19.1.4 never disregards.
func contactKey(uri sip.Uri) string {
	var significant []string
	for _, param := range uri.UriParams {
		if hasToken([]string{"transport", "user", "ttl", "method", "maddr"}, param.K) {
			significant = append(significant, strings.ToLower(param.K+"="+param.V))
		}
	}
	slices.Sort(significant)
	id, err := serviceID(uri)
	if err != nil {
		id = uri.String()
	}
	return id + ";" + strings.Join(significant, ";")
}

// lifetime returns how long a contact is granted for. A malformed value counts
// as the default (RFC 3261 20.19).
func lifetime(req *sip.Request, contact *sip.ContactHeader) time.Duration {
	asked := ""
	if header := req.GetHeader("Expires"); header != nil {
		asked = header.Value()
	}
	for _, param := range contact.Params {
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
