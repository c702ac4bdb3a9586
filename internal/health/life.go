package health

// Life says which life of a database a message is from. A restart begins a new one.
type Life uint8

// What an Origin-State-Id can show (RFC 6733 8.16).
const (
	SameLife    Life = iota // the present one, or the message has no id
	FirstLife               // the first that we hear of
	NewLife                 // the database has restarted
	EarlierLife             // the message is from before a restart
)

// life follows a database's Origin-State-Id.
type life struct {
	id, previous uint32
}

// ObserveStateID takes in the Origin-State-Id of a message from the database. A
// message that may have been delayed is believed only if its id is a new and
// higher one.
func (d *Database) ObserveStateID(id uint32, maybeDelayed bool) Life {
	d.mu.Lock()
	defer d.mu.Unlock()
	l := &d.life
	switch {
	case id == 0 || id == l.id:
		return SameLife
	case maybeDelayed && (id < l.id || id == l.previous):
		return EarlierLife
	}
	if l.previous, l.id = l.id, id; l.previous == 0 {
		return FirstLife
	}
	return NewLife
}
