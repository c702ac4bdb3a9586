package main

import (
	"errors"
	"strings"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
)

// groupTable has the members of each group. A real server has group documents.
type groupTable map[string][]mc.User

// set reads one row: a group's ID and then its members', with spaces between.
func (t groupTable) set(row string) error {
	ids := strings.Fields(row)
	if len(ids) < 2 {
		return errors.New("give a group and its members, such as 'sip:fire@example.org sip:alice@example.org'")
	}
	var err error
	for i := range ids {
		if ids[i], err = authorize.ID(ids[i]); err != nil {
			return err
		}
	}
	for _, member := range ids[1:] {
		t[ids[0]] = append(t[ids[0]], mc.User{Service: mc.MCPTT, ID: member})
	}
	return nil
}

// ringMembers logs whom a real server would invite to a group call. Members who
// are in memory come first, and nobody waits for another's profile.
func (s *server) ringMembers(c *call) {
	ctx, cancel := lookupContext(s.ctx, c.priority)
	defer cancel()
	for member := range s.profiles.GetMany(ctx, s.groups[c.To]) {
		if member.User == c.caller {
			continue
		}
		if member.Err != nil {
			s.log.Warn("member's profile not read", "group", c.To, "member", member.User, "error", member.Err)
			continue
		}
		doc, _ := member.View.PreSelected() // without a document, the verdict is a refusal
		request := c.Call
		s.mu.Lock()
		request.GroupCalls = s.groupCallsLocked(member.User)
		s.mu.Unlock()
		s.log.Info("inviting", "group", c.To, "member", member.User, "verdict", authorize.Incoming(doc, request))
	}
}

// groupCallsLocked counts the group calls that a user has made and not ended.
func (s *server) groupCallsLocked(user mc.User) (n int) {
	for _, c := range s.calls {
		if c.caller == user && c.inGroupCall {
			n++
		}
	}
	return n
}
