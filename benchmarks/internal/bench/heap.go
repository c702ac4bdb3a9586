package bench

import (
	"runtime"
	"runtime/debug"
)

// In a virtual machine, the first touch of a page can cost more than all the rest
// of a miss. So each run starts from one of these two known states.

// usedHeap leaves free memory that the process has touched, as a server's is once
// it has run for a while: enough for the users, and as much again for garbage.
func usedHeap(users int) {
	runtime.GC()
	pages := make([][]byte, 2*users)
	for i := range pages {
		pages[i] = make([]byte, profileBytes)
		pages[i][0] = 1
	}
	runtime.KeepAlive(pages)
	runtime.GC()
}

// newHeap gives free memory back to the system, as if the process had just started.
func newHeap(int) { debug.FreeOSMemory() }

// liveHeap returns the bytes that survive a collection.
func liveHeap() float64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}
