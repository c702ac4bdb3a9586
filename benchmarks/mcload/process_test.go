//go:build unix

package main

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestAClosedPipeOrAHangupEndsTheSubscriptions(t *testing.T) {
	for name, end := range map[string]func(*exec.Cmd, io.Closer) error{
		"pipe":   func(_ *exec.Cmd, pipe io.Closer) error { return pipe.Close() },
		"SIGHUP": func(cmd *exec.Cmd, _ io.Closer) error { return cmd.Process.Signal(syscall.SIGHUP) },
	} {
		t.Run(name, func(t *testing.T) {
			if name == "SIGHUP" && signal.Ignored(syscall.SIGHUP) {
				t.Skip("the tests run under nohup")
			}
			t.Parallel()
			db := userdbsim.StartTest(t, userdbsim.Config{})
			if _, err := db.Put(profilegen.User(mc.MCPTT, 0), 1, "<profile/>"); err != nil {
				t.Fatal(err)
			}
			cmd := exec.CommandContext(t.Context(), os.Args[0], "-peer", db.URI(), "-hosts", "db1.example.org=127.0.0.1",
				"-users", "1", "-warm", "1", "-services", "mcptt", "-rate", "1", "-duration", "20s")
			cmd.Env = append(os.Environ(), asCommand+"=1")
			pipe, err := cmd.StdoutPipe()
			if cmd.Stderr = cmd.Stdout; err != nil || cmd.Start() != nil {
				t.Fatal("mcload does not start:", err)
			}
			for lines := bufio.NewScanner(pipe); lines.Scan(); {
				if strings.Contains(lines.Text(), " of 20s") {
					break
				}
			}
			before := db.Stats().Subscriptions
			if err := end(cmd, pipe); err != nil {
				t.Fatal(err)
			}
			_ = cmd.Wait() // the code says it all
			if code, after := cmd.ProcessState.ExitCode(), db.Stats().Subscriptions; code != 1 || before != 1 || after != 0 {
				t.Errorf("%v, with %d subscriptions before and %d after", cmd.ProcessState, before, after)
			}
		})
	}
}
