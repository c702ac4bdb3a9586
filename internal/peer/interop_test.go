package peer_test

import (
	"context"
	"net"
	"runtime"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/sm"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// stranger is go-diameter's state machine. It answers notifications
// with success, and passes on the watchdog answers that it gets.
func stranger(t *testing.T) (machine *sm.StateMachine, answers <-chan *diam.Message) {
	machine = sm.New(&sm.Settings{
		OriginHost: theirHost, OriginRealm: realm, VendorID: 13, ProductName: "go-diameter", OriginStateID: 77,
		Dict: must(wire.Dictionary())(t),
	})
	machine.HandleIdx(diam.CommandIndex{AppID: wire.AppMC, Code: uint32(wire.NotificationData), Request: true},
		diam.HandlerFunc(func(c diam.Conn, req *diam.Message) {
			ans := req.Answer(diam.Success)
			ans.InsertAVP(req.AVP[0])
			ans.AddAVP(diam.NewAVP(avp.OriginHost, avp.Mbit, 0, datatype.DiameterIdentity(theirHost)))
			ans.AddAVP(diam.NewAVP(avp.OriginRealm, avp.Mbit, 0, datatype.DiameterIdentity(realm)))
			_, _ = ans.WriteTo(c)
		}))
	got := make(chan *diam.Message, 1)
	machine.HandleIdx(diam.CommandIndex{Code: diam.DeviceWatchdog}, diam.HandlerFunc(func(_ diam.Conn, m *diam.Message) { got <- m }))
	return machine, got
}

func checkStranger(t *testing.T, c *peer.Conn) {
	equal(t, "peer", c.Peer(), peer.Identity{Host: theirHost, Realm: realm, StateID: 77})
	results := make(chan mc.Result, 100)
	for range cap(results) {
		is(t, c.Send(&peer.Call{Request: notification("a"), Owner: ownerFunc(func(_ *peer.Conn, ans *wire.Message, err error) {
			if is(t, err, nil); err != nil {
				ans = new(wire.Message)
			}
			results <- ans.Result
		})}), nil)
	}
	for range cap(results) {
		equal(t, "result", <-results, mc.ResultSuccess)
	}
}

func TestGoDiameterServerOpensAndAnswers(t *testing.T) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer listener.Close()
	machine, _ := stranger(t)
	server := &diam.Server{Handler: machine, Dict: machine.Settings().Dict}
	go server.Serve(listener) //nolint:errcheck // it ends with the listener

	// Reopening needs three watchdog answers of theirs.
	states := make(chan peer.State, 3)
	cfg := peer.Config{Handler: &handler{onState: func(_ *peer.Conn, s peer.State) { states <- s }}}
	nc := must(net.Dial("tcp", listener.Addr().String()))(t)
	c := tidy(t, must(peer.Connect(t.Context(), nc, named(cfg, ourHost), theirHost, true))(t))
	equal(t, "states", []peer.State{<-states, <-states}, []peer.State{peer.Reopen, peer.Open})
	for c.State() == peer.Reopen {
		runtime.Gosched()
	}
	checkStranger(t, c)
}

func TestGoDiameterClientOpensAndHasItsWatchdogAnswered(t *testing.T) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer listener.Close()
	accepted := make(chan *peer.Conn)
	go func() {
		defer close(accepted)
		if nc, err := listener.Accept(); err == nil {
			c, err := peer.Accept(context.Background(), nc, named(peer.Config{}, ourHost))
			is(t, err, nil)
			accepted <- c
		}
	}()
	machine, answers := stranger(t)
	client := &sm.Client{
		Handler: machine, Dict: machine.Settings().Dict, RetransmitInterval: time.Minute,
		VendorSpecificApplicationID: []*diam.AVP{diam.NewAVP(avp.VendorSpecificApplicationID, avp.Mbit, 0, &diam.GroupedAVP{AVP: []*diam.AVP{
			diam.NewAVP(avp.VendorID, avp.Mbit, 0, datatype.Unsigned32(mc.Vendor3GPP)),
			diam.NewAVP(avp.AuthApplicationID, avp.Mbit, 0, datatype.Unsigned32(wire.AppMC)),
		}})},
	}
	theirs := must(client.Dial(listener.Addr().String()))(t)
	defer theirs.Close()
	checkStranger(t, tidy(t, <-accepted))

	req := diam.NewRequest(diam.DeviceWatchdog, 0, client.Dict)
	req.AddAVP(diam.NewAVP(avp.OriginHost, avp.Mbit, 0, datatype.DiameterIdentity(theirHost)))
	req.AddAVP(diam.NewAVP(avp.OriginRealm, avp.Mbit, 0, datatype.DiameterIdentity(realm)))
	must(req.WriteTo(theirs))(t)
	equal[datatype.Type](t, "result", must((<-answers).FindAVP(avp.ResultCode, 0))(t).Data, datatype.Unsigned32(diam.Success))
}
