package mctap

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	maxPacketBytes  = 65535
	maxSegmentBytes = 60 << 10 // leaves room for the headers
)

// connection is a made-up TCP connection.
type connection struct{ local, remote end }

type end struct {
	addr netip.AddrPort
	next uint32 // the sequence number of the next byte that it sends
}

// ends returns the sender and the receiver of a frame.
func (c *connection) ends(sent bool) (from, to *end) {
	if sent {
		return &c.local, &c.remote
	}
	return &c.remote, &c.local
}

// packetWriter writes the packets that stand for one frame.
type packetWriter struct {
	out  *pcapgo.Writer
	time time.Time
	buf  gopacket.SerializeBuffer
}

func (p *packetWriter) handshake(dialler, listener *end) error {
	options := []layers.TCPOption{
		{OptionType: layers.TCPOptionKindMSS, OptionData: binary.BigEndian.AppendUint16(nil, maxSegmentBytes)},
		{OptionType: layers.TCPOptionKindWindowScale, OptionData: []byte{14}}, // so that no long message seems to fill the window
	}
	if err := p.segment(dialler, listener, layers.TCP{SYN: true, Options: options}, nil); err != nil {
		return err
	}
	if err := p.segment(listener, dialler, layers.TCP{SYN: true, ACK: true, Options: options}, nil); err != nil {
		return err
	}
	return p.segment(dialler, listener, layers.TCP{ACK: true}, nil)
}

func (p *packetWriter) message(from, to *end, data []byte) error {
	for part := range slices.Chunk(data, maxSegmentBytes) {
		if err := p.segment(from, to, layers.TCP{ACK: true, PSH: true}, part); err != nil {
			return err
		}
	}
	return nil
}

// segment completes tcp, which has its flags set, and writes it.
func (p *packetWriter) segment(from, to *end, tcp layers.TCP, payload []byte) error {
	tcp.SrcPort, tcp.DstPort = layers.TCPPort(from.addr.Port()), layers.TCPPort(to.addr.Port())
	tcp.Seq, tcp.Window = from.next, 65535
	if tcp.ACK {
		tcp.Ack = to.next
	}
	from.next += uint32(len(payload))
	if tcp.SYN {
		from.next++
	}

	ip := ipHeader(from.addr.Addr(), to.addr.Addr())
	if err := tcp.SetNetworkLayerForChecksum(ip); err != nil {
		return err
	}
	if p.buf == nil {
		p.buf = gopacket.NewSerializeBuffer()
	}
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if err := gopacket.SerializeLayers(p.buf, options, ip, &tcp, gopacket.Payload(payload)); err != nil {
		return err
	}
	packet := p.buf.Bytes()
	return p.out.WritePacket(gopacket.CaptureInfo{Timestamp: p.time, CaptureLength: len(packet), Length: len(packet)}, packet)
}

type networkLayer interface {
	gopacket.NetworkLayer
	gopacket.SerializableLayer
}

func ipHeader(from, to netip.Addr) networkLayer {
	if from.Is4() && to.Is4() {
		return &layers.IPv4{Version: 4, TTL: 64, Flags: layers.IPv4DontFragment, Protocol: layers.IPProtocolTCP, SrcIP: from.AsSlice(), DstIP: to.AsSlice()}
	}
	src, dst := from.As16(), to.As16() // an SCTP association may mix the families
	return &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: layers.IPProtocolTCP, SrcIP: src[:], DstIP: dst[:]}
}
