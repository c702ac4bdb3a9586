package fieldtest

import (
	"context"
	"encoding/binary"
	"net"

	"github.com/mcxprofile/mcxprofile/internal/transport"
	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// script is a database that a test plays message by message, for what the
// simulator will not do. It accepts one link.
type script struct {
	world
	client *mcclient.Client
	conn   net.Conn
	framer *wire.Framer
}

// script returns a database whose capabilities answer also has these AVPs.
func (w world) script(inCEA ...wire.AVP) *script {
	w.Helper()
	network := transport.NewMemory()
	listener, err := network.Listen("db1.example.org:3868")
	w.must(err)
	cfg := w.config()
	cfg.Peers, cfg.Dial = []string{"aaa://db1.example.org;transport=tcp"}, network.Dial
	s := &script{world: w, client: w.start(cfg)}
	s.conn, err = listener.Accept()
	w.must(err)
	w.must(listener.Close())
	w.Cleanup(func() { _ = s.conn.Close() })
	s.framer = wire.NewFramer(s.conn)

	cea := wire.Answer(s.hear(), mc.ResultSuccess)
	cea.Capabilities, cea.Other = &wire.Capabilities{Applications: []uint32{wire.AppMC}}, inCEA
	s.say(cea)
	return s
}

func (s *script) hear() *wire.Message {
	s.Helper()
	frame, err := s.framer.Next()
	s.must(err)
	m := new(wire.Message)
	if fault := new(wire.Decoder).Decode(frame, m); fault != nil {
		s.Fatal(fault)
	}
	return m
}

func (s *script) say(m wire.Message) {
	s.Helper()
	s.sayPadded(m, 0)
}

// sayPadded adds an unknown AVP of this many bytes, whatever the limit of a message.
func (s *script) sayPadded(m wire.Message, bytes int) {
	s.Helper()
	m.OriginHost, m.OriginRealm = "db1."+realm, realm
	frame, err := wire.Append(nil, &m)
	s.must(err)
	if bytes > 0 {
		frame = binary.BigEndian.AppendUint64(frame, 9999<<32|uint64(bytes))
		frame = append(frame, make([]byte, bytes-8)...)
		binary.BigEndian.PutUint32(frame, 1<<24|uint32(len(frame)))
	}
	_, err = s.conn.Write(frame)
	s.must(err)
}

// call starts a call of the client, and returns its request and its later error.
func (s *script) call(f func(context.Context) error) (*wire.Message, <-chan error) {
	s.Helper()
	done := make(chan error, 1)
	go func() { done <- f(s.Context()) }()
	return s.hear(), done
}

func (s *script) get(u mc.User) (*wire.Message, <-chan error) {
	s.Helper()
	return s.call(func(ctx context.Context) error {
		_, err := s.client.Get(ctx, u)
		return err
	})
}

// load has the client pull version 1 of a user, with these AVPs in the answer.
func (s *script) load(u mc.User, extra ...wire.AVP) error {
	s.Helper()
	req, done := s.get(u)
	ans := success(req)
	ans.Other = extra
	s.say(ans)
	return <-done
}

// success is the answer to a pull of version 1, or to an update.
func success(req *wire.Message) wire.Message {
	ans := wire.Answer(req, mc.ResultSuccess)
	if req.Command == wire.DataPull {
		ans.Flag, ans.Profiles = req.Flag, []wire.ProfileData{wire.Full(mc.Profile{DataID: 1, Sequence: 1, XML: "<first/>"})}
	}
	return ans
}

// notification brings version 2 of a user.
func notification(u mc.User, extra ...wire.AVP) wire.Message {
	return wire.Message{
		Header:    wire.Header{Command: wire.NotificationData, Application: wire.AppMC, Request: true, Proxiable: true},
		SessionID: "db1.example.org;1;1", DestinationHost: "ptt1." + realm, DestinationRealm: realm,
		User: u, Profiles: []wire.ProfileData{wire.Full(mc.Profile{DataID: 1, Sequence: 2, XML: "<second/>"})}, Other: extra,
	}
}

func baseRequest(command wire.Command, extra ...wire.AVP) wire.Message {
	return wire.Message{Header: wire.Header{Command: command, Request: true}, Other: extra}
}
