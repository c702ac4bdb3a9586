package httpguard

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"strings"
	"syscall"
)

// address is where a server listens: on a Unix socket, or else on a TCP port.
type address struct {
	socket string
	tcp    netip.AddrPort
}

// maxSocketPath is the room in sockaddr_un on the systems that have least.
const maxSocketPath = 103

func parseAddress(text string) (address, error) {
	if path, ok := strings.CutPrefix(text, "unix:"); ok || strings.HasPrefix(text, "/") {
		switch {
		case path == "" || path[0] == '@': // an abstract socket has no permissions, so anyone could use it
			return address{}, fmt.Errorf("%.80q names no file; write it as unix:/run/mcctl/api.sock", text)
		case len(path) > maxSocketPath:
			return address{}, fmt.Errorf("a socket's path can have %d bytes, and this one has %d", maxSocketPath, len(path))
		}
		return address{socket: path}, nil
	}
	listen := strings.TrimSuffix(strings.TrimPrefix(strings.ToLower(text), "http://"), "/")
	if port := strings.TrimPrefix(strings.TrimPrefix(listen, "localhost"), ":"); !strings.Contains(port, ":") {
		listen = "127.0.0.1:" + port
	}
	tcp, err := netip.ParseAddrPort(listen)
	if err != nil {
		return address{}, fmt.Errorf("%.80q is neither a port nor an IP address with one, such as 127.0.0.1:8068, nor unix:PATH", text)
	}
	return address{tcp: tcp}, nil
}

// local reports whether only this machine can connect.
func (a address) local() bool { return a.socket != "" || a.tcp.Addr().IsLoopback() }

func (a address) listen() (net.Listener, error) {
	if a.socket != "" {
		return listenUnix(a.socket)
	}
	network := "tcp6"
	if a.tcp.Addr().Unmap().Is4() {
		network = "tcp4" // with "tcp", 0.0.0.0 would include IPv6 too
	}
	return net.Listen(network, a.tcp.String())
}

// listenUnix opens a socket for its owner and their group. It replaces one that a
// killed process left behind, but never a live one or another kind of file.
func listenUnix(path string) (net.Listener, error) {
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		if conn, err := net.Dial("unix", path); err == nil {
			conn.Close()
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			_ = os.Remove(path) // if it stays, Listen says so
		}
	}
	l, err := net.Listen("unix", path)
	if err != nil {
		return nil, err
	}
	if err := os.Chmod(path, 0o660); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func localURL(scheme string, bound net.Addr) string {
	tcp, ok := bound.(*net.TCPAddr)
	if !ok {
		return "unix:" + bound.String()
	}
	local := *tcp
	if local.IP.Equal(net.IPv4zero) {
		local.IP = net.IPv4(127, 0, 0, 1)
	} else if local.IP.IsUnspecified() {
		local.IP = net.IPv6loopback
	}
	return scheme + "://" + local.String()
}
