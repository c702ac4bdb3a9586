package control

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/cmd/internal/scenario"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func ofUser(h func(*call, mc.User) (any, error)) handler {
	return func(c *call) (any, error) {
		u := mc.User{ID: c.PathValue("id")}
		if err := u.Service.UnmarshalText([]byte(c.PathValue("service"))); err != nil {
			return nil, err
		}
		if _, err := u.Normalize(); err != nil {
			return nil, err
		}
		return h(c, u)
	}
}

func ofProfile(h func(*call, mc.User, uint32) (any, error)) handler {
	return ofUser(func(c *call, u mc.User) (any, error) {
		dataID, err := strconv.ParseUint(c.PathValue("dataID"), 10, 32)
		if err != nil {
			return nil, fmt.Errorf("%.40q is no User-Data-Id; give a number, such as 1", c.PathValue("dataID"))
		}
		return h(c, u, uint32(dataID))
	})
}

func unknownUser(u mc.User) error { return httpguard.Errorf(http.StatusNotFound, "%v is unknown", u) }

func unknownProfile(u mc.User, dataID uint32) error {
	return httpguard.Errorf(http.StatusNotFound, "%v has no profile %d", u, dataID)
}

// version names a profile without its document.
type version struct {
	DataID   uint32 `json:"data_id"`
	Sequence uint32 `json:"sequence"`
}

func versionOf(p mc.Profile) version { return version{p.DataID, p.Sequence} }

func getUser(c *call, u mc.User) (any, error) {
	reply := struct {
		Profiles    []cli.Profile `json:"profiles"`
		Subscribers []string      `json:"subscribers"`
	}{Subscribers: append([]string{}, c.node.Database.Subscribers(u)...)}
	for _, p := range c.node.Database.Profiles(u) {
		reply.Profiles = append(reply.Profiles, cli.NewProfile(p))
	}
	if reply.Profiles == nil {
		return nil, unknownUser(u)
	}
	return reply, nil
}

func deleteUser(c *call, u mc.User) (any, error) {
	return nil, c.node.Database.Transact(func(tx *userdbsim.Tx) error {
		if !tx.Delete(u) {
			return unknownUser(u)
		}
		return nil
	})
}

// written is the reply to a change of one user.
type written struct {
	Service mc.Service `json:"service"`
	ID      string     `json:"id"`
	version
	Warnings []string `json:"warnings,omitempty"`
}

// putUsers takes one user, or a list. The warnings about a list come with its first item.
func putUsers(c *call) (any, error) {
	var one scenario.User
	var list []scenario.User
	defer c.takeTurn()() // to the end, since the list takes as much memory as its decoding
	isList, err := c.reader.BytesOrList("body", c.body, &one, &list)
	if err := errors.Join(c.readQuery(&struct{}{}), err); err != nil {
		return nil, err
	}
	if !isList {
		e, err := scenario.PutUser(c.node.Database, one)
		return written{e.Service, e.ID, versionOf(e.Profile), c.reader.Warnings()}, c.reader.Blame("", err)
	}
	entries, err := scenario.PutUsers(c.Context(), c.node.Database, list)
	replies, warnings := make([]written, len(entries)), c.reader.Warnings()
	for i, e := range entries {
		replies[i], warnings = written{e.Service, e.ID, versionOf(e.Profile), warnings}, nil
	}
	return replies, c.reader.Blame("", err)
}

func generate(c *call, g scenario.Generate) (any, error) {
	if err := g.Run(c.Context(), c.node.Database); err != nil || c.reader.Warnings() == nil {
		return nil, c.reader.Blame("", err)
	}
	return struct {
		Warnings []string `json:"warnings"`
	}{c.reader.Warnings()}, nil
}

func getProfile(c *call, u mc.User, dataID uint32) (any, error) {
	for _, p := range c.node.Database.Profiles(u) {
		if p.DataID == dataID {
			return rawXML(p.XML), nil
		}
	}
	return nil, unknownProfile(u, dataID)
}

func putProfile(c *call, u mc.User, dataID uint32) (any, error) {
	var args struct {
		Sequence       *uint32
		Silently, Wait bool
	}
	p, err := mc.Profile{DataID: dataID, XML: string(c.body)}, c.readQuery(&args)
	switch db := c.node.Database; {
	case err != nil:
	case p.XML == "":
		err = errors.New("the body is empty; send the document, as with curl --data-binary @profile.xml")
	case args.Silently && args.Sequence != nil:
		err = errors.New("silently and sequence cannot be combined")
	case args.Silently:
		p, err = db.PutSilently(u, dataID, p.XML)
	default:
		err = db.Transact(func(tx *userdbsim.Tx) (err error) {
			p, err = scenario.Put(tx, u, p, args.Sequence)
			return err
		})
	}
	if err == nil && args.Wait {
		_, err = waitNotified(c)
	}
	return versionOf(p), err
}

func deleteProfile(c *call, u mc.User, dataID uint32) (any, error) {
	return nil, c.node.Database.Transact(func(tx *userdbsim.Tx) error {
		if !tx.DeleteProfile(u, dataID) {
			return unknownProfile(u, dataID)
		}
		return nil
	})
}

func waitNotified(c *call) (any, error) { return nil, c.node.Database.WaitNotified(c.Context()) }

type notifyArgs struct {
	Host     string
	Profiles []struct {
		DataID, Sequence uint32
		XML              settings.Verbatim
	}
}

func notify(c *call, args notifyArgs) (any, error) {
	if args.Host == "" {
		return nil, errors.New(`give "host", the Origin-Host to notify`)
	}
	var profiles []mc.Profile
	for _, p := range args.Profiles {
		profiles = append(profiles, mc.Profile{DataID: p.DataID, Sequence: p.Sequence, XML: string(p.XML)})
	}
	return ofUser(func(c *call, u mc.User) (any, error) {
		result, err := c.node.Database.Notify(c.Context(), args.Host, u, profiles...)
		if err != nil {
			return nil, httpguard.Errorf(http.StatusBadGateway, "%w", err)
		}
		return map[string]mc.Result{"result": result}, nil
	})(c)
}

// update is one that begin-update has left in progress.
type update struct {
	node node
	user mc.User
}

func newUpdate(c *call, u mc.User) update {
	u, _ = u.Normalize() // ofUser has checked it
	return update{c.node, u}
}

func (a *api) beginUpdate(c *call, u mc.User) (any, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	end, err := c.node.Database.BeginUpdate(u)
	if err != nil {
		return nil, unknownUser(u)
	}
	key := newUpdate(c, u)
	if earlier := a.updates[key]; earlier != nil {
		earlier()
	}
	a.updates[key] = end
	return nil, nil
}

func (a *api) endUpdate(c *call, u mc.User) (any, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	key := newUpdate(c, u)
	end := a.updates[key]
	if end == nil {
		return nil, httpguard.Errorf(http.StatusNotFound, "no update of %v has begun", u)
	}
	end()
	delete(a.updates, key)
	return nil, nil
}
