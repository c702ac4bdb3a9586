package mc

import (
	"errors"
	"fmt"
)

// ErrInvalidUser is wrapped by every error about a bad [User] or MC Service ID.
var ErrInvalidUser = errors.New("invalid user")

// User is one user of one service. The same URI in two services is two users.
type User struct {
	Service Service
	ID      string // the MC Service ID, a URI such as "sip:alice@example.org"
}

// String returns the service and the ID. An ID that is not plain printable
// ASCII is quoted, so the result is safe in a log or on a terminal.
func (u User) String() string {
	for i := range len(u.ID) {
		if c := u.ID[i]; c <= ' ' || c > '~' || i >= MaxIDBytes {
			return fmt.Sprintf("%v %.80q", u.Service, u.ID)
		}
	}
	return u.Service.String() + " " + u.ID
}

// Normalize checks u and returns it with its ID as [NormalizeID] gives it.
// Two values name the same user when their normal forms are equal.
func (u User) Normalize() (User, error) {
	if !u.Service.Valid() {
		return User{}, fmt.Errorf("%w: Service is %d; set it to mc.MCPTT, mc.MCVideo or mc.MCData", ErrInvalidUser, u.Service)
	}
	id, err := NormalizeID(u.ID)
	if err != nil {
		return User{}, err
	}
	return User{u.Service, id}, nil
}
