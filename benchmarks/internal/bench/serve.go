package bench

import (
	"bufio"
	"bytes"
	"fmt"
	"log"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Serve asks "mcctl serve" for a verdict on a call of each cached user of the fleet,
// and sends the same requests to an empty handler.
var Serve = Experiment{
	Name:    "serve",
	Figures: []Figure{{Title: "Verdicts a second over HTTP", Unit: "requests/s", Must: 0.7, Aim: 0.9, Higher: true}},
	Repeats: 3,
	prepare: func(size Size, c *cleanup) ([]Side, error) {
		f, err := startFleet(size, c)
		if err != nil {
			return nil, err
		}
		ours, err := startMcctl(f.address, c)
		if err != nil {
			return nil, err
		}
		empty, err := startServer(emptyHTTPServer, 0, c)
		if err != nil {
			return nil, err
		}
		var requests [][]byte
		for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(len(f.calls)) {
			requests = append(requests, fmt.Appendf(nil, "GET /v1/verdicts/mcptt/call?from=%s&to=%s HTTP/1.1\r\nHost: 127.0.0.1\r\nAccept: */*\r\n\r\n",
				url.QueryEscape(f.calls[i].user.ID), url.QueryEscape(f.calls[i].group)))
		}
		const allowed = `{"allowed":true,"status":0,"warning":0,"stale":false`
		// This fills the cache, and lets the heap reach the size that a running server's has.
		_, err = askAll(ours, slices.Repeat(requests, 8), allowed)
		requests = slices.Repeat(requests, 2)
		return []Side{
			{"mcctl serve", func() ([]float64, error) { return askAll(ours, requests, allowed) }},
			{"an empty net/http handler", func() ([]float64, error) { return askAll(empty, requests, "") }},
		}, err
	},
}

func serveEmptyHTTP() (address string, err error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	go func() { log.Fatal(http.Serve(l, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))) }()
	return l.Addr().String(), nil
}

// startMcctl builds the command and starts it, and returns the address of its API.
func startMcctl(database string, c *cleanup) (string, error) {
	if _, err := exec.LookPath("go"); err != nil {
		return "", fmt.Errorf("the go command, which builds mcctl, is %w", ErrUnavailable)
	}
	dir, err := os.MkdirTemp("", "bench")
	if err != nil {
		return "", err
	}
	c.add(func() { os.RemoveAll(dir) })
	mcctl := filepath.Join(dir, "mcctl")
	if out, err := exec.Command("go", "build", "-o", mcctl, "github.com/mcxprofile/mcxprofile/cmd/mcctl").CombinedOutput(); err != nil {
		return "", fmt.Errorf("build mcctl: %w: %s", err, out)
	}
	cmd := exec.Command(mcctl, "serve", "--listen", "127.0.0.1:0", "--origin-host", clientHost, "--peer", database, "--timeout", "30s", "--request-timeout", "30s")
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "MCCTL_") || strings.HasPrefix(v, "NOTIFY_SOCKET=") })
	stderr, err := cmd.StderrPipe()
	if err != nil {
		return "", err
	}
	if err := cmd.Start(); err != nil {
		return "", err
	}
	c.add(func() {
		_ = cmd.Process.Kill() // it may have ended by itself
		_ = cmd.Wait()
	})
	last := ""
	for lines := bufio.NewScanner(stderr); lines.Scan(); last = lines.Text() {
		if _, rest, ok := strings.Cut(lines.Text(), "url=http://"); ok {
			return strings.Fields(rest)[0], nil
		}
	}
	return "", fmt.Errorf("mcctl serve has ended: %s", last)
}

// askAll sends the requests, one at a time on each of inFlight connections, and returns
// their rate. It does far less than net/http's client, whose cost would hide the server's.
func askAll(address string, requests [][]byte, want string) ([]float64, error) {
	idle := make(chan *bufio.ReadWriter, inFlight)
	for range inFlight {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return nil, err
		}
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(5 * time.Minute))
		idle <- bufio.NewReadWriter(bufio.NewReader(conn), bufio.NewWriter(conn))
	}
	took, err := each(requests, func(request []byte) error {
		conn := <-idle
		defer func() { idle <- conn }()
		_, _ = conn.Write(request) // Flush gives its error
		if err := conn.Flush(); err != nil {
			return err
		}
		return readReply(conn.Reader, want)
	})
	return perSecond(len(requests), took, err)
}

// readReply reads a reply that has a Content-Length, and checks how its body begins.
func readReply(r *bufio.Reader, want string) error {
	length, ok := 0, false
	for {
		line, err := r.ReadSlice('\n')
		if err != nil {
			return err
		}
		if line = bytes.TrimSpace(line); len(line) == 0 {
			break
		}
		ok = ok || string(line) == "HTTP/1.1 200 OK"
		if number, found := bytes.CutPrefix(line, []byte("Content-Length: ")); found {
			if length, err = strconv.Atoi(string(number)); err != nil {
				return err
			}
		}
	}
	body, err := r.Peek(length)
	if err != nil {
		return err
	}
	if !ok || !bytes.HasPrefix(body, []byte(want)) {
		return fmt.Errorf("the reply is not the expected one: %q", body)
	}
	_, err = r.Discard(length)
	return err
}
