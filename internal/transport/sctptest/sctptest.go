// Package sctptest is for tests that need a kernel with SCTP. With MCX_SCTP set
// in the environment they fail where they would skip. Its value is "guest" in the
// throw-away machine of .ci/sctp-guest, the one place where they change routes.
package sctptest

import (
	"errors"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/transport"
)

// Available reports whether this kernel has SCTP.
func Available() bool {
	l, err := transport.Listen("sctp", "127.0.0.1:0", transport.Options{})
	if err == nil {
		_ = l.Close()
	}
	return !errors.Is(err, transport.ErrNoSCTP)
}

// Require ends the test unless this kernel has SCTP.
func Require(tb testing.TB) {
	tb.Helper()
	switch {
	case Available():
	case os.Getenv("MCX_SCTP") != "":
		tb.Fatal("MCX_SCTP requires SCTP, and this kernel has none")
	default:
		tb.Skip("this kernel has no SCTP; .ci/sctp runs the test under one that has")
	}
}

// RequireGuest ends the test unless it has the machine to itself.
func RequireGuest(tb testing.TB) {
	tb.Helper()
	Require(tb)
	if os.Getenv("MCX_SCTP") != "guest" {
		tb.Skip("the test needs a throw-away machine; .ci/sctp runs it in one")
	}
}

// CutPath drops every packet to a loopback address until the test ends. It first
// waits for heartbeats to confirm each path, since SCTP uses no other for data.
func CutPath(tb testing.TB, addr string) {
	tb.Helper()
	RequireGuest(tb)
	for deadline := time.Now().Add(time.Minute); !pathsConfirmed(tb); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			tb.Fatal("an SCTP path is still unconfirmed after a minute")
		}
	}
	route := func(args ...string) {
		args = append(append([]string{"route"}, args...), "table", "local")
		if out, err := exec.Command("ip", args...).CombinedOutput(); err != nil {
			tb.Fatalf("ip %v: %v: %s", args, err, out)
		}
	}
	route("del", "local", addr, "dev", "lo")
	route("add", "blackhole", addr)
	tb.Cleanup(func() {
		route("del", "blackhole", addr)
		route("add", "local", addr, "dev", "lo")
	})
}

func pathsConfirmed(tb testing.TB) bool {
	table, err := os.ReadFile("/proc/net/sctp/remaddr")
	if err != nil {
		tb.Fatal(err)
	}
	const unconfirmed = "3" // in the last column, STATE
	for row := range strings.Lines(string(table)) {
		if columns := strings.Fields(row); columns[len(columns)-1] == unconfirmed {
			return false
		}
	}
	return true
}
