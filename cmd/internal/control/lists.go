package control

import (
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/internal/idpattern"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// Page chooses a part of a list, after its filters.
type Page struct {
	Offset uint32
	Limit  *uint32 // all by default
}

// pageOf returns a page of items. A list's reply is a bare array, so the total and
// the address of the next page go into headers.
func pageOf[T any](c *call, items []T, p Page) []T {
	return pageWithCursor(c, items, p, func(next url.Values, page []T) {
		next.Set("offset", strconv.Itoa(int(p.Offset)+len(page)))
	})
}

func pageWithCursor[T any](c *call, items []T, p Page, advance func(next url.Values, page []T)) []T {
	c.header.Set("X-Total-Count", strconv.Itoa(len(items)))
	page := items[min(uint64(p.Offset), uint64(len(items))):]
	if p.Limit == nil || uint64(*p.Limit) >= uint64(len(page)) {
		return page
	}
	if page = page[:*p.Limit]; len(page) > 0 {
		next := c.URL.Query()
		advance(next, page)
		c.header.Set("Link", fmt.Sprintf(`<%s?%s>; rel="next"`, c.URL.EscapedPath(), next.Encode()))
	}
	return page
}

func only[T any](items []T, wanted func(T) bool) []T {
	return slices.DeleteFunc(items, func(item T) bool { return !wanted(item) })
}

// UserFilter chooses users. Its zero value chooses all.
type UserFilter struct {
	Service mc.Service
	User    userPattern
}

type userPattern idpattern.Pattern

// UnmarshalText reads a space as the + of a phone number, since decoding a query
// turns + into a space.
func (p *userPattern) UnmarshalText(text []byte) error {
	parsed, err := idpattern.Parse(strings.ReplaceAll(string(text), " ", "+"))
	*p = userPattern(parsed)
	return err
}

func (f UserFilter) matches(u mc.User) bool {
	return (f.Service == 0 || f.Service == u.Service) && idpattern.Pattern(f.User).Matches(u.ID)
}

// HostFilter chooses what concerns some users and one client.
type HostFilter struct {
	UserFilter
	Host string
}

func (f HostFilter) matches(u mc.User, host string) bool {
	return f.UserFilter.matches(u) && (f.Host == "" || identity.Same(f.Host, host))
}

func listUsers(c *call, q struct {
	UserFilter
	Page
}) (any, error) {
	return settings.Export(pageOf(c, only(c.node.Database.Users(), q.matches), q.Page)), nil
}

func listSubscriptions(c *call, q struct {
	HostFilter
	Page
}) (any, error) {
	chosen := only(c.node.Database.Subscriptions(), func(s userdbsim.Subscription) bool { return q.matches(s.User, s.Host) })
	return settings.Export(pageOf(c, chosen, q.Page)), nil
}

// RecordQuery chooses entries of the record.
type RecordQuery struct {
	HostFilter
	After      uint64 // an entry's number
	Result     mc.Result
	Failed     bool // the result is no success, or there is none
	SlowerThan time.Duration
	Page
}

func (q RecordQuery) matchesOutcome(r mc.Result, took time.Duration) bool {
	return (q.Result == 0 || q.Result == r) && (!q.Failed || !r.Success()) && (q.SlowerThan == 0 || took > q.SlowerThan)
}

// numbered is an entry of the record with its number.
type numbered[T any] struct {
	number uint64
	entry  T
}

// recordPage replies with the wanted entries, each as show gives it. The next page
// begins after a number and not at an offset, since the oldest entries are dropped
// all the time.
func recordPage[T, Shown any](c *call, record userdbsim.Record[T], q RecordQuery, wanted func(T) bool, show func(uint64, T) Shown) any {
	var chosen []numbered[T]
	for i, entry := range record.Entries {
		if number := record.First + uint64(i); number > q.After && wanted(entry) {
			chosen = append(chosen, numbered[T]{number, entry})
		}
	}
	c.header.Set("X-Dropped-Count", strconv.FormatUint(record.Dropped, 10))
	var shown []Shown
	for _, e := range pageWithCursor(c, chosen, q.Page, func(next url.Values, page []numbered[T]) {
		next.Del("offset")
		next.Set("after", strconv.FormatUint(page[len(page)-1].number, 10))
	}) {
		shown = append(shown, show(e.number, e.entry))
	}
	return settings.Export(shown)
}

type requestQuery struct {
	Command userdbsim.Command
	RecordQuery
}

type shownRequest struct {
	Number uint64
	userdbsim.Request
	TookMs float64 // Took as a number, for a script
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func listRequests(c *call, q requestQuery) (any, error) {
	wanted := func(r userdbsim.Request) bool {
		return (q.Command == userdbsim.AnyRequest || q.Command == r.Command) && q.matches(r.User, r.Host) && q.matchesOutcome(r.Result, r.Took)
	}
	return recordPage(c, c.node.RequestRecord(), q.RecordQuery, wanted, func(number uint64, r userdbsim.Request) shownRequest {
		return shownRequest{number, r, milliseconds(r.Took)}
	}), nil
}

type shownNotification struct {
	Number     uint64
	Sent, Done time.Time
	Took       time.Duration
	TookMs     float64
	Host, Peer string
	User       mc.User
	Profiles   []version
	Result     mc.Result
	Error      string
}

func showNotification(number uint64, n userdbsim.Notification) shownNotification {
	took := n.Done.Sub(n.Sent)
	s := shownNotification{
		Number: number, Sent: n.Sent, Done: n.Done, Took: took, TookMs: milliseconds(took),
		Host: n.Host, Peer: n.Peer, User: n.User, Result: n.Result,
	}
	for _, p := range n.Profiles {
		s.Profiles = append(s.Profiles, versionOf(p))
	}
	if n.Err != nil {
		s.Error = n.Err.Error()
	}
	return s
}

func listNotifications(c *call, q RecordQuery) (any, error) {
	wanted := func(n userdbsim.Notification) bool {
		return q.matches(n.User, n.Host) && q.matchesOutcome(n.Result, n.Done.Sub(n.Sent))
	}
	return recordPage(c, c.node.Database.NotificationRecord(), q, wanted, showNotification), nil
}

// recordSummary says what the record holds, and what it has dropped.
type recordSummary struct{ Requests, Notifications recordExtent }

type recordExtent struct {
	Kept    int
	Dropped uint64
	Last    uint64 // the number of the latest entry
}

func extentOf[T any](r userdbsim.Record[T]) recordExtent {
	return recordExtent{len(r.Entries), r.Dropped, r.First + uint64(len(r.Entries)) - 1}
}

func summariseRecord(n node) recordSummary {
	s := recordSummary{Requests: extentOf(n.RequestRecord())}
	if n.Database != nil {
		s.Notifications = extentOf(n.Database.NotificationRecord())
	}
	return s
}
