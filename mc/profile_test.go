package mc_test

import (
	"math"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc"
)

func TestSequenceWrapsToOne(t *testing.T) {
	for n, want := range map[uint32]uint32{0: 1, 1: 2, 65534: 65535, 65535: 1} {
		if got := mc.NextSequence(n); got != want {
			t.Errorf("after %d comes %d, want %d", n, got, want)
		}
	}
}

func TestExactlyTheNextHalfOfTheRangeIsAhead(t *testing.T) {
	for _, start := range []uint32{1, 2, 32767, 32768, 32769, 65534, 65535} {
		n := start
		for steps := range mc.MaxSequence {
			ahead, behind := mc.SequenceAhead(n, start), mc.SequenceAhead(start, n)
			if ahead != (steps >= 1 && steps <= 32767) || behind != (steps >= 32768) {
				t.Fatalf("%d is %d steps after %d: ahead %v, behind %v", n, steps, start, ahead, behind)
			}
			n = mc.NextSequence(n)
		}
		if n != start {
			t.Errorf("once round from %d is %d", start, n)
		}
	}
}

func TestEveryNumberInTheRangeIsAheadOfZero(t *testing.T) {
	for n := range uint32(mc.MaxSequence + 1) {
		if mc.SequenceAhead(n, 0) != (n != 0) || mc.SequenceAhead(0, n) {
			t.Fatalf("wrong about %d and 0", n)
		}
	}
}

func TestNumberAboveTheRangeIsNeitherAheadNorBehind(t *testing.T) {
	for _, above := range []uint32{65536, 65537, math.MaxUint32} {
		for _, n := range []uint32{0, 1, 40000, 65535, 65536} {
			if mc.SequenceAhead(above, n) || mc.SequenceAhead(n, above) {
				t.Errorf("%d and %d were ordered", above, n)
			}
		}
	}
}
