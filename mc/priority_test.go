package mc_test

import (
	"math"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc"
)

func TestZeroPriorityIsNoEmergency(t *testing.T) {
	for _, p := range []mc.Priority{{}, mc.DRMP(-1), mc.DRMP(16), mc.DRMP(256), mc.DRMP(math.MinInt)} {
		if p.Marked() || p.Level() != 10 || p.Or(mc.DRMP(4)) != mc.DRMP(4) || p.Above(mc.DRMP(10)) || !p.Above(mc.DRMP(11)) {
			t.Errorf("%#v does not behave as unmarked", p)
		}
	}
}

func TestLowerLevelIsMoreUrgent(t *testing.T) {
	for a := range mc.PriorityLevels {
		for b := range mc.PriorityLevels {
			p, q := mc.DRMP(a), mc.DRMP(b)
			if p.Level() != a || p.Above(q) != (a < b) || p.Or(q) != p {
				t.Errorf("wrong about levels %d and %d", a, b)
			}
		}
	}
}
