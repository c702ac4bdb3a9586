package mctap_test

import (
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/mctap"
)

func ExampleNewDump() {
	tap := mctap.NewDump(os.Stdout)

	// Given as its Config.Tap, a client makes this call for each message.
	tap.Record(mc.Frame{
		Time:   time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC),
		Local:  &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 40000},
		Remote: &net.TCPAddr{IP: net.IPv4(192, 0, 2, 2), Port: 3868},
		Sent:   true,
		Data: []byte("\x01\x00\x00\x2c\x80\x00\x01\x18\x00\x00\x00\x00\x00\x00\x00\x01\x00\x00\x00\x02" +
			"\x00\x00\x01\x08\x40\x00\x00\x18ptt1.example.org"),
	})

	if err := tap.Close(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// 2026-03-01T12:00:00.000000Z 192.0.2.1:40000 sent to 192.0.2.2:3868
	// Device-Watchdog-Request [R---] application=0 hop-by-hop=0x00000001 end-to-end=0x00000002 bytes=44
	//   Origin-Host [-M] "ptt1.example.org"
}

func ExampleCreateCapture() {
	path := filepath.Join(os.TempDir(), fmt.Sprintf("diameter-%d.pcap", os.Getpid()))
	capture, err := mctap.CreateCapture(path)
	if err != nil {
		log.Fatal(err)
	}
	defer os.Remove(path)

	// Give capture as the Config.Tap of a client, use the client, and close it. Then:
	fmt.Println("complete:", capture.Close() == nil)
	// Output: complete: true
}

type counter struct{ bytes atomic.Int64 }

func (c *counter) Record(f mc.Frame) { c.bytes.Add(int64(len(f.Data))) }

func ExampleMulti() {
	dump, traffic := mctap.NewDump(io.Discard), new(counter)
	defer dump.Close()

	tap := mctap.Multi(dump, traffic)
	tap.Record(mc.Frame{Data: make([]byte, 20)})
	fmt.Println(traffic.bytes.Load())
	// Output: 20
}
