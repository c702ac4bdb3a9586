package bench

import (
	"bufio"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"os/exec"
	"strings"

	"github.com/mcxprofile/mcxprofile/resolve"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

// childRole tells a copy of this program to be a server. It holds the kind of
// server and its number of users.
const childRole = "MCX_BENCH_CHILD"

type server int

const (
	cannedServer    server = iota // the responder, with one profile for every user
	noiseServer                   // likewise, with one that does not pack
	fleetServer                   // the responder, with the fleet's profiles
	simulatorServer               // userdbsim
	emptyHTTPServer               // net/http, with a handler that does nothing
)

// startServer runs a server in another process, and returns its address.
func startServer(kind server, users int, c *cleanup) (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	cmd := exec.Command(self)
	cmd.Env, cmd.Stderr = append(os.Environ(), fmt.Sprintf("%s=%d %d", childRole, kind, users)), os.Stderr
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return "", err
	}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		return "", err
	}
	if err := cmd.Start(); err != nil {
		return "", err
	}
	c.add(func() {
		stdin.Close()
		_ = cmd.Wait() // it has written its own errors
	})
	address, err := bufio.NewReader(stdout).ReadString('\n')
	return strings.TrimSpace(address), err
}

func startResponder(c *cleanup) (string, error) { return startServer(cannedServer, 0, c) }

// ServeIfChild must come first in main. In a process that an experiment started,
// it serves until standard input closes, and exits.
func ServeIfChild() {
	var kind server
	var users int
	if _, err := fmt.Sscan(os.Getenv(childRole), &kind, &users); err != nil {
		return
	}
	address, err := serve(kind, users)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(address)
	_, _ = io.Copy(io.Discard, os.Stdin)
	os.Exit(0)
}

func serve(kind server, users int) (address string, err error) {
	if kind == emptyHTTPServer {
		return serveEmptyHTTP()
	}
	if kind == simulatorServer {
		_, address, err = simulate(userdbsim.Config{}, users)
		return address, err
	}
	xml, answers := document(), make(map[string][]byte, users)
	if kind == noiseServer {
		xml = noise()
	}
	for n := range uint32(users) {
		m := profilegen.Fleet(n)
		answers[m.User.ID] = cannedAnswer(m.XML)
	}
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				log.Fatal(err)
			}
			go respond(conn, xml, answers)
		}
	}()
	return l.Addr().String(), nil
}

// simulate starts the simulator on loopback, with the given number of users.
func simulate(cfg userdbsim.Config, users int) (db *userdbsim.Database, address string, err error) {
	if db, err = userdbsim.Start(cfg); err != nil {
		return nil, "", err
	}
	uri, err := resolve.ParseURI(db.URI())
	xml := document()
	for n := 0; n < users && err == nil; n++ {
		_, err = db.Put(user(n), 1, xml)
	}
	if err != nil {
		db.Close()
	}
	return db, fmt.Sprintf("127.0.0.1:%d", uri.Port), err
}
