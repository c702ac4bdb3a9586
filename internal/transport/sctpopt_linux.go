//go:build !386

package transport

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"
	"unsafe"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

const (
	diameterPPID   = 46 // RFC 6733 2.1.1
	largestMessage = 4 << 20
)

// rtoInfo is struct sctp_rtoinfo (RFC 6458 8.1.1), in milliseconds.
type rtoInfo struct {
	AssocID           int32
	Initial, Max, Min uint32
}

// pathParams is Linux's packed struct sctp_paddrparams (RFC 6458 8.1.12), in the
// short form that every kernel takes. With no address it applies to all paths.
type pathParams struct {
	AssocID        int32
	Address        [128]byte
	Heartbeat      uint32
	MaxRetransmits uint16
	MTU, SackDelay uint32
	Flags          uint32
	_              uint16
}

const enableHeartbeat = 1 // SPP_HB_ENABLE

// configureSCTP sets up a new socket; those that a listener accepts inherit it.
func configureSCTP(fd int, o SCTPOptions) error {
	// The kernel copies the PPID to the wire as it stands.
	ppid := binary.NativeEndian.Uint32(binary.BigEndian.AppendUint32(nil, diameterPPID))
	paths := pathParams{Heartbeat: millis(o.Heartbeat), MaxRetransmits: uint16(o.PathMaxRetransmits)}
	if o.Heartbeat != 0 {
		paths.Flags = enableHeartbeat
	}
	streams := uint16(o.Streams)
	return cmp.Or(
		setOption(fd, "PPID", sctp.SCTP_DEFAULT_SENT_PARAM, sctp.SndRcvInfo{PPID: ppid}),
		setOption(fd, "no-delay", sctp.SCTP_NODELAY, int32(1)),
		setOption(fd, "streams", sctp.SCTP_INITMSG, sctp.InitMsg{NumOstreams: streams, MaxInstreams: streams, MaxInitTimeout: uint16(min(millis(o.RTOMax), 60_000))}),
		setOption(fd, "heartbeat and retransmissions", sctp.SCTP_PEER_ADDR_PARAMS, paths),
		setRTO(fd, o),
		// With a small window a large message stalls on a timer.
		growBuffer(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF, largestMessage),
	)
}

// setRTO moves the kernel's values as far as needed to agree with those given:
// RTOMax alone, below the kernel's minimum of 1 s, would be refused.
func setRTO(fd int, o SCTPOptions) error {
	rto, err := getOption[rtoInfo](fd, sctp.SCTP_RTOINFO)
	if err != nil {
		return fmt.Errorf("read SCTP RTO: %w", err)
	}
	lowest, initial, highest := millis(o.RTOMin), millis(o.RTOInitial), millis(o.RTOMax)
	rto.Max = cmp.Or(highest, max(rto.Max, initial, lowest))
	rto.Min = cmp.Or(lowest, min(rto.Min, cmp.Or(initial, rto.Max)))
	rto.Initial = cmp.Or(initial, min(max(rto.Initial, rto.Min), rto.Max))
	return setOption(fd, "RTO", sctp.SCTP_RTOINFO, rto)
}

func millis(d time.Duration) uint32 { return uint32(d.Milliseconds()) }

// growBuffer asks for a buffer of n bytes. A process without CAP_NET_ADMIN gets
// no more than net.core.rmem_max or wmem_max, silently.
func growBuffer(fd, privileged, ordinary, n int) error {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, privileged, n) == nil {
		return nil
	}
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, ordinary, n)
}

func setOption[T any](fd int, name string, option int, value T) error {
	b, err := binary.Append(nil, binary.NativeEndian, value)
	if err == nil {
		err = unix.SetsockoptString(fd, sctp.SOL_SCTP, option, string(b))
	}
	if err != nil {
		return fmt.Errorf("set SCTP %s: %w", name, err)
	}
	return nil
}

// getOption makes the system call itself, because the sctp package's getters pass
// stack addresses as integers through an ordinary call, where the stack may move.
func getOption[T any](fd, option int) (value T, err error) {
	b := make([]byte, binary.Size(value))
	size := uint32(len(b))
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), sctp.SOL_SCTP, uintptr(option),
		uintptr(unsafe.Pointer(&b[0])), uintptr(unsafe.Pointer(&size)), 0)
	if errno != 0 {
		return value, errno
	}
	_, err = binary.Decode(b, binary.NativeEndian, &value)
	return value, err
}

// bindAll and connectAll are sctp_bindx and sctp_connectx (RFC 6458 9.1 and 9.9).
// The sctp package's SCTPBind and SCTPConnect have the same fault as its getters.
func bindAll(fd int, local *sctp.SCTPAddr) error {
	return unix.SetsockoptString(fd, sctp.SOL_SCTP, sctp.SCTP_SOCKOPT_BINDX_ADD, string(local.ToRawSockAddrBuf()))
}

func connectAll(fd int, remote *sctp.SCTPAddr) error {
	return unix.SetsockoptString(fd, sctp.SOL_SCTP, sctp.SCTP_SOCKOPT_CONNECTX, string(remote.ToRawSockAddrBuf()))
}

// addrList is Linux's struct sctp_getaddrs: sockaddrs of both families, packed.
type addrList struct {
	AssocID int32
	Count   uint32
	Packed  [8192]byte
}

// socketAddrs returns the local or the peer's addresses.
func socketAddrs(fd, option int) (*sctp.SCTPAddr, error) {
	list, err := getOption[addrList](fd, option)
	if err != nil {
		return nil, err
	}
	var (
		addrs []netip.Addr
		port  uint16
		b     = list.Packed[:]
	)
	for range list.Count {
		port = binary.BigEndian.Uint16(b[2:])
		switch binary.NativeEndian.Uint16(b) {
		case unix.AF_INET:
			addrs, b = append(addrs, netip.AddrFrom4([4]byte(b[4:]))), b[unix.SizeofSockaddrInet4:]
		case unix.AF_INET6:
			addrs, b = append(addrs, netip.AddrFrom16([16]byte(b[8:]))), b[unix.SizeofSockaddrInet6:]
		default:
			return nil, errors.New("an SCTP address is neither IPv4 nor IPv6")
		}
	}
	return sctpAddr(addrs, port), nil
}
