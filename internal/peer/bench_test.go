package peer_test

import (
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/peer"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// BenchmarkCalls keeps 64 pulls in flight over loopback TCP, with both ends in this process.
func BenchmarkCalls(b *testing.B) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))(b)
	defer listener.Close()
	near, far := must(net.Dial("tcp", listener.Addr().String()))(b), must(listener.Accept())(b)
	document := profile(4096)
	var ans wire.Message
	conns, errs := handshake(near, far, peer.Config{}, peer.Config{Handler: &handler{serve: func(c *peer.Conn, req *wire.Message) {
		ans = wire.Answer(req, mc.ResultSuccess)
		ans.Profiles = document
		c.Answer(&ans, req.Priority)
	}}})
	client := must(conns[0], errors.Join(errs[:]...))(b)
	defer client.Disconnect(b.Context(), wire.Rebooting)

	var started atomic.Int64
	var callers sync.WaitGroup
	b.ReportAllocs()
	b.ResetTimer()
	for range 64 {
		call := &peer.Call{Request: request(wire.DataPull, "session", ordinary)}
		call.Owner = ownerFunc(func(c *peer.Conn, _ *wire.Message, err error) {
			if err != nil {
				b.Error(err)
			}
			if started.Add(1) > int64(b.N) || c.Send(call) != nil {
				callers.Done()
			}
		})
		callers.Add(1)
		call.Owner.Answered(client, nil, nil)
	}
	callers.Wait()
	b.StopTimer()
}
