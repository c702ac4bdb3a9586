package mcclient_test

import (
	"context"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// These tests need a peer that does what the simulator will not.

// scriptedPeer connects the client to a peer that answers each CER with result
// and applications, and then does as told.
func (n *topology) scriptedPeer(result mc.Result, application uint32, then func(net.Conn)) {
	network := transport.NewMemory()
	listener, err := network.Listen("db1.example.org:3868")
	n.must(err)
	n.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			var cer wire.Message
			if frame, err := wire.NewFramer(conn).Next(); err == nil && new(wire.Decoder).Decode(frame, &cer) == nil {
				cea := wire.Answer(&cer, result)
				cea.Capabilities = &wire.Capabilities{Addresses: transport.LocalAddrs(conn), Product: "script", Applications: []uint32{application}}
				if n.say(conn, &cea) {
					then(conn)
				}
			}
			_ = conn.Close()
		}
	}()
	n.connect("db1", func(c *mcclient.Config) { c.Dial = network.Dial })
}

// say writes a message as db1, and reports whether the link took it.
func (n *topology) say(conn net.Conn, m *wire.Message) bool {
	m.OriginHost, m.OriginRealm = fullName("db1")
	frame, err := wire.Append(nil, m)
	if err != nil {
		n.Error(err)
	}
	_, err = conn.Write(frame)
	return err == nil
}

func scriptedNotification() wire.Message {
	return wire.Message{
		Header:    wire.Header{Command: wire.NotificationData, Application: wire.AppMC, Request: true, Proxiable: true},
		SessionID: "db1.example.org;1;1", DestinationHost: ptt1, DestinationRealm: "example.org",
		User: alice, Profiles: []wire.ProfileData{wire.Full(mc.Profile{DataID: 1, Sequence: 1, XML: "<profile/>"})},
	}
}

func TestPeerThatNotifiesButStopsReadingHoldsUpNoCallerAndIsDropped(t *testing.T) {
	inTopology(t, func(n *topology) {
		var once sync.Once
		dropped := make(chan struct{})
		n.scriptedPeer(mc.ResultSuccess, wire.AppMC, func(conn net.Conn) {
			once.Do(func() {
				for m := scriptedNotification(); n.say(conn, &m); m.HopByHop++ {
					time.Sleep(5 * time.Millisecond)
				}
				close(dropped)
			})
		})
		for began := time.Now(); ; time.Sleep(5 * time.Second) {
			ctx, cancel := context.WithTimeout(n.Context(), 100*time.Millisecond)
			asked := time.Now()
			errs := n.start(ctx, numberedUsers(300)...)()
			cancel()
			if l := n.link(0); slices.Contains(errs, nil) || time.Since(asked) > 100*time.Millisecond || l.Queued+l.InFlight > 300+3 { // with the probes
				n.Fatalf("the calls took %v, and the link is %+v", time.Since(asked), l)
			}
			select {
			case <-dropped:
				return
			default:
			}
			if time.Since(began) > 3*time.Minute {
				n.Error("the link was never declared dead")
				return
			}
		}
	})
}

// answering connects the client to a peer that answers each request with a profile, as
// edit leaves it. exchange sends a request from that peer and returns the answer.
func (n *topology) answering(edit func(ans *wire.Message)) (exchange func(req wire.Message) wire.Message) {
	conns, answers := make(chan net.Conn, 1), make(chan wire.Message, 1)
	n.scriptedPeer(mc.ResultSuccess, wire.AppMC, func(conn net.Conn) {
		conns <- conn
		for framer := wire.NewFramer(conn); ; {
			var m wire.Message
			frame, err := framer.Next()
			switch {
			case err != nil || new(wire.Decoder).Decode(frame, &m) != nil || m.Command == wire.DisconnectPeer:
				return
			case !m.Request:
				answers <- m
			case m.Command == wire.DataPull, m.Command == wire.DataUpdate:
				ans := wire.Answer(&m, mc.ResultSuccess)
				ans.Flag, ans.Profiles = m.Flag, scriptedNotification().Profiles
				edit(&ans)
				n.say(conn, &ans)
			}
		}
	})
	conn := <-conns
	return func(req wire.Message) wire.Message {
		n.say(conn, &req)
		return <-answers
	}
}

