package cmdline

import "strings"

// PeerURI returns the Diameter URI of a peer as a user gave it. HOST and HOST:PORT
// mean TCP, or TLS if the user has given TLS files. A URI stays as it is.
func PeerURI(peer string, hasTLS bool) string {
	switch {
	case strings.Contains(peer, "://"):
		return peer
	case hasTLS:
		return "aaas://" + peer
	}
	return "aaa://" + peer + ";transport=tcp"
}
