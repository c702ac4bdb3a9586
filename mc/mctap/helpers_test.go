package mctap_test

import (
	"net"
	"net/netip"
	"path/filepath"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/mctap"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

func tcp(s string) net.Addr { return net.TCPAddrFromAddrPort(netip.MustParseAddrPort(s)) }

// otherAddr is an address of another transport than TCP.
type otherAddr string

func (otherAddr) Network() string  { return "other" }
func (a otherAddr) String() string { return string(a) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func encode(t testing.TB, m wire.Message) []byte {
	t.Helper()
	b, err := wire.Append(nil, &m)
	must(t, err)
	return b
}

// captured writes frames to a new capture and returns its path.
func captured(t *testing.T, frames ...mc.Frame) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "test.pcap")
	tap, err := mctap.CreateCapture(path)
	must(t, err)
	for _, f := range frames {
		f.Time = noon
		tap.Record(f)
	}
	must(t, tap.Close())
	return path
}
