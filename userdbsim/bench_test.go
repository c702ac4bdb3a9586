package userdbsim_test

import (
	"runtime"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func BenchmarkStartAndClose(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		db, err := userdbsim.Start(userdbsim.Config{Network: userdbsim.NewNetwork()})
		must(b, err)
		db.Close()
	}
}

// BenchmarkPull counts the work of both ends, with 64 requests in flight over TCP.
func BenchmarkPull(b *testing.B) {
	db := userdbsim.StartTest(b, userdbsim.Config{})
	_, err := db.Put(alice, 1, strings.Repeat("x", 4<<10))
	must(b, err)
	c, err := dial(b, transport.Dialer{}, ptt1, db)
	must(b, err)
	window, request := make(chan struct{}, 64), pull(alice, offering(wire.AlgorithmLoss))
	done := func(_ *wire.Message, err error) {
		if err != nil {
			b.Error(err)
		}
		<-window
	}
	b.ReportAllocs()
	for b.Loop() {
		window <- struct{}{}
		c.start(request, done)
	}
	for range cap(window) {
		window <- struct{}{}
	}
}

// BenchmarkMillionUsers loads a million users, subscribes to them, and changes them all at once.
func BenchmarkMillionUsers(b *testing.B) {
	const users = 1_000_000
	heap := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc)
	}
	for b.Loop() {
		before, db := heap(), userdbsim.StartTest(b, userdbsim.Config{})
		putAll := func() {
			for i := range users {
				if _, err := db.Put(numbered(i), 1, "<profile/>"); err != nil {
					b.Fatal(err)
				}
			}
		}
		putAll()
		c, err := dial(b, transport.Dialer{}, ptt1, db)
		must(b, err)
		c.locked(func() { c.watch = func(*wire.Message) {} })
		for i := range users {
			if replies := c.send(pull(numbered(i))); i%1000 == 999 {
				must(b, (<-replies).err)
			}
		}
		b.ReportMetric((heap()-before)/users, "B/user")
		putAll()
		must(b, db.WaitNotified(b.Context()))
		equal(b, "notified", db.Stats().Notified, users)
		db.Close()
	}
}
