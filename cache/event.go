package cache

// An event is one step in the cache's single order of events: a miss, an answer,
// a notification, a batch of background work. It holds Cache.mu from begin to
// commit, so every method of event runs with the lock held, and none may wait.
type event struct {
	*Cache
	now instant
}

func (c *Cache) begin() event {
	c.mu.Lock()
	return event{c, c.clock()}
}

// commit ends the event. It removes or schedules each entry that the event has
// changed, releases the lock, and starts the pulls whose turn has come.
func (ev event) commit() {
	for i := 0; i < len(ev.changed); i++ { //nolint:intrange // rescheduling one may add to the slice
		ev.reschedule(ev.changed[i])
	}
	clear(ev.changed)
	ev.changed = ev.changed[:0]
	clear(ev.answerRoom[:])
	clear(ev.advanceRoom[:])

	ev.watchers.flush(ev.stats.Users)

	var room [2]*Pull
	starting := append(room[:0], ev.starting...)
	clear(ev.starting)
	ev.starting = ev.starting[:0]
	ev.mu.Unlock()

	for _, p := range starting {
		p.flight.Start()
	}
}

// markChanged notes that e has changed in a way that may affect its next pull.
func (ev event) markChanged(e *entry) {
	if !e.changed {
		e.changed = true
		ev.changed = append(ev.changed, e)
	}
}

// reschedule puts e where its state says that it belongs: on the schedule, or out of
// the cache.
func (ev event) reschedule(e *entry) {
	if e.unsubscribed && e.holds == 0 {
		ev.dropUnsubscribed(e)
	}
	e.changed = false
	switch {
	case e.pulls != nil: // until they are done
		ev.schedule.remove(e)
	case e.version == nil && e.holds == 0 && e.aside == nil:
		ev.schedule.remove(e)
		ev.index.remove(e)
		ev.spellings.remove(e)
		e.database.health.AddUsers(-1)
	case e.holds == 0 && (e.version == nil || e.unsubscribed && e.confirmed != 0): // it will just expire
		ev.schedule.remove(e)
	default:
		ev.schedule.put(e, ev.now)
	}
}

func (ev event) nextTick() tick {
	ev.ticks++
	return ev.ticks
}
