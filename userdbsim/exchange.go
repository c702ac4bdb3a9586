package userdbsim

import (
	"context"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// inbound is a request on its way through a node.
type inbound struct {
	*wire.Message
	link    *link
	host    string  // Origin-Host in lower case
	user    mc.User // normalised
	arrived time.Time
	queued  time.Time // when it began to wait for capacity
	replay  bool      // it is a duplicate, and gets the earlier answer
}

func newInbound(req *wire.Message) inbound {
	return inbound{Message: req, host: strings.ToLower(req.OriginHost), user: normal(req.User), arrived: time.Now()}
}

// kept returns a copy that stays valid after the read loop's call has returned.
func (in inbound) kept() inbound {
	in.Message = clone(in.Message)
	return in
}

func clone(m *wire.Message) *wire.Message {
	copied := *m
	return &copied
}

func (in inbound) command() Command {
	switch in.Command {
	case wire.DataPull:
		return Pull
	case wire.DataUpdate:
		return Update
	case wire.NotificationData:
		return Notify
	}
	return AnyRequest
}

// passage describes the request, or its answer, to the faults.
func (in inbound) passage(answer bool) passage {
	p := passage{command: in.command(), answer: answer, received: true, user: in.user, host: in.host, link: in.link}
	if p.command == Notify {
		p.host = strings.ToLower(in.DestinationHost)
	}
	return p
}

// passedThrough reports whether the request has been at this host before (RFC 6733 6.1.3).
func (in inbound) passedThrough(host string) bool {
	return slices.ContainsFunc(in.RouteRecord, func(hop string) bool { return strings.EqualFold(hop, host) })
}

// receive applies the faults to a request, and then gives it to the database or the agent.
func (n *node) receive(in inbound) {
	switch in.command() {
	case Pull:
		n.stats.Pulls++
	case Update:
		n.stats.Updates++
	}
	if in.arrived.Before(in.link.discardUntil) {
		n.note(in, 0)
		return
	}
	in.link.agent = in.link.agent || in.host != in.link.name
	if n.faultless() {
		n.role.serve(in)
		return
	}
	late := in.kept()
	n.pass(late.passage(false), func(forced mc.Result, _ bool) {
		if forced != 0 {
			n.refuse(late, forced)
		} else {
			n.role.serve(late)
		}
	}, func() { n.note(late, 0) })
}

// begin returns the answer to fill in and give to reply, under the same lock.
func (n *node) begin(in inbound, r mc.Result) *wire.Message {
	n.answer = wire.Answer(in.Message, r)
	n.answer.OriginHost, n.answer.OriginRealm, n.answer.OriginStateID = n.cfg.host, n.cfg.realm, n.stateIDs.next()
	return &n.answer
}

func (n *node) refuse(in inbound, r mc.Result) { n.reply(in, n.begin(in, r)) }

// reply applies the faults to an answer, and then sends it on the link that its
// request came on.
func (n *node) reply(in inbound, ans *wire.Message) {
	n.role.stamp(in, ans)
	n.note(in, ans.Result)
	if n.faultless() {
		in.link.conn.Answer(ans, in.Priority)
		return
	}
	request, late, noteSent := in.kept(), clone(ans), n.noteUnsent()
	n.pass(request.passage(true), func(forced mc.Result, again bool) {
		if !again {
			noteSent()
		}
		out := late
		if forced != 0 {
			out = n.begin(request, forced)
			n.role.stamp(request, out)
		}
		request.link.conn.Answer(out, request.Priority)
	}, func() {})
}

// note adds a request to the record.
func (n *node) note(in inbound, r mc.Result) {
	if r.Success() {
		n.stats.Succeeded++
	}
	n.record.Add(Request{
		Time: in.arrived, Command: in.command(), Host: clip(in.host), Peer: in.link.name,
		DestinationHost: clip(in.DestinationHost), DestinationRealm: clip(in.DestinationRealm),
		User:   mc.User{Service: in.user.Service, ID: clip(in.user.ID)},
		DataID: in.DataID, HasDataID: in.HasDataID,
		Subscribe: in.Flag && in.Command == wire.DataPull, Atomic: in.Flag && in.Command == wire.DataUpdate,
		Priority: in.Priority, EndToEnd: in.EndToEnd, Retransmit: in.Retransmit,
		Duplicate: in.replay, Result: r, Took: took(in, r),
	})
	if n.log.Enabled(context.Background(), slog.LevelDebug) {
		n.log.Debug("request", "command", in.command(), "host", clip(in.host), "user", in.user.String(), "result", r)
	}
}

// clip shortens a peer's text, to bound the memory of the record.
func clip(s string) string {
	if len(s) > mc.MaxIDBytes {
		return strings.Clone(s[:mc.MaxIDBytes])
	}
	return s
}
