package userdbsim

import (
	"cmp"
	"slices"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Subscription says that a host is notified of changes to a user's profiles.
type Subscription struct {
	User mc.User // normalised
	Host string  // the subscriber's Origin-Host, in lower case
	Peer string  // the neighbour that its latest pull came from: Host, or an agent
}

// subscription belongs to an Origin-Host and not to a link (6.2.1.3).
type subscription struct {
	to  *subscriber
	via string // the peer that it came from
	id  string // the MC Service ID as the subscriber wrote it; empty if that is the normal form
}

// subscriber is a host that has subscriptions.
type subscriber struct {
	name          string // in lower case
	host, realm   string // as written
	subscriptions int
	outbox
}

func (a *account) subscriptionOf(host string) *subscription {
	for i := range a.subscriptions {
		if a.subscriptions[i].to.name == host {
			return &a.subscriptions[i]
		}
	}
	return nil
}

func (db *Database) subscribe(a *account, in inbound) {
	sub := a.subscriptionOf(in.host)
	if sub == nil {
		to := db.subscribers[in.host]
		if to == nil {
			to = &subscriber{name: in.host}
			db.subscribers[in.host] = to
		}
		to.subscriptions++
		db.stats.Subscriptions++
		a.subscriptions = append(a.subscriptions, subscription{to: to})
		sub = &a.subscriptions[len(a.subscriptions)-1]
	}
	sub.to.host, sub.to.realm, sub.via, sub.id = in.OriginHost, in.OriginRealm, in.link.name, ""
	if in.User.ID != in.user.ID && !db.habits.IgnoreURIParameters {
		sub.id = in.User.ID
	}
}

func (db *Database) unsubscribe(a *account, host string) {
	db.endSubscriptions(a, func(other string) bool { return other == host })
}

func everyHost(string) bool { return true }

func (db *Database) endSubscriptions(a *account, chosen func(host string) bool) {
	a.subscriptions = slices.DeleteFunc(a.subscriptions, func(sub subscription) bool {
		if !chosen(sub.to.name) {
			return false
		}
		db.stats.Subscriptions--
		if sub.to.subscriptions--; sub.to.subscriptions == 0 {
			delete(db.subscribers, sub.to.name)
		}
		return true
	})
}

// ForgetSubscriptions loses every subscription, in a way that clients cannot notice.
func (db *Database) ForgetSubscriptions() {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.forgetSubscriptions()
}

func (db *Database) forgetSubscriptions() {
	for _, a := range db.accounts {
		db.endSubscriptions(a, everyHost)
	}
}

// Subscribers returns the hosts that are subscribed to a user, in lower case and in order.
func (db *Database) Subscribers(u mc.User) []string {
	db.mu.Lock()
	defer db.mu.Unlock()
	var hosts []string
	for _, sub := range db.account(normal(u)).subscriptions {
		hosts = append(hosts, sub.to.name)
	}
	slices.Sort(hosts)
	return hosts
}

// Subscriptions returns every subscription, by user and host.
func (db *Database) Subscriptions() []Subscription {
	var list []Subscription
	db.mu.Lock()
	for u, a := range db.accounts {
		for _, sub := range a.subscriptions {
			list = append(list, Subscription{u, sub.to.name, sub.via})
		}
	}
	db.mu.Unlock()
	slices.SortFunc(list, func(a, b Subscription) int {
		return cmp.Or(compareUsers(a.User, b.User), cmp.Compare(a.Host, b.Host))
	})
	return list
}
