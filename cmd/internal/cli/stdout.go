package cli

import (
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/mcxprofile/mcxprofile/internal/cmdline"
)

// checkedOutput is standard output. It remembers the first write that failed, so
// that no command can exit with 0 after a full disk has cut its output short.
type checkedOutput struct {
	w io.Writer

	mu     sync.Mutex
	failed error
}

func (o *checkedOutput) Write(p []byte) (int, error) {
	n, err := o.w.Write(p)
	// A reader that closes the pipe on purpose, as "head" does, has lost nothing.
	if err != nil && !cmdline.IsClosedPipe(err) {
		o.mu.Lock()
		defer o.mu.Unlock()
		if o.failed == nil {
			o.failed = err
		}
	}
	return n, err
}

// addFailure returns a command's error, joined by the failed write unless it names that already.
func (o *checkedOutput) addFailure(err error) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case o.failed == nil, errors.Is(err, o.failed):
		return err
	case err == nil:
		return fmt.Errorf("the command was carried out, but its output is incomplete: %w", o.failed)
	}
	return errors.Join(err, fmt.Errorf("the output is incomplete: %w", o.failed))
}
