package transport_test

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/net/nettest"

	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/transport/sctptest"
)

func TestHostsDecideWhatIsDialled(t *testing.T) {
	for _, c := range []struct {
		network, value string
		want           []string
	}{
		{"tcp", "", []string{"db1.example.org:3868"}},
		{"tcp", "127.0.0.1", []string{"127.0.0.1:3868"}},
		{"tcp", "other.example.org:99", []string{"other.example.org:99"}},
		{"tcp", "::1", []string{"[::1]:3868"}},
		{"tcp", "[::1]", []string{"[::1]:3868"}},
		{"tcp", " 127.0.0.1:1, [::1]:2 ", []string{"127.0.0.1:1", "[::1]:2"}},
		{"tcp", "127.0.0.1/127.0.0.2:7", []string{"127.0.0.1:7", "127.0.0.2:7"}},
		{"sctp", "::1,127.0.0.2", []string{"[::1]/127.0.0.2:3868"}},
		{"sctp", "127.0.0.1:1/127.0.0.2:2", nil},
	} {
		var dialled []string
		d := transport.Dialer{Dial: func(_ context.Context, _, address string) (net.Conn, error) {
			dialled = append(dialled, address)
			return nil, errors.New("refused")
		}}
		if c.value != "" {
			d.Hosts = map[string]string{"DB1.Example.org.": c.value}
		}
		_, err := d.Connect(t.Context(), transport.Target{Network: c.network, Host: dbHost, Port: 3868})
		if diff := cmp.Diff(c.want, dialled); diff != "" || err == nil {
			t.Errorf("%s to %q: error %v; dialled (-want +got):\n%s", c.network, c.value, err, diff)
		}
	}
}

func TestSilentAddressLeavesTimeForTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, _ := memoryListener(t)
		d := transport.Dialer{
			Hosts: map[string]string{dbHost: "silent," + dbHost},
			Dial: func(ctx context.Context, network, address string) (net.Conn, error) {
				if address == "silent:3868" {
					<-ctx.Done()
				}
				return m.Dial(ctx, network, address)
			},
		}
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		defer cancel()
		start := time.Now()
		if _, err := d.Connect(ctx, transport.Target{Network: "tcp", Host: dbHost, Port: 3868}); err != nil || time.Since(start) != 5*time.Second {
			t.Errorf("Connect = %v after %v, want success after 5s", err, time.Since(start))
		}
	})
}

func TestTCPTakesTheLocalAddressOfThePeersIPVersion(t *testing.T) {
	both := []netip.Addr{netip.MustParseAddr("127.0.0.1"), netip.IPv6Loopback()}
	for i, local := range both {
		t.Run(local.String(), func(t *testing.T) {
			if local.Is6() && !nettest.SupportsIPv6() {
				t.Skip("this machine has no IPv6")
			}
			l := listen(t, "tcp", netip.AddrPortFrom(local, 0).String(), transport.Options{})
			client, server := link(t, l, transport.Dialer{Options: transport.Options{LocalAddrs: both}})
			carry(t, client, server, 100)
			if got := transport.LocalAddrs(client); len(got) != 1 || got[0] != local || transport.MessageOriented(client) {
				t.Errorf("LocalAddrs = %v, want a byte stream from %v", got, local)
			}
			d := transport.Dialer{
				Options: transport.Options{LocalAddrs: both[1-i : 2-i]},
				Hosts:   map[string]string{dbHost: local.String()},
			}
			_, err := d.Connect(t.Context(), target(t, l))
			wantError(t, err, "IP version")
		})
	}
}

func TestConnectionWithoutAnAddressCountsAsLoopback(t *testing.T) {
	c, _ := net.Pipe()
	if got := fmt.Sprint(transport.LocalAddrs(c)); got != "[127.0.0.1]" {
		t.Errorf("LocalAddrs = %s", got)
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	options := func(o transport.Options) transport.Dialer { return transport.Dialer{Options: o} }
	tuning := func(o transport.SCTPOptions) transport.Dialer { return options(transport.Options{SCTP: o}) }
	hosts := func(value string) transport.Dialer {
		return transport.Dialer{Hosts: map[string]string{dbHost: value}}
	}
	for _, c := range []struct {
		dialer transport.Dialer
		want   string
	}{
		{options(transport.Options{DSCP: 184}), "not the whole TOS byte"},
		{options(transport.Options{LocalAddrs: []netip.Addr{{}}}), "unicast address"},
		{options(transport.Options{TLS: &tls.Config{InsecureSkipVerify: true}}), "would trust any peer"},
		{tuning(transport.SCTPOptions{Heartbeat: 500}), "Heartbeat is 500ns"},
		{tuning(transport.SCTPOptions{RTOMin: time.Minute, RTOMax: time.Second}), "RTOMin <= RTOInitial <= RTOMax"},
		{tuning(transport.SCTPOptions{Streams: 1 << 16}), "Streams is 65536"},
		{tuning(transport.SCTPOptions{PathMaxRetransmits: -1}), "PathMaxRetransmits is -1"},
		{hosts(""), "neither an IP address nor a name"},
		{hosts("127.0.0.1/8"), `"8" is neither`},
		{hosts("127.0.0.1:70000"), "up to 65535"},
		{hosts("aaa://db1.example.org:3868"), "bad address"},
		{transport.Dialer{Hosts: map[string]string{"db": "127.0.0.1", "DB": "127.0.0.2"}}, "given twice"},
	} {
		wantError(t, c.dialer.Validate(), c.want)
	}
	check(t, new(transport.Dialer).Validate())
}

func TestImpossibleTargetsAreRefusedBeforeDialling(t *testing.T) {
	d := transport.Dialer{Dial: transport.NewMemory().Dial}
	for want, target := range map[string]transport.Target{
		"use tcp or sctp":    {Network: "udp"},
		"no DTLS":            {Network: "sctp", Secure: true},
		"needs TLS settings": {Network: "tcp", Secure: true},
	} {
		_, err := d.Connect(t.Context(), target)
		wantError(t, err, want)
	}
}

func TestMissingKernelSupportSaysWhatToDo(t *testing.T) {
	if sctptest.Available() {
		t.Skip("this kernel has SCTP")
	}
	l := listen(t, "tcp", "127.0.0.1:0", transport.Options{}) // a fall-back would succeed
	to := transport.Target{Network: "sctp", Host: "127.0.0.1", Port: target(t, l).Port}
	_, err := new(transport.Dialer).Connect(t.Context(), to)
	if !errors.Is(err, transport.ErrNoSCTP) {
		t.Errorf("Connect = %v, want ErrNoSCTP", err)
	}
	wantError(t, err, ";transport=tcp")
}
