package health

import (
	"slices"
	"time"
)

// Life says which life of a database a message is from. A restart begins a new one.
type Life uint8

// What an Origin-State-Id can show (RFC 6733 8.16).
const (
	SameLife    Life = iota // the present one, or the message has no id
	FirstLife               // the first that we hear of
	NewLife                 // the database has restarted
	EarlierLife             // the message is from before a restart
)

const (
	// maxFrontEnds bounds the ids that are remembered. Each front end behind one
	// Origin-Host may have its own, and looks like a restart when it is first seen.
	maxFrontEnds = 16
	// A database is unsettled after so many restarts in a row with no old id coming
	// back, and until it has stopped restarting for a while.
	unsettledRestarts = 8
	settleTime        = 2 * time.Minute
)

// life follows a database's Origin-State-Id.
type life struct {
	present, former []uint32
	restarts        int // with less than settleTime between them
	restartedAt     time.Time
}

func (l *life) unsettled(now time.Time) bool {
	return l.restarts >= unsettledRestarts && now.Sub(l.restartedAt) < settleTime
}

// ObserveStateID takes in the Origin-State-Id of a message from the database.
// maybeDelayed says that it may be older than the message that brought the last
// new id. Such a message is believed only if its id is a new and higher one.
func (d *Database) ObserveStateID(id uint32, maybeDelayed bool, now time.Time) Life {
	d.mu.Lock()
	life := d.life.observe(id, maybeDelayed, now)
	d.mu.Unlock()
	if life == NewLife && d.table.Restarted != nil {
		d.table.Restarted(d)
	}
	return life
}

func (l *life) observe(id uint32, maybeDelayed bool, now time.Time) Life {
	switch former := slices.Index(l.former, id); {
	case id == 0 || slices.Contains(l.present, id):
		return SameLife
	case l.present == nil:
		l.present = []uint32{id}
		return FirstLife
	case maybeDelayed && (former >= 0 || id < slices.Max(l.present)):
		return EarlierLife
	case former >= 0: // it still answers, so it is a second front end
		l.present, l.former = append(l.present, id), slices.Delete(l.former, former, former+1)
		l.restarts = 0
		return SameLife
	}
	l.former = append(l.former, l.present...)
	l.present, l.former = []uint32{id}, l.former[max(len(l.former)-maxFrontEnds, 0):]
	if now.Sub(l.restartedAt) >= settleTime {
		l.restarts = 0
	}
	l.restarts, l.restartedAt = l.restarts+1, now
	return NewLife
}
