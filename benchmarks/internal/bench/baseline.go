package bench

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
	"github.com/fiorix/go-diameter/v4/diam/sm"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// The codes of TS 29.283 7.3.1.
const (
	avpUserData       = 702
	avpUserIdentifier = 3102
	avpMCPTTID        = 4500
	avpDataIdent      = 4501
	avpPrefix         = 4502
	avpDataFlags      = 4503
	avpPullFlags      = 4504
	avpUserDataID     = 4510
	avpProfileData    = 4511
	avpSequence       = 4512
	avpData           = 4513
)

// smClient is what a competent user would write on go-diameter's own client: AVPs
// built and read by hand, a table of pending calls, and a map of profiles. It has
// no timeouts, checks or eviction, all of which would only slow it.
type smClient struct {
	conn diam.Conn
	dict *dict.Parser
	ids  atomic.Uint32

	pendingMu sync.Mutex
	pending   map[uint32]chan *diam.Message

	mu       sync.RWMutex
	profiles map[string]mc.Profile
	applied  int
}

func dialSM(address string) (*smClient, error) {
	parser, err := wire.Dictionary()
	if err != nil {
		return nil, err
	}
	c := &smClient{dict: parser, pending: map[uint32]chan *diam.Message{}, profiles: map[string]mc.Profile{}}
	machine := sm.New(&sm.Settings{OriginHost: clientHost, OriginRealm: realm, ProductName: "bench", Dict: parser})
	machine.HandleIdx(diam.CommandIndex{AppID: wire.AppMC, Code: uint32(wire.DataPull)}, diam.HandlerFunc(c.answered))
	machine.HandleIdx(diam.CommandIndex{AppID: wire.AppMC, Code: uint32(wire.NotificationData), Request: true}, diam.HandlerFunc(c.notified))
	client := &sm.Client{
		Handler: machine, Dict: parser, RetransmitInterval: 10 * time.Second,
		VendorSpecificApplicationID: []*diam.AVP{base(avp.VendorSpecificApplicationID, group(
			base(avp.VendorID, datatype.Unsigned32(mc.Vendor3GPP)),
			base(avp.AuthApplicationID, datatype.Unsigned32(wire.AppMC)),
		))},
	}
	c.conn, err = client.Dial(address)
	return c, err
}

func base(code uint32, data datatype.Type) *diam.AVP { return diam.NewAVP(code, avp.Mbit, 0, data) }

func tgpp(code uint32, data datatype.Type) *diam.AVP {
	return diam.NewAVP(code, avp.Mbit|avp.Vbit, mc.Vendor3GPP, data)
}

func group(members ...*diam.AVP) *diam.GroupedAVP { return &diam.GroupedAVP{AVP: members} }

// find follows a path of codes, which is cheaper than go-diameter's FindAVP.
func find[T datatype.Type](avps []*diam.AVP, path ...uint32) (value T) {
	for _, a := range avps {
		if a.Code != path[0] {
			continue
		}
		if g, ok := a.Data.(*diam.GroupedAVP); ok && len(path) > 1 {
			return find[T](g.AVP, path[1:]...)
		}
		value, _ = a.Data.(T)
		break
	}
	return value
}

func profileIn(m *diam.Message) mc.Profile {
	data := find[*diam.GroupedAVP](m.AVP, avpData, avpProfileData)
	if data == nil {
		return mc.Profile{}
	}
	return mc.Profile{
		DataID:   uint32(find[datatype.Unsigned32](data.AVP, avpUserDataID)),
		Sequence: uint32(find[datatype.Unsigned32](data.AVP, avpSequence)),
		XML:      string(find[datatype.OctetString](data.AVP, avpUserData)),
	}
}

func addOrigin(m *diam.Message) {
	m.AddAVP(base(avp.AuthSessionState, datatype.Enumerated(1)))
	m.AddAVP(base(avp.OriginHost, datatype.DiameterIdentity(clientHost)))
	m.AddAVP(base(avp.OriginRealm, datatype.DiameterIdentity(realm)))
}

