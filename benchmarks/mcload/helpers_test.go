package main

import (
	"bytes"
	"context"
	"encoding/json"
	"strings"
	"sync"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

// result is what one run of the command gave.
type result struct {
	status int
	stderr string
	report
}

type lockedBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func mcload(ctx context.Context, t *testing.T, network *userdbsim.Network, args string, more ...string) (r result) {
	t.Helper()
	var stdout bytes.Buffer
	var stderr lockedBuffer
	r.status = command{&stdout, &stderr, network}.run(ctx, append(strings.Fields("-json - "+args), more...))
	if r.stderr = stderr.text.String(); stdout.Len() > 0 {
		if err := json.Unmarshal(stdout.Bytes(), &r.report); err != nil {
			t.Fatalf("%v in %s", err, &stdout)
		}
	}
	return r
}

func (r result) want(t *testing.T, status int, text string) {
	t.Helper()
	if r.status != status || !strings.Contains(r.stderr, text) {
		t.Fatalf("want status %d and %q, got %d and:\n%s", status, text, r.status, r.stderr)
	}
}

// count adds up the rows of a call and an outcome. An empty one matches all.
func (r result) count(c call, o outcome) (n int64) {
	for _, row := range r.Outcomes {
		if (c == "" || row.Call == c) && (o == "" || row.Outcome == o) {
			n += row.Count
		}
	}
	return n
}

// outside is a database that mcload does not own, with 500 MCPTT users.
type outside struct {
	*userdbsim.Database
	network *userdbsim.Network
}

func startOutside(t *testing.T, cfg userdbsim.Config) outside {
	cfg.Network = userdbsim.NewNetwork()
	db := userdbsim.StartTest(t, cfg)
	for n := range 500 {
		if _, err := db.Put(profilegen.User(mc.MCPTT, n), 7, "<profile/>"); err != nil {
			t.Fatal(err)
		}
	}
	return outside{db, cfg.Network}
}

func (db outside) load(ctx context.Context, t *testing.T, args string) result {
	t.Helper()
	return mcload(ctx, t, db.network, "-services mcptt -users 500 -rate 100 -duration 10s -peer "+db.URI()+" "+args)
}

// offered counts the calls that the given flags plan.
func offered(t *testing.T, args string) (n int64) {
	t.Helper()
	for range mustParse(t, args).arrivals() {
		n++
	}
	return n
}

func mustParse(t *testing.T, args string) *options {
	t.Helper()
	o, err := parse(strings.Fields(args), nil)
	if err != nil {
		t.Fatal(err)
	}
	return o
}
