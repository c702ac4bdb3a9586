//go:build linux

package mctap_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// tshark returns tshark's full decoding of a capture, using our dictionary in a
// private copy of Wireshark's data folder.
func tshark(t *testing.T, capture string) string {
	t.Helper()
	folders, err := exec.Command("tshark", "-G", "folders").Output()
	if err != nil {
		if os.Getenv("MCX_INTEROP") == "1" {
			t.Fatalf("MCX_INTEROP=1 needs tshark: %v", err)
		}
		t.Skipf("needs tshark: %v", err)
	}
	global := regexp.MustCompile(`Global configuration:\s*(.+)`).FindSubmatch(folders)
	if global == nil {
		t.Fatalf("tshark names no data folder:\n%s", folders)
	}

	// Not t.TempDir, which another user cannot enter.
	dir, err := os.MkdirTemp("", "tshark")
	must(t, err)
	defer os.RemoveAll(dir)
	for _, step := range [][]string{
		{"cp", "-rs", string(global[1]) + "/.", dir},
		{"cp", "--remove-destination", "../../docs/wireshark/Custom.xml", filepath.Join(dir, "diameter")},
		{"cp", capture, filepath.Join(dir, "capture")},
		{"chmod", "-R", "a+rX", dir},
	} {
		if out, err := exec.Command(step[0], step[1:]...).CombinedOutput(); err != nil {
			t.Fatalf("%v: %v: %s", step, err, out)
		}
	}

	cmd := exec.Command("tshark", "-n", "-V", "-r", "capture", "-o", "tcp.check_checksum:TRUE", "-o", "ip.check_checksum:TRUE")
	cmd.Dir, cmd.Env = dir, []string{"HOME=" + dir, "WIRESHARK_DATA_DIR=" + dir}
	if os.Geteuid() == 0 { // tshark ignores WIRESHARK_DATA_DIR for root
		const nobody = 65534
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil || strings.Contains(complaints.String(), "Diameter") {
		t.Fatalf("tshark: %v: %s", err, &complaints)
	}
	return string(out)
}

// conversation returns every command and its answer, with every AVP that we send.
func conversation(document string) (messages []wire.Message) {
	all := wire.Message{
		OriginHost: "ptt.example.org", OriginRealm: "example.org", DestinationHost: "db.example.org", DestinationRealm: "example.org",
		OriginStateID: 1, Priority: mc.DRMP(2), Flag: true, HasDataID: true, RouteRecord: []string{"agent.example.org"},
		DataIDs:  []wire.DataIdentification{wire.Identify(mc.MCPTT)},
		Profiles: []wire.ProfileData{wire.Full(mc.Profile{DataID: 1, Sequence: 7, XML: document})},
		Features: []wire.Features{{Vendor: mc.Vendor3GPP, ListID: 1}},
		Loads:    []wire.Load{{Value: 100, SourceID: "db.example.org"}},
		Overload: wire.Overload{Supported: true, Vector: wire.AlgorithmLoss, Reports: []wire.OverloadReport{
			{Sequence: 1, HasReduction: true, HasValidity: true}, {Sequence: 2, Type: wire.RealmReport, HasMaxRate: true},
		}},
		Redirect: &wire.Redirect{Hosts: []string{"aaa://db2.example.org"}, Usage: 6, MaxCacheTime: 60},
		Capabilities: &wire.Capabilities{
			Addresses: []netip.Addr{netip.IPv6Loopback()}, Product: "test", SupportedVendors: []uint32{mc.Vendor3GPP}, Applications: []uint32{wire.AppMC},
		},
	}
	for i, exchange := range []struct {
		command wire.Command
		result  mc.Result
	}{
		{wire.CapabilitiesExchange, mc.ResultSuccess},
		{wire.DataPull, mc.ResultRedirectIndication},
		{wire.DataPull, mc.ResultSuccess},
		{wire.DataUpdate, mc.ResultDataOutOfSync},
		{wire.NotificationData, mc.ResultSuccess},
		{wire.DeviceWatchdog, mc.ResultSuccess},
		{wire.DisconnectPeer, mc.ResultSuccess},
	} {
		m := all
		m.Header = wire.Header{Command: exchange.command, Request: true, HopByHop: uint32(i + 1), EndToEnd: uint32(i + 1)}
		if m.Command >= wire.DataPull {
			m.Application, m.Proxiable, m.SessionID = wire.AppMC, true, fmt.Sprint("ptt.example.org;1;", i)
			m.User = mc.User{Service: mc.Services()[i%3], ID: "sip:alice@example.org"}
		}
		answer := m
		answer.Request, answer.Result = false, exchange.result
		messages = append(messages, m, answer)
	}
	return messages
}

func TestTsharkDecodesEveryCommand(t *testing.T) {
	var frames []mc.Frame
	for _, link := range []struct{ local, remote, document string }{
		{"127.0.0.1:44818", "127.0.0.1:45000", "<a>small</a>"}, // 44818 is another protocol's port
		{"[::1]:40000", "[::1]:5868", "<a>" + strings.Repeat("large ", 30_000) + "</a>"},
	} {
		for _, m := range conversation(link.document) {
			sent := m.Request != (m.Command == wire.NotificationData)
			frames = append(frames, mc.Frame{Local: tcp(link.local), Remote: tcp(link.remote), Sent: sent, Data: encode(t, m)})
		}
	}
	out := tshark(t, captured(t, frames...))

	if n := strings.Count(out, "\nDiameter Protocol\n"); n != len(frames) {
		t.Errorf("tshark found %d messages of %d", n, len(frames))
	}
	for _, line := range regexp.MustCompile(`(?im)^.*(malformed|unknown|incorrect|Expert Info \((Note|Warning|Error)).*$`).FindAllString(out, 10) {
		t.Errorf("tshark says: %.200s", line)
	}
	for _, want := range []string{
		"Data-Pull (8388728)", "Data-Update (8388729)", "Notification-Data (8388730)",
		"MCPTT-ID: sip:alice@", "MCVideo-ID: sip:alice@", "MCData-ID: sip:alice@", "MC-Sequence-Number: 7", "OC-Maximum-Rate: 0",
		"DPR-Flags: 1", "DPA-Flags: 1", "DUR-Flags: 1", "DUA-Flags: 0", "NDR-Flags: 0", "NDA-Flags: 0",
	} {
		if !strings.Contains(out, want) {
			t.Errorf("tshark does not show %q", want)
		}
	}
}
