package main

import (
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
)

// sipp starts one scenario, and returns the function that waits for its success.
func (r *running) sipp(scenario, target string) (wait func()) {
	r.t.Helper()
	file, err := filepath.Abs(filepath.Join("sipp", scenario+".xml"))
	if err != nil {
		r.t.Fatal(err)
	}
	// SIPp would try 5060 first, which may be somebody's.
	free, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		r.t.Fatal(err)
	}
	port := strconv.Itoa(free.LocalAddr().(*net.UDPAddr).Port)
	free.Close()

	cmd := exec.CommandContext(r.t.Context(), "sipp", r.addr, "-sf", file, "-s", target, "-m", "1", "-p", port,
		"-i", "127.0.0.1", "-bind_local", "-ci", "127.0.0.1", "-mi", "127.0.0.1", "-nostdin", "-timeout", "20s", "-timeout_error")
	cmd.Dir = r.t.TempDir()
	failure := make(chan error, 1)
	go func() {
		out, err := cmd.CombinedOutput()
		if err != nil {
			err = fmt.Errorf("scenario %s: %w\n%s", scenario, err, out)
		}
		failure <- err
	}()
	return func() {
		r.t.Helper()
		if err := <-failure; err != nil {
			r.t.Fatal(err)
		}
	}
}

func TestSIPpDrivesTheServer(t *testing.T) {
	if _, err := exec.LookPath("sipp"); err != nil {
		t.Skip("SIPp is not installed (Debian: sip-tester)")
	}
	r := start(t, "-max-stale", "1ms")
	r.sipp("register", "alice")()
	r.sipp("allowed", "fire")()
	r.sipp("refused", "carol")()

	hungUp := r.sipp("revoked", "bob")
	r.awaitLog("msg=INVITE status=200 uri=sip:bob@example.org")
	r.command("revoke alice allow-private-call")
	hungUp()

	r.command("down")
	eventually(t, "ordinary calls are refused", r.terminal("alice").isToldToTryLater)
	r.sipp("emergency", "fire")()
}
