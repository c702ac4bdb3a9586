package field_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/field"
)

func TestPathsSurviveWrappingAndJoining(t *testing.T) {
	short, empty, other := errors.New("too short"), errors.New("empty"), errors.New("other")
	err := fmt.Errorf("config: %w", errors.Join(
		field.Wrap("Link", fmt.Errorf("bad link: %w", field.Wrap("Watchdog", short))),
		field.Wrap("Peers", field.Wrap(field.Item("", 2), empty)),
		field.Wrap("Sound", nil),
		other,
	))
	want := []field.Mistake{{Path: "Link.Watchdog", Err: short}, {Path: "Peers[2]", Err: empty}, {Err: other}}
	if got := field.Mistakes(err); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if err.Error() != "config: bad link: too short\nempty\nother" || !errors.Is(err, short) {
		t.Errorf("the fields have changed the error: %v", err)
	}
	if got := field.Mistakes(errors.Join(short, other)); got != nil {
		t.Errorf("errors without a field give %v", got)
	}
}
