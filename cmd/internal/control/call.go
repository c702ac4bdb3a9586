package control

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/cmd/internal/scenario"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/cmd/internal/store"
)

// maxWait bounds the work of one request.
const maxWait = time.Minute

// call is one request, with the node that it is about.
type call struct {
	*http.Request
	node   *scenario.Running
	query  url.Values // less "node"
	body   []byte
	reader settings.Reader
	header http.Header // of the reply
}

// rawXML is a reply that is sent as it is.
type rawXML string

// handler returns a reply for encoding/json, a rawXML, or nil for none.
type handler func(*call) (any, error)

// target says which nodes a route is for.
type target string

const (
	anyNode   target = ""
	aDatabase target = "a database"
	anAgent   target = "an agent"
)

func (a *api) serve(want target, h handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), maxWait)
		defer cancel()
		var reply any
		c, err := a.newCall(r.WithContext(ctx), want)
		if err == nil {
			c.header = w.Header()
			reply, err = h(c)
			for _, warning := range c.reader.Warnings() { // many replies have no body to put them in
				c.header.Add("X-Warning", cli.OneLine(warning))
			}
		}
		switch document, isXML := reply.(rawXML); {
		case err != nil:
			httpguard.WriteError(w, forClient(err))
		case isXML:
			w.Header().Set("Content-Type", "application/xml")
			_, _ = io.WriteString(w, string(document)) // the client has gone
		case reply == nil:
			w.WriteHeader(http.StatusNoContent)
		default:
			httpguard.WriteJSON(w, http.StatusOK, reply)
		}
	}
}

// forClient gives a failure of the store its status, and drops the Go package's name from a message.
func forClient(err error) error {
	if failed, ok := errors.AsType[*store.WriteError](err); ok {
		return httpguard.Errorf(http.StatusInsufficientStorage, "%w", failed)
	}
	return withoutPackage{err}
}

type withoutPackage struct{ error }

func (e withoutPackage) Error() string { return strings.TrimPrefix(e.error.Error(), "userdbsim: ") }
func (e withoutPackage) Unwrap() error { return e.error }

func (a *api) newCall(r *http.Request, want target) (c *call, err error) {
	c = &call{Request: r, node: a.topology.Nodes[0]}
	if want == anAgent {
		c.node = a.topology.Entry()
	}
	if c.query, err = url.ParseQuery(r.URL.RawQuery); err != nil {
		return nil, err
	}
	if c.query.Has("node") {
		if c.node, err = a.topology.Find(c.query.Get("node")); err != nil {
			return nil, httpguard.Errorf(http.StatusNotFound, "%w", err)
		}
		c.query.Del("node")
	}
	if want == aDatabase && c.node.Database == nil || want == anAgent && c.node.Agent == nil {
		return nil, fmt.Errorf("%s is not %s; name one with ?node=", c.node.Host(), want)
	}
	c.body, err = io.ReadAll(r.Body)
	return c, err
}

// readQuery fills args from the query. A parameter without a value is true.
func (c *call) readQuery(args any) error {
	for key, values := range c.query {
		if len(values) == 1 && values[0] == "" {
			values = []string{"true"}
		}
		if err := c.reader.Set("query", key, values, args); err != nil {
			return err
		}
	}
	return nil
}

// A body takes up to 30 times its size while it is decoded, so large ones take turns.
const largeBody = 64 << 10

var decodingLarge sync.Mutex

// takeTurn waits until the body may be decoded.
func (c *call) takeTurn() (done func()) {
	if len(c.body) < largeBody {
		return func() {}
	}
	decodingLarge.Lock()
	return decodingLarge.Unlock
}

func (c *call) decodeBody(args any) error {
	defer c.takeTurn()()
	return c.reader.Bytes("body", c.body, args)
}

// readBody fills args from the body, and refuses a query.
func (c *call) readBody(args any) error {
	return errors.Join(c.readQuery(&struct{}{}), c.decodeBody(args))
}

// withQuery makes a handler that takes its arguments from the query.
func withQuery[T any](h func(*call, T) (any, error)) handler {
	return func(c *call) (any, error) {
		var args T
		if err := errors.Join(c.readQuery(&args), c.decodeBody(&struct{}{})); err != nil {
			return nil, err
		}
		return h(c, args)
	}
}

// with makes a handler that takes its arguments from a JSON or YAML body, with the
// keys of the file.
func with[T any](h func(*call, T) (any, error)) handler {
	return func(c *call) (any, error) {
		var args T
		if err := c.readBody(&args); err != nil {
			return nil, err
		}
		return h(c, args)
	}
}

// plain makes a handler that takes no arguments, and refuses any.
func plain(h handler) handler {
	return with(func(c *call, _ struct{}) (any, error) { return h(c) })
}

// show makes a handler that replies with some of a node's state.
func show[T any](get func(*scenario.Running) T) handler {
	return plain(func(c *call) (any, error) { return settings.Export(get(c.node)), nil })
}

// do makes a handler that has neither arguments nor a reply.
func do(act func(*scenario.Running)) handler {
	return plain(func(c *call) (any, error) {
		act(c.node)
		return nil, nil
	})
}

// set makes a handler that has arguments and no reply.
func set[T any](act func(*scenario.Running, T) error) handler {
	return with(func(c *call, args T) (any, error) { return nil, c.reader.Blame("", act(c.node, args)) })
}
