package mctap

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"

	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/mcxprofile/mcxprofile/mc"
)

const (
	diameterPort = 3868
	maxLinks     = 4096 // remembered at once
)

// CreateCapture returns a tap that writes a pcap file. An existing file is
// overwritten, and either way the file gets mode 0600. The path may be a named pipe.
//
// Whatever a link really runs on, it appears as a plain TCP connection between
// its addresses. The end that accepted it is shown on port 3868, so that Wireshark
// decodes it as Diameter. The messages and their times are real; the TCP handshake
// and segments are made up.
func CreateCapture(path string) (*Tap, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("mctap: create the capture: %w", err)
	}
	if err := beginCapture(file); err != nil {
		file.Close()
		return nil, fmt.Errorf("mctap: begin the capture: %w", err)
	}
	return start(file, new(capture).write, file.Close), nil
}

func beginCapture(file *os.File) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if info.Mode().IsRegular() {
		// Set the mode before truncating, so that a file which we cannot make private keeps
		// its content.
		if err := file.Chmod(0o600); err != nil {
			return err
		}
		if err := file.Truncate(0); err != nil {
			return err
		}
	}
	return pcapgo.NewWriter(file).WriteFileHeader(maxPacketBytes, layers.LinkTypeRaw)
}

// capture gives each link a TCP connection of its own.
type capture struct {
	links   map[link]*connection
	shown   map[link]bool // the addresses that those connections have in the file
	opened  uint32
	packets packetWriter
}

type link struct{ local, remote netip.AddrPort }

func (c *capture) write(w io.Writer, f mc.Frame) error {
	// Addresses that are not IP become the ones reserved for documentation (RFC 5737).
	l := link{endpoint(f.Local, "192.0.2.1:49152"), endpoint(f.Remote, "192.0.2.2:49152")}
	c.packets.out, c.packets.time = pcapgo.NewWriter(w), f.Time
	conn, known := c.links[l]
	if !known {
		conn = c.open(l, f.Sent)
		if err := c.packets.handshake(conn.ends(f.Sent)); err != nil {
			return err
		}
	}
	from, to := conn.ends(f.Sent)
	return c.packets.message(from, to, f.Data)
}

// open assumes that the end which sends first is the one that dialled (RFC 6733
// section 5.3).
func (c *capture) open(l link, localFirst bool) *connection {
	if c.links == nil || len(c.links) == maxLinks {
		// A tap is not told when a link ends. If a link that is forgotten here is still
		// open, it just gets a new handshake.
		c.links, c.shown = make(map[link]*connection), make(map[link]bool)
	}
	shown := l
	dialler, listener := &shown.local, &shown.remote
	if !localFirst {
		dialler, listener = listener, dialler
	}
	*listener = netip.AddrPortFrom(listener.Addr(), diameterPort)
	for dialler.Port() == 0 || dialler.Port() == diameterPort || c.shown[link{*dialler, *listener}] {
		*dialler = netip.AddrPortFrom(dialler.Addr(), dialler.Port()+1)
	}
	c.shown[link{*dialler, *listener}] = true

	c.opened++ // Wireshark tells connections on the same ports apart by their first sequence numbers
	conn := &connection{local: end{shown.local, c.opened}, remote: end{shown.remote, c.opened}}
	c.links[l] = conn
	return conn
}

// endpoint returns the IP address and port of addr. A multi-homed SCTP address,
// written "192.0.2.1/192.0.2.2:3868", gives its first.
func endpoint(addr net.Addr, fallback string) netip.AddrPort {
	text := fmt.Sprint(addr)
	colon := strings.LastIndexByte(text, ':')
	host, _, _ := strings.Cut(text[:max(colon, 0)], "/")
	ip, ipErr := netip.ParseAddr(strings.Trim(host, "[]"))
	port, portErr := strconv.ParseUint(text[colon+1:], 10, 16)
	if ipErr != nil || portErr != nil {
		return netip.MustParseAddrPort(fallback)
	}
	return netip.AddrPortFrom(ip.Unmap().WithZone(""), uint16(port))
}
