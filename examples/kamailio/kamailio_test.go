//go:build unix

package kamailio

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

const (
	alice = "sip:alice@example.org"
	bob   = "sip:bob@example.org"

	ordinary  = "mcpttp.1"
	emergency = "mcpttp.15"
)

func TestSIPpCallsThroughKamailio(t *testing.T) {
	kamailio := findKamailio(t)
	db := userdbsim.StartTest(t, userdbsim.Config{})
	put := func(id string, deny ...userprofile.Permission) {
		u := mc.User{Service: mc.MCPTT, ID: id}
		_, err := db.Put(u, 1, profilegen.Profile(u, profilegen.Options{Groups: []string{"sip:fire@example.org"}, Contacts: []string{alice, bob}, Deny: deny}))
		must(t, err)
		must(t, db.WaitNotified(t.Context()))
	}
	put(bob)
	put(alice)

	mcctl := filepath.Join(t.TempDir(), "mcctl")
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-o", mcctl, "../../cmd/mcctl").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	// With --max-stale, ordinary calls fail as soon as the database is down, and not after a day.
	log := start(t, mcctl, "serve", "--origin-host", "ptt1.example.org", "--listen", "127.0.0.1:0", "--max-stale", "1ms",
		"--peer", db.URI(), "--hosts", "db1.example.org=127.0.0.1", "--request-timeout", "8s")
	api := await(t, log, `url=(\S+)`)

	nextHop, proxy, dir := freePort(t), "127.0.0.1:"+freePort(t), t.TempDir()
	start(t, "sipp", append(onLoopback(nextHop), "-sn", "uas")...)
	start(t, kamailio, "-DD", "-E", "-n", "2", "-f", absolute(t, "kamailio.cfg"), "-Y", dir, "-w", dir, "-A", "LISTEN=udp:"+proxy,
		"-A", `NEXT_HOP="sip:127.0.0.1:`+nextHop+`"`, "-A", `API="api=>`+api+`"`, "-A", `WAIT="8s"`)

	// SIPp sends its INVITE again until Kamailio is up.
	call := func(target, priority, want string) {
		t.Helper()
		result := filepath.Join(t.TempDir(), "result")
		out, err := exec.CommandContext(t.Context(), "sipp", append(onLoopback(freePort(t)), proxy, "-sf", absolute(t, "sipp/call.xml"), "-s", target,
			"-key", "priority", priority, "-m", "1", "-timeout", "30s", "-timeout_error", "-trace_logs", "-log_file", result)...).CombinedOutput()
		if err != nil {
			t.Fatalf("the call to %s: %v\n%s", target, err, out)
		}
		if got := strings.TrimSpace(read(result)()); got != want {
			t.Errorf("the call to %s at %s gets %q, want %q", target, priority, got, want)
		}
	}
	call("bob", ordinary, "200")
	call("fire", ordinary, "200")
	call("carol", ordinary, `403 399 kamailio "144 the callee is not among the user's contacts"`)
	call("carol&emergency=true", ordinary, `403 399 kamailio "144 the callee is not among the user's contacts"`)

	put(alice, userprofile.AllowPrivateCall)
	call("bob", ordinary, `403 399 kamailio "107 the profile does not grant allow-private-call"`)

	db.Down()
	await(t, get(api+"/v1/status"), `"users_in_doubt": 2`)
	call("fire", ordinary, "500")
	call("fire", emergency, "200")
}

func findKamailio(t *testing.T) string {
	if _, err := exec.LookPath("sipp"); err != nil {
		t.Skip("SIPp is not installed (Debian: sip-tester)")
	}
	for _, module := range []string{"http_client.so", "json.so"} {
		if found, _ := filepath.Glob("/usr/lib/*/kamailio/modules/" + module); found == nil {
			t.Skip("Kamailio is not installed (Debian: kamailio-utils-modules and kamailio-json-modules)")
		}
	}
	return "/usr/sbin/kamailio"
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func absolute(t *testing.T, path string) string {
	path, err := filepath.Abs(path)
	must(t, err)
	return path
}

// onLoopback keeps all of SIPp's sockets on loopback.
func onLoopback(port string) []string {
	return []string{"-p", port, "-i", "127.0.0.1", "-bind_local", "-ci", "127.0.0.1", "-mi", "127.0.0.1", "-nostdin"}
}

func freePort(t *testing.T) string {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	defer conn.Close()
	return strconv.Itoa(conn.LocalAddr().(*net.UDPAddr).Port)
}

// start runs a program and its children until the test ends, and returns the reader of its output.
func start(t *testing.T, program string, args ...string) func() string {
	dir := t.TempDir()
	out, err := os.Create(filepath.Join(dir, "output"))
	must(t, err)
	defer out.Close()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, out, out
	cmd.Env = []string{"PATH=" + os.Getenv("PATH")} // no proxy, and none of the user's settings
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Wait() // it was killed
		if t.Failed() {
			t.Logf("%s:\n%.3000s", program, read(out.Name())())
		}
	})
	return read(out.Name())
}

func read(path string) func() string {
	return func() string {
		text, _ := os.ReadFile(path) // an empty text fails the test
		return string(text)
	}
}

func get(url string) func() string {
	return func() string {
		reply, err := http.Get(url)
		if err != nil {
			return err.Error()
		}
		defer reply.Body.Close()
		text, err := io.ReadAll(reply.Body)
		return fmt.Sprint(string(text), err)
	}
}

// await waits until a text matches a pattern, and returns the last group.
func await(t *testing.T, text func() string, pattern string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	for re := regexp.MustCompile(pattern); ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
		if m := re.FindStringSubmatch(text()); m != nil {
			return m[len(m)-1]
		}
	}
	t.Fatalf("nothing matches %s in:\n%s", pattern, text())
	return ""
}
