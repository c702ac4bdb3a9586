package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const patience = 20 * time.Second

// running is the whole program, with its console and its log.
type running struct {
	t      *testing.T
	addr   string
	stdin  io.Writer
	stdout *bufio.Scanner
	log    chan string
	stop   func()
}

type lineWriter chan string

func (w lineWriter) Write(line []byte) (int, error) {
	select {
	case w <- string(line):
	default:
	}
	return len(line), nil
}

func start(t *testing.T, args ...string) *running {
	t.Helper()
	t.Parallel()
	return startWith(t, args...)
}

func startWith(t *testing.T, args ...string) *running {
	t.Helper()
	o, err := parseFlags(append([]string{"-listen", "127.0.0.1:0"}, args...), t.Output())
	if err != nil {
		t.Fatal(err)
	}
	stdin, typed := io.Pipe()
	shown, stdout := io.Pipe()
	r := &running{t: t, stdin: typed, stdout: bufio.NewScanner(shown), log: make(chan string, 1000)}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() {
		defer stdout.Close()
		done <- run(ctx, o, stdin, stdout, slog.New(slog.NewTextHandler(lineWriter(r.log), nil)))
	}()
	r.stop = sync.OnceFunc(func() {
		cancel()
		typed.Close()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(r.stop)
	r.stdout.Scan()
	if _, err := fmt.Sscanf(strings.ReplaceAll(r.stdout.Text(), ",", " "), "SIP on udp %s", &r.addr); err != nil {
		t.Fatal(err)
	}
	if len(o.client.Peers) == 0 {
		r.stdout.Scan() // the list of commands
	}
	return r
}

func (r *running) reply(command string) string {
	fmt.Fprintln(r.stdin, command)
	r.stdout.Scan()
	return r.stdout.Text()
}

func (r *running) command(command string) {
	r.t.Helper()
	if reply := r.reply(command); reply != "ok" {
		r.t.Fatalf("%s: %s", command, reply)
	}
}

func (r *running) awaitLog(text string) {
	r.t.Helper()
	for limit := time.After(patience); ; {
		select {
		case line := <-r.log:
			if strings.Contains(line, text) {
				return
			}
		case <-limit:
			r.t.Fatalf("the log never said %q", text)
		}
	}
}

// terminal writes SIP by hand, so that it shares no mistake with the server's stack.
type terminal struct {
	t       *testing.T
	conn    net.Conn
	user    string
	contact string
	count   int
	ended   []string // Call-IDs, since a BYE may be resent
}

func (r *running) terminal(name string) *terminal {
	r.t.Helper()
	conn, err := net.Dial("udp", r.addr)
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { conn.Close() })
	return &terminal{t: r.t, conn: conn, user: demoID(name), contact: "<sip:" + conn.LocalAddr().String() + ">"}
}

func (u *terminal) write(lines ...string) {
	u.t.Helper()
	if _, err := io.WriteString(u.conn, strings.Join(lines, "\r\n")+"\r\nContent-Length: 0\r\n\r\n"); err != nil {
		u.t.Fatal(err)
	}
}

func (u *terminal) via() string {
	u.count++
	return fmt.Sprintf("Via: SIP/2.0/UDP %v;branch=z9hG4bK-%d-%d", u.conn.LocalAddr(), u.conn.LocalAddr().(*net.UDPAddr).Port, u.count)
}

// await returns the next message of the given type that is wanted.
func await[M sip.Message](u *terminal, wanted func(M) bool) M {
	u.t.Helper()
	_ = u.conn.SetReadDeadline(time.Now().Add(patience))
	for buf := make([]byte, 2048); ; {
		n, err := u.conn.Read(buf)
		if err != nil {
			u.t.Fatal(err)
		}
		parsed, err := sip.ParseMessage(buf[:n])
		if err != nil {
			u.t.Fatal(err)
		}
		if m, ok := parsed.(M); ok && wanted(m) {
			return m
		}
	}
}

// exchange sends a request and returns its final response.
func (u *terminal) exchange(first string, headers ...string) *sip.Response {
	u.t.Helper()
	via := u.via()
	u.write(append([]string{first + " SIP/2.0", via}, headers...)...)
	return await(u, func(res *sip.Response) bool { return !res.IsProvisional() && res.Via().String() == via })
}

func (u *terminal) request(method, uri, to string, headers ...string) *sip.Response {
	u.t.Helper()
	if u.contact != "" {
		headers = append(headers, "Contact: "+u.contact)
	}
	return u.exchange(method+" "+uri, append(headers, "From: <"+u.user+">;tag=1", "To: <"+to+">",
		fmt.Sprint("Call-ID: ", u.conn.LocalAddr(), "-", u.count), "CSeq: 1 "+method)...)
}

func (u *terminal) register(headers ...string) *sip.Response {
	u.t.Helper()
	return u.request("REGISTER", "sip:example.org", u.user, headers...)
}

// invite calls a name, and acknowledges the answer.
func (u *terminal) invite(name string, headers ...string) *sip.Response {
	u.t.Helper()
	res := u.request("INVITE", demoID(name), demoID(name), headers...)
	via := res.Via().String()
	if res.IsSuccess() {
		via = u.via()
	}
	u.write(append([]string{"ACK " + demoID(name) + " SIP/2.0", via, "CSeq: 1 ACK"}, dialogHeaders(res)...)...)
	return res
}

// try calls a name, and hangs up at once.
func (u *terminal) try(name string, headers ...string) *sip.Response {
	u.t.Helper()
	res := u.invite(name, headers...)
	if res.IsSuccess() {
		expect(u.t, u.inDialog("BYE", res), 200)
	}
	return res
}

func (u *terminal) isToldToTryLater() bool {
	return u.try("fire").StatusCode == sip.StatusInternalServerError
}

func dialogHeaders(res *sip.Response) []string {
	return []string{res.From().String(), res.To().String(), res.CallID().String()}
}

// inDialog sends a request within the call that answer set up.
func (u *terminal) inDialog(method string, answer *sip.Response) *sip.Response {
	u.t.Helper()
	return u.exchange(method+" "+answer.Contact().Address.String(), append(dialogHeaders(answer), "CSeq: 2 "+method)...)
}

// awaitBye accepts the next BYE, which must end the given call for the given reason.
func (u *terminal) awaitBye(answer *sip.Response, reason string) *sip.Request {
	u.t.Helper()
	bye := await(u, func(req *sip.Request) bool {
		return req.Method == sip.BYE && !slices.Contains(u.ended, req.CallID().Value())
	})
	u.ended = append(u.ended, bye.CallID().Value())
	if *bye.CallID() != *answer.CallID() || !strings.Contains(bye.String(), reason) {
		u.t.Errorf("want the end of %v because %s, got\n%v", answer.CallID(), reason, bye)
	}
	u.write("SIP/2.0 200 OK", bye.Via().String(), bye.From().String(), bye.To().String(), bye.CallID().String(), bye.CSeq().String())
	return bye
}

func expect(t *testing.T, res *sip.Response, status int, texts ...string) *sip.Response {
	t.Helper()
	good := res.StatusCode == status
	for _, text := range texts {
		good = good && strings.Contains(res.String(), text)
	}
	if !good {
		t.Fatalf("want %d with %q, got\n%v", status, texts, res)
	}
	return res
}

// eventually waits for something that gives no signal. The server is on a real
// socket, so its time cannot be faked.
func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	tick := time.NewTicker(10 * time.Millisecond)
	defer tick.Stop()
	for limit := time.Now().Add(patience); !done(); <-tick.C {
		if time.Now().After(limit) {
			t.Fatal("never happened: " + what)
		}
	}
}
