package bench

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"log"
	"net"
	"net/netip"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// The responder takes its orders as pulls for users that do not exist, so that any
// client can give them.
const (
	// floodOrder has it send each of so many users the given version, with inFlight
	// notifications at a time. It answers when all of them have been answered.
	floodOrder = "sip:order-flood-%d-%d@example.org"
	// cutOrder has it answer, and close the link.
	cutOrder = "sip:order-cut@example.org"

	headerBytes = 20
	cannedID    = "sip:user00000000@example.org"
)

func flood(users int, version uint32) mc.User {
	return mc.User{Service: mc.MCPTT, ID: fmt.Sprintf(floodOrder, users, version)}
}

// responder is a database that costs as little as one can: it patches canned bytes.
type responder struct {
	out     *bufio.Writer
	answers map[string][]byte // to the pulls of users with a profile of their own
	answer  []byte            // to any other pull
	xml     string

	notification    []byte
	order           wire.Message // the flood under way
	sent, due, last int
}

func respond(conn net.Conn, xml string, answers map[string][]byte) {
	defer conn.Close()
	r := &responder{out: bufio.NewWriterSize(conn, 64<<10), xml: xml, answers: answers, answer: cannedAnswer(xml)}
	in := wire.NewFramer(conn)
	for open := true; open; {
		frame, err := in.Next()
		if err != nil {
			return
		}
		open = r.handle(frame)
		if (!open || in.Buffered() < headerBytes) && r.out.Flush() != nil {
			return
		}
	}
}

// cannedAnswer returns the answer to a pull, from after its Session-Id.
func cannedAnswer(xml string) []byte {
	answer := canned(&wire.Message{
		Header: wire.Header{Command: wire.DataPull}, Result: mc.ResultSuccess, Flag: true,
		Profiles: []wire.ProfileData{wire.Full(mc.Profile{DataID: 1, Sequence: 1, XML: xml})},
	})
	return answer[sessionEnd(answer):]
}

func (r *responder) answerTo(pull []byte) []byte {
	if len(r.answers) == 0 {
		return r.answer
	}
	const avpHeaderBytes = 12
	id := pull[bytes.Index(pull, []byte("sip:"))-avpHeaderBytes:]
	return r.answers[string(id[avpHeaderBytes:binary.BigEndian.Uint32(id[4:])&0xffffff])]
}

// canned encodes a message of the application from the database.
func canned(m *wire.Message) []byte {
	m.Application, m.Proxiable, m.SessionID = wire.AppMC, true, serverHost+";1;00000000"
	return encode(m, serverHost)
}

func encode(m *wire.Message, from string) []byte {
	m.OriginHost, m.OriginRealm = from, realm
	frame, err := wire.Append(nil, m)
	if err != nil {
		log.Fatal(err)
	}
	return frame
}

func capabilities() *wire.Capabilities {
	return &wire.Capabilities{
		Addresses: []netip.Addr{netip.MustParseAddr("127.0.0.1")}, Product: "bench",
		SupportedVendors: []uint32{mc.Vendor3GPP}, Applications: []uint32{wire.AppMC},
	}
}

// sessionEnd returns where the first AVP, which is Session-Id, ends.
func sessionEnd(frame []byte) int {
	return headerBytes + int(binary.BigEndian.Uint32(frame[headerBytes+4:])&0xffffff+3)&^3
}

func (r *responder) handle(frame []byte) (open bool) {
	command := wire.Command(binary.BigEndian.Uint32(frame[4:]) & 0xffffff)
	switch {
	case command == wire.NotificationData:
		r.due--
		r.notify()
		return true
	case command == wire.DataPull && !bytes.Contains(frame, []byte("sip:order-")):
		answer := r.answerTo(frame)
		frame = frame[:sessionEnd(frame)]
		binary.BigEndian.PutUint32(frame, 1<<24|uint32(len(frame)+len(answer)))
		frame[4] = 0x40 // an answer, proxiable
		r.write(frame)
		r.write(answer)
		return true
	}

	var req wire.Message
	if fault := new(wire.Decoder).Decode(frame, &req); fault != nil {
		log.Fatal(fault)
	}
	var version uint32
	if n, _ := fmt.Sscanf(req.User.ID, floodOrder, &r.last, &version); n == 2 {
		r.order, r.sent = req, 0
		r.notification = canned(&wire.Message{
			Header:          wire.Header{Command: wire.NotificationData, Request: true},
			DestinationHost: clientHost, DestinationRealm: realm, User: user(0),
			Profiles: []wire.ProfileData{wire.Full(mc.Profile{DataID: 1, Sequence: version, XML: fmt.Sprintf("%s%10d", r.xml[10:], version)})},
		})
		r.notify()
		return true
	}
	r.reply(&req)
	return req.User.ID != cutOrder
}

func (r *responder) reply(req *wire.Message) {
	ans := wire.Answer(req, mc.ResultSuccess)
	switch req.Command {
	case wire.CapabilitiesExchange:
		ans.Capabilities = capabilities()
	case wire.DataPull:
		ans.Profiles = []wire.ProfileData{wire.Full(mc.Profile{DataID: 1, Sequence: 1, XML: r.xml})}
	}
	r.write(encode(&ans, serverHost))
}

func (r *responder) notify() {
	n := r.notification
	id := bytes.Index(n, []byte(cannedID)) + len("sip:user")
	session := bytes.Index(n, []byte(";1;")) + len(";1;")
	for ; r.due < inFlight && r.sent < r.last; r.sent, r.due = r.sent+1, r.due+1 {
		binary.BigEndian.PutUint32(n[12:], uint32(r.sent+1))
		binary.BigEndian.PutUint32(n[16:], uint32(r.sent+1))
		putDigits(n[id:id+8], r.sent)
		putDigits(n[session:session+8], r.sent)
		r.write(n)
	}
	putDigits(n[id:id+8], 0)
	if r.due == 0 {
		r.reply(&r.order)
	}
}

func putDigits(dst []byte, n int) {
	for i := len(dst) - 1; i >= 0; i, n = i-1, n/10 {
		dst[i] = byte('0' + n%10)
	}
}

func (r *responder) write(b []byte) { _, _ = r.out.Write(b) } // Flush reports any error
