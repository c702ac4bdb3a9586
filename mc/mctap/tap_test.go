package mctap_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/mctap"
)

func watchdog(t *testing.T) mc.Frame {
	return mc.Frame{Time: noon, Local: tcp("127.0.0.1:40000"), Remote: tcp("127.0.0.1:3868"), Data: encode(t, wire.Message{
		Header: wire.Header{Command: wire.DeviceWatchdog, Request: true}, OriginHost: "db.example.org",
	})}
}

func TestMessageIsCopiedAndWrittenWithoutWaitingForClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		tap := mctap.NewDump(&out)
		f := watchdog(t)
		tap.Record(f)
		clear(f.Data)
		synctest.Wait()
		for _, want := range []string{"127.0.0.1:40000 received from 127.0.0.1:3868", `Origin-Host [-M] "db.example.org"`} {
			if !strings.Contains(out.String(), want) {
				t.Errorf("no %q in\n%s", want, &out)
			}
		}
		must(t, tap.Close())
	})
}

func TestStalledOutputDropsMessagesAndCloseCountsThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		tap := mctap.NewDump(w)
		f := watchdog(t)
		tap.Record(f)
		synctest.Wait() // the writer is stuck now

		f.Data = append(f.Data, make([]byte, 1<<20)...)
		for range 50 {
			tap.Record(f)
		}
		var out bytes.Buffer
		go out.ReadFrom(r) //nolint:errcheck // a pipe that is closed without an error
		synctest.Wait()
		tap.Record(f) // there is room again

		err := tap.Close()
		w.Close()
		synctest.Wait()
		written := strings.Count(out.String(), "Device-Watchdog-Request")
		if written != 1+31+1 || !errors.Is(err, mctap.ErrDropped) || !strings.Contains(err.Error(), fmt.Sprint(52-written, " messages")) {
			t.Errorf("%d of 52 were written, and Close said: %v", written, err)
		}
	})
}

func TestFailedWriteIsReportedByEveryClose(t *testing.T) {
	r, w := io.Pipe()
	full := errors.New("disk full")
	r.CloseWithError(full)
	tap := mctap.NewDump(w)
	for range 2 {
		tap.Record(watchdog(t))
		if err := tap.Close(); !errors.Is(err, full) {
			t.Errorf("Close returned %v", err)
		}
	}
}

func TestConcurrentRecordsAllReachEveryTap(t *testing.T) {
	var a, b strings.Builder
	first, second := mctap.NewDump(&a), mctap.NewDump(&b)
	both, f := mctap.Multi(first, nil, second), watchdog(t)
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			for range 100 {
				both.Record(f)
			}
		})
	}
	wg.Wait()
	must(t, errors.Join(first.Close(), second.Close()))
	both.Record(f) // too late, and harmless
	if n := strings.Count(a.String(), "Device-Watchdog"); n != 800 || a.String() != b.String() {
		t.Errorf("the first tap wrote %d messages in %d bytes, the second %d bytes", n, a.Len(), b.Len())
	}
}

func TestMultiOfNothingIsNoTap(t *testing.T) {
	var unused *mctap.Tap
	if tap := mctap.Multi(nil, unused); tap != nil {
		t.Errorf("got %#v", tap)
	}
}

func TestNilAndZeroTapsRecordNothing(t *testing.T) {
	for _, tap := range []*mctap.Tap{nil, {}} {
		tap.Record(mc.Frame{Data: make([]byte, 33<<20)})
		if err := tap.Close(); err != nil {
			t.Error(err)
		}
	}
}