func (c *smClient) get(u mc.User) error {
	p, err := c.profile(u)
	if err == nil && len(p.XML) != profileBytes {
		err = fmt.Errorf("%v came with %d bytes", u, len(p.XML))
	}
	return err
}

func (c *smClient) profile(u mc.User) (mc.Profile, error) {
	c.mu.RLock()
	p, cached := c.profiles[u.ID]
	c.mu.RUnlock()
	if cached {
		return p, nil
	}

	id := c.ids.Add(1)
	m := diam.NewMessage(uint32(wire.DataPull), diam.RequestFlag|diam.ProxiableFlag, wire.AppMC, id, id, c.dict)
	m.AddAVP(base(avp.SessionID, datatype.UTF8String(clientHost+";1;"+strconv.Itoa(int(id)))))
	addOrigin(m)
	m.AddAVP(base(avp.DestinationRealm, datatype.DiameterIdentity(realm)))
	m.AddAVP(tgpp(avpUserIdentifier, group(tgpp(avpMCPTTID, datatype.UTF8String(u.ID)))))
	m.AddAVP(tgpp(avpDataIdent, group(tgpp(avpPrefix, datatype.Unsigned32(1)), tgpp(avpDataFlags, datatype.Unsigned64(1)))))
	m.AddAVP(tgpp(avpPullFlags, datatype.Unsigned32(1)))

	done := make(chan *diam.Message, 1)
	c.pendingMu.Lock()
	c.pending[id] = done
	c.pendingMu.Unlock()
	if _, err := m.WriteTo(c.conn); err != nil {
		return p, err
	}
	ans := <-done
	p = profileIn(ans)
	if result := find[datatype.Unsigned32](ans.AVP, avp.ResultCode); result != diam.Success {
		return p, fmt.Errorf("%v came with result %d", u, result)
	}
	c.mu.Lock()
	c.profiles[u.ID] = p
	c.mu.Unlock()
	return p, nil
}

func (c *smClient) answered(_ diam.Conn, m *diam.Message) {
	c.pendingMu.Lock()
	done := c.pending[m.Header.HopByHopID]
	delete(c.pending, m.Header.HopByHopID)
	c.pendingMu.Unlock()
	if done != nil {
		done <- m
	}
}

func (c *smClient) notified(conn diam.Conn, m *diam.Message) {
	id, p := string(find[datatype.UTF8String](m.AVP, avpUserIdentifier, avpMCPTTID)), profileIn(m)
	c.mu.Lock()
	if old, ok := c.profiles[id]; ok && mc.SequenceAhead(p.Sequence, old.Sequence) {
		c.profiles[id] = p
		c.applied++
	}
	c.mu.Unlock()

	ans := m.Answer(diam.Success)
	ans.InsertAVP(base(avp.SessionID, find[datatype.UTF8String](m.AVP, avp.SessionID)))
	addOrigin(ans)
	if _, err := ans.WriteTo(conn); err != nil {
		conn.Close()
	}
}

// barePulls measures the limit that the socket and the responder set: it sends one
// canned request n times, inFlight at a time, and only frames the answers.
func barePulls(address string, n int) (time.Duration, error) {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	request := encode(&wire.Message{
		Header:    wire.Header{Command: wire.DataPull, Application: wire.AppMC, Request: true, Proxiable: true},
		SessionID: clientHost + ";1;1", DestinationRealm: realm, User: user(0), Flag: true,
		DataIDs: []wire.DataIdentification{wire.Identify(mc.MCPTT)},
	}, clientHost)

	in, out := wire.NewFramer(conn), bufio.NewWriter(conn)
	start := time.Now()
	for sent, received := 0, 0; received < n; received++ {
		for ; sent < n && sent-received < inFlight; sent++ {
			_, _ = out.Write(request) // Flush reports any error
		}
		if in.Buffered() < len(request)+profileBytes {
			err = out.Flush()
		}
		if _, readErr := in.Next(); err != nil || readErr != nil {
			return 0, errors.Join(err, readErr)
		}
	}
	return time.Since(start), nil
}
