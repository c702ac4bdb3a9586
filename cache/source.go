package cache

import (
	"maps"
	"strings"
	"sync/atomic"
)

// maxIdleSources bounds the databases that are remembered without any user.
const maxIdleSources = 256

// source is one database, by Origin-Host. The source named "" stands for the
// database that has yet to answer.
type source struct {
	// doubted is the later of troubled and restarted. Hits compare with it, so
	// one store puts a million users in doubt.
	doubted   atomic.Uint64
	troubled  tick // the last sign that notifications may have been lost
	restarted tick
	why       Doubt

	state, previousState uint32 // Origin-State-Id
	stateSeen            tick   // when state was first seen

	host    string
	origin  *Origin // the latest, for entries to share
	entries int

	subscribed, unsubscribed entryList // trusted entries, oldest confirmation first
	queues                   [classes]entryList

	background int  // pulls in flight
	failing    bool // the last pull did not reach it
	failures   uint8
	failedAt   tick
	notBefore  instant // of the next background pull
}

func (s *source) trustedList(unsubscribed bool) *entryList {
	if unsubscribed {
		return &s.unsubscribed
	}
	return &s.subscribed
}

// source returns the database with the given Origin-Host, making it if need be.
func (c *Cache) source(host string) *source {
	host = strings.ToLower(host)
	s := c.sources[host]
	if s != nil {
		return s
	}
	if len(c.sources) >= maxIdleSources {
		maps.DeleteFunc(c.sources, func(_ string, s *source) bool { return s.entries == 0 })
	}
	s = &source{host: host, troubled: tick(c.lastTrouble.Load())}
	for i := range s.queues {
		s.queues[i].link = queueLink
	}
	c.sources[host] = s
	return s
}

// shareOrigin returns o without allocating, if the last user came the same way.
func (s *source) shareOrigin(o Origin) *Origin {
	if s.origin == nil || *s.origin != o {
		s.origin = new(o)
	}
	return s.origin
}

// observeState takes in the Origin-State-Id of a message from s, and reports
// whether the message is from the database's present life. A message that may
// have been delayed is believed only if its id is a new and higher one.
func (c *Cache) observeState(s *source, id uint32, maybeDelayed bool) (current bool) {
	if id == 0 || id == s.state {
		return true
	}
	if maybeDelayed && (id < s.state || id == s.previousState) {
		return false
	}
	s.previousState, s.state, s.stateSeen = s.state, id, c.nextTick()
	if s.previousState != 0 {
		s.restarted = s.stateSeen
		c.doubtSource(s, s.restarted, DoubtRestarted)
	}
	return true
}

// ObserveState takes in the Origin-State-Id that a directly connected peer gave
// in a base message. A change puts that database's users in doubt.
func (c *Cache) ObserveState(host string, id uint32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if s := c.sources[strings.ToLower(host)]; s != nil {
		c.observeState(s, id, false)
	}
}

// Uses reports whether any user is bound to the given database.
func (c *Cache) Uses(host string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := c.sources[strings.ToLower(host)]
	return s != nil && s.entries > 0
}

// Resume tells the cache that a link has opened, so that pulls are worth trying
// again at once.
func (c *Cache) Resume() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.sources {
		s.failing, s.failures, s.notBefore, s.failedAt = false, 0, 0, c.nextTick()
	}
	c.poke()
}
