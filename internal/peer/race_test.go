//go:build race

package peer_test

// burst is smaller under the race detector, but still several times what a Conn will owe.
const burst = 60_000
