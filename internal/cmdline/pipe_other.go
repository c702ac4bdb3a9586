//go:build !unix

package cmdline

import (
	"context"
	"errors"
	"os"
	"syscall"
)

// AwaitClosed only waits for ctx: here a closed pipe shows at the next write.
func AwaitClosed(ctx context.Context, _ *os.File) error {
	<-ctx.Done()
	return ctx.Err()
}

// IsClosedPipe reports whether a write failed because its reader has gone.
func IsClosedPipe(err error) bool {
	const brokenPipe, noData = syscall.Errno(109), syscall.Errno(232) // Windows's numbers
	return errors.Is(err, brokenPipe) || errors.Is(err, noData)
}
