package resolve

import (
	"errors"
	"fmt"
	"slices"
)

// MaxAttempts is the most attempts that one call makes, redirected or not.
const MaxAttempts = 8

var (
	// ErrLoop means that a redirect led only to nodes that were already asked.
	ErrLoop = errors.New("redirect loop")
	// ErrLimit means that targets were left after [MaxAttempts].
	ErrLimit = errors.New("too many redirects")
)

// Walk takes one call through its redirects: each list in order (TS 29.283
// 7.1.10), a later list before the rest of an earlier one, and no node twice.
// The zero value is ready.
type Walk struct {
	ahead   []URI
	visited []URI
}

// Follow adds the targets that the node at from has named. It returns [ErrLoop]
// if every one of them was asked before.
func (w *Walk) Follow(from URI, targets []URI) error {
	w.visited = append(w.visited, from)
	var next []URI
	add := func(list []URI) {
		for _, u := range list {
			// Keeping one more target than can be tried is enough to tell that the limit was
			// reached.
			if len(next) <= MaxAttempts && !containsNode(w.visited, u) && !containsNode(next, u) {
				next = append(next, u)
			}
		}
	}
	add(targets)
	loop := len(next) == 0 && len(targets) > 0
	add(w.ahead)
	w.ahead = next
	if loop {
		return fmt.Errorf("%w: %s points back to %s; check the agents' routing tables", ErrLoop, from.Host, targets[0].Host)
	}
	return nil
}

// More reports whether a target is left.
func (w *Walk) More() bool { return len(w.ahead) > 0 }

// Next returns the next target of a call that has made the given number of
// attempts. It returns [ErrLimit] if the call may make no more, and the zero URI
// if no target is left.
func (w *Walk) Next(attempts int) (URI, error) {
	if !w.More() {
		return URI{}, nil
	}
	u := w.ahead[0]
	if attempts >= MaxAttempts {
		return URI{}, fmt.Errorf("%w: gave up after %d attempts, before %s", ErrLimit, attempts, u.Host)
	}
	w.ahead, w.visited = w.ahead[1:], append(w.visited, u)
	return u, nil
}

func containsNode(list []URI, u URI) bool {
	return slices.ContainsFunc(list, func(v URI) bool { return v.Host == u.Host && v.Port == u.Port })
}
