package userdbsim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

var (
	errNoLink  = errors.New("no open link leads to the host")
	errDropped = errors.New("lost to a simulated fault")
)

// notice is one notification, from when it is made until it is answered or given up
// (TS 29.283 6.2.3.2).
type notice struct {
	db     *Database
	to     *subscriber
	via    string
	user   mc.User // normalised
	ticket uint64
	life   int
	made   time.Time
	ended  chan<- Notification // for Notify

	message wire.Message
	call    peer.Call
	tried   []*link
}

func (db *Database) newNotice(to *subscriber, via string, u mc.User, profiles []wire.ProfileData, ticket uint64) *notice {
	to.inFlight++
	nt := &notice{
		db: db, to: to, via: via, user: normal(u), ticket: ticket, life: db.life, made: time.Now(),
		message: wire.Message{
			Header: wire.Header{
				Command: wire.NotificationData, Application: wire.AppMC, EndToEnd: db.ids.EndToEnd(),
				Request: true, Proxiable: true,
			},
			SessionID:  db.ids.Session(),
			OriginHost: db.cfg.host, OriginRealm: db.cfg.realm, OriginStateID: db.stateIDs.next(),
			DestinationHost: to.host, DestinationRealm: to.realm,
			User: u, Profiles: profiles,
		},
	}
	db.habits.alterNotification(&nt.message)
	return nt
}

func (nt *notice) passage(answer bool, l *link) passage {
	return passage{command: Notify, answer: answer, user: nt.user, host: nt.to.name, link: l}
}

// launch applies the faults to a notification, and then sends it.
func (db *Database) launch(nt *notice) {
	if db.faultless() || nt.route() == nil {
		nt.send(errNoLink)
		return
	}
	db.pass(nt.passage(false, nt.route()), func(forced mc.Result, again bool) {
		out := nt
		if again {
			out = db.newNotice(nt.to, nt.via, nt.user, nil, db.takeTicket())
			out.message = nt.message
			out.message.Retransmit = true
		}
		if forced == 0 {
			out.send(errNoLink)
			return
		}
		out.endSubscriptionIfRefused(forced)
		out.end(forced, nil)
	}, func() { nt.end(0, errDropped) })
}

// route returns the direct link, else the one that the subscription came on, else any agent's.
func (nt *notice) route() *link {
	db := nt.db
	for _, name := range []string{nt.to.name, nt.via} {
		if l := db.linkTo(name); l != nil && !slices.Contains(nt.tried, l) {
			return l
		}
	}
	for _, l := range db.linksTo("") {
		if (l.agent || db.proxies[l.name]) && l.usable() && !slices.Contains(nt.tried, l) {
			return l
		}
	}
	return nil
}

// send tries each route in turn. With none left, it gives up for the reason given.
func (nt *notice) send(reason error) {
	for l := nt.route(); l != nil; l = nt.route() {
		nt.tried = append(nt.tried, l)
		nt.call = peer.Call{Request: clone(&nt.message), Owner: nt}
		if reason = l.conn.Send(&nt.call); reason == nil {
			return
		}
	}
	nt.end(0, reason)
}

// Answered implements peer.Owner.
func (nt *notice) Answered(_ *peer.Conn, ans *wire.Message, err error) {
	db := nt.db
	db.mu.Lock()
	defer db.mu.Unlock()
	switch {
	case nt.life != db.life:
		nt.end(0, errDropped)
	case errors.Is(err, peer.ErrLinkDown):
		nt.message.Retransmit = true // RFC 6733 5.5.4
		nt.send(err)
	case err != nil:
		nt.end(0, err)
	default:
		received := ans.Result
		db.pass(nt.passage(true, nt.tried[len(nt.tried)-1]), func(forced mc.Result, again bool) {
			r := cmp.Or(forced, received)
			if nt.endSubscriptionIfRefused(r); !again {
				nt.end(r, nil)
			}
		}, func() { nt.end(0, errDropped) })
	}
}

// endSubscriptionIfRefused ends the subscription after one of the four refusals of 6.2.3.2.
func (nt *notice) endSubscriptionIfRefused(r mc.Result) {
	switch r {
	case mc.ResultNoSubscriptionToData, mc.ResultUserUnknown, mc.ResultTooMuchData, mc.ResultUserDataNotRecognized:
		for _, s := range mc.Services() {
			if s == nt.user.Service || nt.db.habits.RefusalEndsAllServices {
				nt.db.unsubscribe(nt.db.account(mc.User{Service: s, ID: nt.user.ID}), nt.to.name)
			}
		}
	}
}

func (nt *notice) end(r mc.Result, err error) {
	db := nt.db
	record := Notification{
		Sent: nt.made, Done: time.Now(), Host: nt.to.name, User: nt.user,
		Profiles: plain(nt.message.Profiles), Result: r, Err: err,
	}
	if len(nt.tried) > 0 {
		record.Peer = nt.tried[len(nt.tried)-1].name
	}
	if err != nil {
		db.stats.GivenUp++
	} else {
		db.stats.Notified++
	}
	db.notified.Add(record)
	if db.onNotified != nil {
		db.onNotified(record)
	}
	if nt.ended != nil {
		nt.ended <- record
	}
	db.returnTicket(nt.ticket)
	nt.to.inFlight--
	db.flush(nt.to)
}

// Notify sends a host any notification, subscribed or not, and returns the
// answer's result. The stored profiles do not change, but a refusal ends the
// subscription as usual. The ID is sent as it is written, and the zero fields of
// a profile are left out.
func (db *Database) Notify(ctx context.Context, host string, u mc.User, profiles ...mc.Profile) (mc.Result, error) {
	if !u.Service.Valid() {
		_, err := u.Normalize()
		return 0, fmt.Errorf("userdbsim: %w", err)
	}
	data := make([]wire.ProfileData, len(profiles))
	for i, p := range profiles {
		data[i] = wire.ProfileData{Profile: p, HasXML: p.XML != "", HasSequence: p.Sequence != 0, HasDataID: p.DataID != 0}
	}
	ended := make(chan Notification, 1)

	db.mu.Lock()
	name, via := strings.ToLower(host), ""
	to := db.subscribers[name]
	if to == nil {
		to = &subscriber{name: name, host: host, realm: db.cfg.realm}
		if l := db.linkTo(name); l != nil {
			to.realm = l.conn.Peer().Realm
		}
	}
	if sub := db.account(normal(u)).subscriptionOf(name); sub != nil {
		via = sub.via
	}
	nt := db.newNotice(to, via, u, data, db.takeTicket())
	nt.ended = ended
	db.launch(nt)
	db.mu.Unlock()

	var outcome Notification
	select {
	case outcome = <-ended:
	case <-ctx.Done():
		outcome.Err = context.Cause(ctx)
	}
	if outcome.Err != nil {
		return 0, fmt.Errorf("userdbsim: notify %.80q of %v: %w", host, u, outcome.Err)
	}
	return outcome.Result, nil
}
