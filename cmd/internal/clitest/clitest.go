// Package clitest runs a command as its users do: in a process of its own, with
// real pipes, signals and exit codes. The process is the test binary.
package clitest

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"
	"unicode/utf16"
)

const (
	asCommand = "CLITEST_AS_COMMAND"
	patience  = time.Minute // only a failing test waits this long
)

// Main is the body of a TestMain.
func Main(m *testing.M, main func()) {
	if os.Getenv(asCommand) != "" {
		main()
	}
	m.Run()
}

// Process is one run of the command. Its Cmd may be adjusted before Start.
type Process struct {
	*exec.Cmd
	Out, Err Output
	t        testing.TB
}

// Command returns a process that has none of the user's own settings.
func Command(t testing.TB, args ...string) *Process {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	p := &Process{Cmd: exec.CommandContext(ctx, self, args...), t: t}
	p.Stdout, p.Stderr = &p.Out, &p.Err
	for _, v := range os.Environ() {
		if !strings.HasPrefix(v, "MCCTL_") && !strings.HasPrefix(v, "USERDBSIM_") {
			p.Env = append(p.Env, v)
		}
	}
	return p.With(asCommand+"=1", "GORACE=atexit_sleep_ms=0")
}

// With adds environment variables.
func (p *Process) With(variables ...string) *Process {
	p.Env = append(p.Env, variables...)
	return p
}

// Start starts the process, which is killed when the test ends.
func (p *Process) Start() *Process {
	p.t.Helper()
	if err := p.Cmd.Start(); err != nil {
		p.t.Fatal(err)
	}
	p.t.Cleanup(func() { _ = p.Wait() }) // the test's context has ended it
	return p
}

// Exits runs the process to its end. It checks the exit code, and that the two
// outputs between them hold each text.
func (p *Process) Exits(code int, texts ...string) *Process {
	p.t.Helper()
	if p.Process == nil {
		p.Start()
	}
	_ = p.Wait() // the code says it all
	all := p.Out.String() + p.Err.String()
	if got := p.ProcessState.ExitCode(); got != code {
		p.t.Fatalf("%q exits with %d, want %d:\n%s", p.Args[1:], got, code, all)
	}
	for _, text := range texts {
		if !strings.Contains(all, text) {
			p.t.Errorf("%q does not print %q:\n%s", p.Args[1:], text, all)
		}
	}
	return p
}

// Signal sends the process a signal, or skips the test where that cannot be done.
func (p *Process) Signal(s os.Signal) *Process {
	p.t.Helper()
	if runtime.GOOS == "windows" {
		p.t.Skip("Windows has no signals to send")
	}
	if err := p.Process.Signal(s); err != nil {
		p.t.Fatalf("%v:\n%s", err, &p.Err)
	}
	return p
}

// Await waits until standard output matches a pattern, and returns its last group.
func (p *Process) Await(pattern string) string {
	p.t.Helper()
	re, deadline := regexp.MustCompile(pattern), time.After(patience)
	for {
		more := p.Out.more()
		if m := re.FindStringSubmatch(p.Out.String()); m != nil {
			return m[len(m)-1]
		}
		select {
		case <-more:
		case <-deadline:
			p.t.Fatalf("%q never prints %q:\n%s%s", p.Args[1:], pattern, &p.Out, &p.Err)
		}
	}
}

// Output collects a stream.
type Output struct {
	mu      sync.Mutex
	text    bytes.Buffer
	written chan struct{}
}

func (o *Output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.written != nil {
		close(o.written)
		o.written = nil
	}
	return o.text.Write(p)
}

func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

func (o *Output) more() <-chan struct{} {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.written = make(chan struct{})
	return o.written
}

// File writes a file below dir, and returns its path.
func File(t testing.TB, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(content), 0o600)); err != nil {
		t.Fatal(err)
	}
	return path
}

// Private checks that a capture is for its owner alone, and holds a text.
func Private(t testing.TB, path, text string) {
	t.Helper()
	data, readErr := os.ReadFile(path)
	info, err := os.Stat(path)
	if err := errors.Join(readErr, err); err != nil {
		t.Fatal(err)
	}
	if runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Errorf("%s has mode %v", path, info.Mode())
	}
	if !bytes.Contains(data, []byte(text)) {
		t.Errorf("%s does not hold %q", path, text)
	}
}

// UTF16 returns text as Windows PowerShell saves it.
func UTF16(text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + text)) {
		data = binary.LittleEndian.AppendUint16(data, unit)
	}
	return string(data)
}
