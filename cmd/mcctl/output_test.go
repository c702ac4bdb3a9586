//go:build linux

package main

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/mcxprofile/mcxprofile/cmd/internal/clitest"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestAFullDiskFailsEveryCommand(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	full, err := os.OpenFile("/dev/full", os.O_WRONLY, 0)
	if err != nil {
		t.Skip(err)
	}
	defer full.Close()
	file := clitest.File(t, t.TempDir(), "a.xml", inGroup(alice, 2))
	for _, args := range [][]string{{"ping"}, {"update", alice.ID, file}, {"get", alice.ID}, {"watch", alice.ID}, {"settings"}, {"check", alice.ID}} {
		p := r.mcctl(args...)
		p.Stdout = full
		p.Exits(1, "no space left on device")
	}
	r.hasNoSubscription()
}

func TestAnOldCaptureIsKeptWhenThereIsNoRoomForANewOne(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	const old = "yesterday's capture"
	path := clitest.File(t, t.TempDir(), "a.pcap", old)
	p := r.mcctl("get", "--pcap", path, alice.ID)
	// A limit on the size of files stands in for a full disk.
	p.Path, p.Args = "/bin/sh", append([]string{"sh", "-c", `ulimit -f 1 && exec "$@"`, "sh"}, p.Args...)
	p.Exits(1, "left as it was")
	if text, err := os.ReadFile(path); string(text) != old {
		t.Errorf("the file has %.40q, %v", text, err)
	}
	r.mcctl("get", "--pcap", path, alice.ID).Exits(0)
	clitest.Private(t, path, alice.ID)
}

func TestACaptureThatStopsSaysSoAtOnce(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	path := filepath.Join(t.TempDir(), "capture")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	p := r.mcctl("watch", "--pcap", path, alice.ID)
	p.Stderr = &p.Out
	p.Start()
	capture, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	p.Await("loaded")
	capture.Close()
	r.put(alice, 1, inGroup(alice, 2))
	p.Await("The capture has stopped")
	p.Signal(os.Interrupt).Exits(1, "incomplete")
}

func TestWatchEndsThoughNobodyReadsItsTrace(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	unread, trace, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer unread.Close()
	defer trace.Close()
	go func() { _, _ = trace.Write(make([]byte, 1<<20)) }() // it fills the pipe, and ends when that closes
	p := r.mcctl("watch", "--trace", "--verbose", alice.ID)
	p.Stderr = trace
	p.Start().Await("loaded")
	r.put(alice, 1, inGroup(alice, 2))
	p.Await("changed")
	p.Signal(syscall.SIGTERM).Exits(0)
	r.hasNoSubscription()
}
