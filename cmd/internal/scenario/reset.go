package scenario

import (
	"context"
	"errors"
	"slices"

	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// Commit is called once the whole program has started. It fills a new store with
// the users that the databases started with.
func (t *Topology) Commit() error {
	for _, n := range t.Nodes {
		if n.keeper != nil {
			if err := n.keeper.begin(); err != nil {
				return err
			}
		}
	}
	return nil
}

// Restart is [userdbsim.Database.Restart], and keeps the new Origin-State-Id in the store.
func (n *Running) Restart(o userdbsim.RestartOptions) error {
	n.Database.Restart(o)
	if n.keeper == nil {
		return nil
	}
	if err := n.keeper.begin(); err != nil {
		return err
	}
	return n.keeper.stored.SetStateID(n.Database.StateID())
}

// Restore is [userdbsim.Database.Restore], and reports a store that cannot be written.
func (n *Running) Restore(b userdbsim.Backup) error {
	return n.Database.Transact(func(tx *userdbsim.Tx) error {
		tx.Restore(b)
		return nil
	})
}

// Reset makes every node as it was when the program started. Clients see a
// restart, since their subscriptions are lost.
func (t *Topology) Reset(ctx context.Context, keepUsers bool) error {
	for _, n := range t.Nodes {
		n.Down()
	}
	t.Faults.reset()
	var errs []error
	for _, n := range t.Nodes {
		if n.Database != nil {
			errs = append(errs, n.resetDatabase(ctx, keepUsers))
		} else {
			errs = append(errs, n.Agent.SetRoutes(n.initial.routes))
		}
		n.Reset()
		errs = append(errs, n.SetLinks(n.initial.node.Links.Value()), t.addInitialFaults(n))
	}
	// Each node comes up before the agents that lead to it.
	firstAgent := slices.IndexFunc(t.Nodes, func(n *Running) bool { return n.Agent != nil })
	order := slices.Clone(t.Nodes)
	if firstAgent >= 0 {
		slices.Reverse(order[firstAgent:])
	}
	for _, n := range order {
		errs = append(errs, n.Up())
	}
	return errors.Join(errs...)
}

func (n *Running) resetDatabase(ctx context.Context, keepUsers bool) error {
	db, d := n.Database, n.initial.database
	db.SetHabits(d.Habits)
	errs := []error{
		n.Restart(userdbsim.RestartOptions{}), db.SetPermissions(d.Permissions), db.SetCapacity(d.Capacity.Value()),
		db.WaitNotified(ctx), // otherwise notifications still in progress would be added to the new record
	}
	if !keepUsers {
		errs = append(errs, n.Restore(n.initial.users))
	}
	return errors.Join(errs...)
}

func (t *Topology) addInitialFaults(n *Running) error {
	for i, f := range n.initial.node.Faults {
		if err := t.Faults.addInitial(n, f); err != nil {
			return field.Wrap(field.Item("faults", i), err)
		}
	}
	return nil
}
