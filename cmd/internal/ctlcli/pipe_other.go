//go:build !unix

package ctlcli

import (
	"context"
	"errors"
	"os"
	"syscall"
)

// awaitClosed only waits for ctx: here a closed pipe shows at the next write.
func awaitClosed(ctx context.Context, _ *os.File) error {
	<-ctx.Done()
	return ctx.Err()
}

func isClosedPipe(err error) bool {
	const brokenPipe, noData = syscall.Errno(109), syscall.Errno(232) // Windows's numbers
	return errors.Is(err, brokenPipe) || errors.Is(err, noData)
}
