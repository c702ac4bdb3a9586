// Package interop runs other people's Diameter stacks, as peers for tests and
// benchmarks. See docs/testing.md.
package interop

import (
	"bufio"
	"context"
	"embed"
	"encoding/base64"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

//go:embed erlang
var erlangSource embed.FS

// Role is what an Erlang node plays. The module of that name lists its commands.
type Role string

// The roles.
const (
	Database  Role = "mcdatabase"
	Server    Role = "mcserver" // an MC server, the database's client
	benchmark Role = "mcbench"
)

// Erlang is the directory that holds the compiled Erlang peer.
type Erlang string

// BuildErlang compiles the peer under dir, which must be empty.
func BuildErlang(ctx context.Context, dir string) (Erlang, error) {
	if err := os.CopyFS(dir, erlangSource); err != nil {
		return "", err
	}
	dir = filepath.Join(dir, "erlang")
	for _, args := range [][]string{
		{"diameterc", "mcdm.dia"},
		{"erlc", "mcdm.erl", "mcnode.erl", "mcaudit.erl", "mcdatabase.erl", "mcserver.erl", "mcbench.erl"},
	} {
		cmd := exec.CommandContext(ctx, args[0], args[1:]...)
		cmd.Dir = dir
		if out, err := cmd.CombinedOutput(); err != nil {
			return "", fmt.Errorf("%s (Debian: erlang-base erlang-dev erlang-diameter): %w\n%s", args[0], err, out)
		}
	}
	return Erlang(dir), nil
}

// Node is a running Erlang peer. It ends with this process, if not closed before.
type Node struct {
	cmd     *exec.Cmd
	input   io.WriteCloser
	replies *bufio.Reader
}

// Start runs a node. It does nothing until told to listen or connect.
func (e Erlang) Start(role Role, host, realm string) (*Node, error) {
	// Idle schedulers must not spin: they would take the CPU from the other peer.
	cmd := exec.Command("erl", "+sbwt", "none", "+sbwtdcpu", "none", "+sbwtdio", "none",
		"-noshell", "-run", "mcnode", "main", string(role), host, realm)
	cmd.Dir, cmd.Stderr = string(e), os.Stderr
	input, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	output, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	return &Node{cmd, input, bufio.NewReader(output)}, nil
}

// StartBenchmark runs a database that answers every pull with the one document as
// fast as it can, and returns its TCP address on loopback.
func (e Erlang) StartBenchmark(host, realm, document string) (n *Node, address string, err error) {
	if n, err = e.Start(benchmark, host, realm); err != nil {
		return nil, "", err
	}
	port, err := n.Do("listen", Document(document))
	if err != nil {
		n.Close()
		return nil, "", err
	}
	return n, "127.0.0.1:" + port, nil
}

// Document returns a document as one word of a command or a reply.
func Document(xml string) string { return base64.StdEncoding.EncodeToString([]byte(xml)) }

// Do runs one command and returns its reply. A node that takes a minute is killed.
func (n *Node) Do(words ...string) (string, error) {
	defer time.AfterFunc(time.Minute, func() { _ = n.cmd.Process.Kill() }).Stop()
	if _, err := fmt.Fprintln(n.input, strings.Join(words, " ")); err != nil {
		return "", fmt.Errorf("erl: %s: %w", words[0], err)
	}
	for {
		line, err := n.replies.ReadString('\n')
		if reply, ok := strings.CutPrefix(line, "= "); ok {
			return strings.TrimSpace(reply), nil
		}
		fmt.Fprint(os.Stderr, line) // a crash report
		if err != nil {
			return "", fmt.Errorf("erl ended during %s: %w", words[0], err)
		}
	}
}

// Close ends the node abruptly and waits for it.
func (n *Node) Close() {
	_ = n.cmd.Process.Kill()
	_ = n.cmd.Wait()
}
