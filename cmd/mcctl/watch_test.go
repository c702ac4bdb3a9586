package main

import (
	"bufio"
	"os"
	"runtime"
	"syscall"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func TestWatchTellsOfChangeDoubtStepBackAndRemoval(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	backup := r.Backup()
	p := r.mcctl("watch", "--revalidate", "500ms", "--link-max-backoff", "100ms", alice.ID).Start()
	p.Await("loaded")
	r.put(alice, 1, inGroup(alice, 2))
	p.Await(`(?s)changed.*--- profile 1, sequence 1\n\+\+\+ profile 1, sequence 2.*\n-[^\n]*group1@.*\n\+[^\n]*group2@`)
	r.Down()
	p.Await("STALE: ")
	r.Restore(backup)
	if err := r.Up(); err != nil {
		t.Fatal(err)
	}
	p.Await("stepped back")
	r.Delete(alice)
	p.Await("removed")
	p.Signal(os.Interrupt).Exits(0)
}

func TestWatchUnsubscribesOnASignal(t *testing.T) {
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		t.Run(signal.String(), func(t *testing.T) {
			r := newRig(t, userdbsim.Config{})
			p := r.mcctl("watch", "--json", alice.ID).Start()
			p.Await(`^\{.*"events":\["loaded"\].*\}\n`)
			if len(r.Subscribers(alice)) != 1 {
				t.Fatal("watch has not subscribed")
			}
			r.inject(userdbsim.Fault{Result: mc.ResultTooBusy, Times: 2})
			p.Signal(signal).Exits(0)
			r.hasNoSubscription()
		})
	}
}

func TestWatchUnsubscribesWhenItsPipeCloses(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	p := r.mcctl("watch", alice.ID)
	p.Stdout = nil
	pipe, err := p.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	p.Start()
	if _, err := bufio.NewReader(pipe).ReadString('\n'); err != nil {
		t.Fatal(err)
	}
	pipe.Close()
	if runtime.GOOS != "linux" {
		r.put(alice, 1, inGroup(alice, 2)) // it may take a write to find out
	}
	p.Exits(0)
	r.hasNoSubscription()
}

func TestAStalledReaderDoesNotKeepWatchSubscribed(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	r.put(alice, 1, profilegen.Profile(alice, profilegen.Options{Bytes: 200 << 10})) // more than a pipe holds
	p := r.mcctl("watch", "--json", alice.ID)
	p.Stdout = nil
	pipe, err := p.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	p.Start()
	if _, err := pipe.Read(make([]byte, 1)); err != nil {
		t.Fatal(err)
	}
	p.Signal(os.Interrupt).Exits(0)
	r.hasNoSubscription()
}

func TestAUserWhoFailsAtTheStartDoesNotEndTheWatch(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	r.put(bob, 1, inGroup(bob, 1))
	r.inject(userdbsim.Fault{User: bob, Result: mc.ResultUnableToComply, Times: 2})
	p := r.mcctl("watch", bob.ID, alice.ID).Start()
	p.Await(alice.ID + ": loaded")
	p.Await(bob.ID + ": loaded")
	p.Signal(os.Interrupt).Exits(0, "not loaded yet: ")
	r.hasNoSubscription()
}

func TestWatchThatCannotStartLeavesNoSubscription(t *testing.T) {
	r := newRig(t, userdbsim.Config{})
	r.inject(userdbsim.Fault{User: bob, Result: mc.ResultUnableToComply})
	r.mcctl("watch", nobody, bob.ID).Exits(4)
	r.hasNoSubscription()

	r.inject(userdbsim.Fault{Answer: true, Result: mc.ResultUnableToComply, Times: 1})
	r.mcctl("watch", alice.ID).Exits(4)
	r.hasNoSubscription()
}
