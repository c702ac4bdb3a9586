// Package cmdline holds what the commands under cmd share with those under
// benchmarks: signals, pipes, peers' addresses, and files that users name.
package cmdline

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// Interruptible returns a context that ends on SIGINT, SIGTERM or SIGHUP. A second
// signal then ends the process at once.
func Interruptible(parent context.Context) (context.Context, context.CancelFunc) {
	// timeout(1) signals a process and then its group, and a closing terminal sends two
	// hangups. Such a pair is one request to stop.
	const samePair = 50 * time.Millisecond
	return interruptible(parent, samePair)
}

func interruptible(parent context.Context, ignoreRepeatsFor time.Duration) (context.Context, context.CancelFunc) {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(parent, signals...)
	context.AfterFunc(ctx, func() { time.AfterFunc(ignoreRepeatsFor, stop) })
	return ctx, stop
}
