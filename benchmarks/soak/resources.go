package main

import (
	"os"
	"runtime"
	"runtime/metrics"
	"slices"
)

// resource is something that a leak would use up.
type resource struct {
	name    string
	measure func() float64 // negative if this system cannot tell
	// It has levelled off if it grows by no more than this share, plus this much.
	share, plus float64
}

var (
	heap        = resource{"heap (MiB)", liveHeap, 0.02, 4}
	goroutines  = resource{"goroutines", func() float64 { return float64(runtime.NumGoroutine()) }, 0, 8}
	descriptors = resource{"descriptors", openDescriptors, 0, 2}
	resources   = []resource{heap, goroutines, descriptors}
)

func liveHeap() float64 {
	runtime.GC()
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	return float64(sample[0].Value.Uint64()) / (1 << 20)
}

func openDescriptors() float64 {
	entries, err := os.ReadDir("/dev/fd")
	if err != nil {
		return -1
	}
	return float64(len(entries))
}

// levelled compares the medians of the middle and last thirds of the samples.
// The first third is for tables and pools to fill.
func (r resource) levelled(samples []float64) (middle, last float64, ok bool) {
	third := len(samples) / 3
	median := func(s []float64) float64 { return slices.Sorted(slices.Values(s))[len(s)/2] }
	middle, last = median(samples[third:2*third]), median(samples[2*third:])
	return middle, last, last <= middle*(1+r.share)+r.plus
}