func TestRefusedNotificationGetsItsErrorAndLeavesNoSilentGap(t *testing.T) {
	for _, tc := range []struct {
		change func(*wire.Message)
		want   mc.Result
		doubt  bool
	}{
		{func(m *wire.Message) { m.DestinationHost = "PTT1.Example.org" }, mc.ResultSuccess, false},
		{func(m *wire.Message) { m.DestinationHost = "ptt2.example.org" }, mc.ResultUnableToDeliver, false},
		{func(m *wire.Message) { m.DestinationRealm = "example.net" }, mc.ResultSuccess, false},
		{func(m *wire.Message) { m.Command = wire.DataUpdate }, mc.ResultCommandUnsupported, false},
		{func(m *wire.Message) { m.Other = []wire.AVP{{Code: 99999, Mandatory: true}} }, mc.ResultAVPUnsupported, true},
		{func(m *wire.Message) { m.User.Service = mc.MCVideo }, mc.ResultNoSubscriptionToData, true},
	} {
		inTopology(t, func(n *topology) {
			pulls := 0
			exchange := n.answering(func(ans *wire.Message) {
				if pulls++; pulls > 1 {
					ans.Result, ans.Profiles = mc.ResultUnableToComply, nil // so that doubt lasts
				}
			})
			n.pull(alice, "db1:2001")
			req := scriptedNotification()
			tc.change(&req)
			ans := exchange(req)
			if doubt := n.stale(alice); ans.Result != tc.want || doubt != tc.doubt {
				n.Errorf("the answer is %v, and doubt %t; want %v and %t", ans.Result, doubt, tc.want, tc.doubt)
			}
			if named := len(ans.DataIDs) == 1 && ans.DataIDs[0].Has(req.User.Service); named != (tc.want == mc.ResultNoSubscriptionToData) {
				n.Errorf("%v came with Data-Identification %v", ans.Result, ans.DataIDs)
			}
		})
	}
}

func TestAnswerThatCannotBeUsedFailsItsCallByName(t *testing.T) {
	redirectTo := func(hosts ...string) func(*wire.Message) {
		return func(m *wire.Message) {
			m.Result, m.Profiles, m.Redirect = mc.ResultRedirectIndication, nil, &wire.Redirect{Hosts: hosts}
		}
	}
	for mention, tc := range map[string]struct {
		edit  func(*wire.Message)
		trail string
		kind  error
	}{
		"Session-Id":       {func(m *wire.Message) { m.SessionID = "another;1;1" }, "db1:lost", mcclient.ErrBadAnswer},
		"no Redirect-Host": {redirectTo(), "db1:3006", mcclient.ErrRedirect},
		"bad Diameter URI": {redirectTo("db2.example.org"), "db1:3006", mcclient.ErrRedirect},
	} {
		inTopology(t, func(n *topology) {
			n.answering(tc.edit)
			n.pullFails(alice, tc.trail, mention, tc.kind)
			if l := n.link(0); l.State != mcclient.LinkOpen {
				n.Errorf("the link is %+v", l)
			}
		})
	}
}

func TestPartialUpdateWithUnidentifiedFailuresHasAnUnknownOutcome(t *testing.T) {
	named := func(id uint32) wire.ProfileData { return wire.Full(mc.Profile{DataID: id, Sequence: 2, XML: "<x/>"}) }
	unnamed := named(2)
	unnamed.HasDataID = false
	for _, failed := range [][]wire.ProfileData{nil, {unnamed}, {named(1), unnamed}, {named(1), named(9)}} {
		inTopology(t, func(n *topology) {
			n.answering(func(ans *wire.Message) { ans.Result, ans.Profiles = mc.ResultLimitedSuccess, failed })
			stored, err := n.client.Update(n.Context(), alice, replace(
				mc.Profile{DataID: 1, Sequence: 1, XML: "<x/>"}, mc.Profile{DataID: 2, Sequence: 1, XML: "<x/>"}))
			if stored != nil {
				n.Errorf("with %v named as failed, %v is reported as stored", failed, stored)
			}
			wantError(n, err, mcclient.ErrOutcomeUnknown)
		})
	}
}
