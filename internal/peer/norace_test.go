//go:build !race

package peer_test

const burst = 1_000_000
