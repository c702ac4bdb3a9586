//go:build race

package simulation

import "runtime"

// The race detector itself can crash in a synctest bubble (golang/go#78156), which
// has been seen here only with more than one thread. It needs just one to find races.
func init() { runtime.GOMAXPROCS(1) }
