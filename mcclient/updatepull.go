package mcclient

import (
	"context"
	"errors"
	"slices"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// omissions are the AVPs that a pull's answer left out of some profile. An
// mc.Profile has 0 for them, which is also a value that a database may send.
type omissions struct{ sequence, dataID bool }

func omissionsOf(data []wire.ProfileData) (o omissions) {
	for _, p := range data {
		o.sequence, o.dataID = o.sequence || !p.HasSequence, o.dataID || !p.HasDataID
	}
	return o
}

// noting returns ask, changed so that o learns what the answer to its pull left out.
func (o *omissions) noting(ask cache.Ask) cache.Ask {
	traced := ask.Waited
	ask.Waited = func(f cache.Flight) {
		if *o = f.(*flight).omitted; traced != nil {
			traced(f)
		}
	}
	return ask
}

// pulled is a user as the pull before an update found them.
type pulled struct {
	View
	omitted omissions
}

func (c *Client) pullForUpdate(ctx context.Context, u mc.User, ask cache.Ask) (p pulled, err error) {
	p.View, err = c.cache.Fetch(ctx, u, p.omitted.noting(ask))
	return p, err
}

// soleWithoutID reports whether the user has one profile, which came without User-Data-Id.
func (p pulled) soleWithoutID() bool { return p.Len() == 1 && p.omitted.dataID }

// number returns the profiles with the numbers that they will have once stored.
// A Sequence of 0 stands for the version that was pulled, if any was.
func (p pulled) number(profiles []mc.Profile) []mc.Profile {
	next := slices.Clone(profiles)
	for i := range next {
		was, ok := p.Profile(next[i].DataID)
		if !ok && p.Len() == 1 {
			was, ok = p.Profile(0) // the answer may lack User-Data-Id
		}
		if ok && next[i].Sequence == 0 {
			next[i].Sequence = was.Sequence
		}
		next[i].Sequence = mc.NextSequence(next[i].Sequence)
	}
	return next
}

// editable is a profile that Modify has read, and how to write it back.
type editable struct {
	mc.Profile
	omitted omissions
	how     naming
}

func (c *Client) readForModify(ctx context.Context, u mc.User, dataID uint32) (e editable, err error) {
	err = c.call(ctx, "fetch", u, func(ask cache.Ask) (err error) {
		e.how = withDataID
		e.Profile, err = c.cache.FetchProfile(ctx, u, dataID, e.omitted.noting(ask))
		if dataID != 0 || !errors.Is(err, ErrUnknownData) {
			return err
		}
		// The caller may mean a profile that came without User-Data-Id.
		whole, wholeErr := c.pullForUpdate(ctx, u, ask)
		if sole, ok := whole.Profile(0); ok && whole.soleWithoutID() {
			e = editable{sole, whole.omitted, withoutDataID}
			return nil
		}
		if wholeErr != nil {
			return wholeErr
		}
		return err
	})
	return e, err
}
