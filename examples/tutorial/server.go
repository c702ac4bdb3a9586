package main

import (
	"context"
	"fmt"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// authorise returns nil if the caller's profile allows the call.
func authorise(ctx context.Context, client *mcclient.Client, caller mc.User, call authorize.Call) error {
	view, err := client.Get(ctx, caller)
	if err != nil {
		return err
	}
	doc, err := view.PreSelected()
	if err != nil {
		return err
	}
	if verdict := authorize.Outgoing(doc, call); !verdict.Allowed {
		return fmt.Errorf("refused with SIP status %d: %s", verdict.Status, verdict.Why())
	}
	return nil
}

// runCall authorises a call, calls connect, and returns when the call must end.
func runCall(ctx context.Context, client *mcclient.Client, caller mc.User, call authorize.Call, connect func()) error {
	key, err := caller.Normalize() // Watch names users in this form
	if err != nil {
		return err
	}
	if call.Emergency {
		ctx = mcclient.WithEmergency(ctx)
	}
	hold, err := client.Hold(ctx, caller)
	if err != nil {
		return err
	}
	defer hold.Release()

	ctx, stopWatching := context.WithCancel(ctx)
	defer stopWatching()
	changes := client.Watch(ctx) // before the first check, so that no change is missed
	if err := authorise(ctx, client, caller, call); err != nil {
		return err
	}
	connect()
	for change := range changes {
		if change.User == key && change.Kind.Has(cache.Changed|cache.Removed) {
			if err := authorise(ctx, client, caller, call); err != nil {
				return err
			}
		}
	}
	return nil // the caller hung up, or the client was closed
}
