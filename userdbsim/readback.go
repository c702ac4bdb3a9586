package userdbsim

import (
	"slices"
	"time"
)

// Permissions returns the permissions list, with its hosts in lower case.
func (db *Database) Permissions() []Permission {
	db.mu.Lock()
	defer db.mu.Unlock()
	return slices.Clone(db.permissions)
}

// Habits returns the database's habits.
func (db *Database) Habits() Habits {
	db.mu.Lock()
	defer db.mu.Unlock()
	return db.habits
}

// Capacity returns the database's capacity, with its defaults filled in.
func (db *Database) Capacity() Capacity {
	db.mu.Lock()
	defer db.mu.Unlock()
	return db.queue.Capacity
}

// Overload returns the report that answers carry now, scripted or automatic, if there is one.
func (db *Database) Overload() (r Report, ok bool) {
	db.mu.Lock()
	defer db.mu.Unlock()
	if !db.overloaded(time.Now()) {
		return Report{}, false
	}
	return db.current, true
}

// Links returns the node's link settings.
func (n *node) Links() Links {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.links
}

// Load returns the Load-Value that SetLoad has fixed, or false if none is fixed.
func (n *node) Load() (spare uint16, ok bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.load == nil {
		return 0, false
	}
	return *n.load, true
}

// Routes returns the agent's routes.
func (a *Agent) Routes() []Route {
	a.mu.Lock()
	defer a.mu.Unlock()
	routes := make([]Route, len(a.routes))
	for i, r := range a.routes {
		routes[i] = r.Route
		routes[i].To = slices.Clone(r.To)
	}
	return routes
}
