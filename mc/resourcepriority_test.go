package mc_test

import (
	"fmt"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc"
)

func ExampleResourcePriorities() {
	var standard mc.ResourcePriorities
	fmt.Println(standard.Priority("mcpttp.15"), standard.Priority("mcpttp.4"))

	ours := mc.DefaultResourcePriorities()
	ours["mcpttp.14"] = mc.DRMP(1) // imminent peril in this network, not an emergency
	fmt.Println(ours.Priority("wps.3, mcpttp.14"))
	// Output:
	// 0 unmarked
	// 1
}

func TestResourcePriorityHeadersAsPhonesWriteThem(t *testing.T) {
	custom := mc.ResourcePriorities{"DSN.Flash": mc.DRMP(1), "mcpttq.0": mc.DRMP(14), "mcpttp.1": {}}
	for _, c := range []struct {
		table   mc.ResourcePriorities
		headers []string
		want    mc.Priority
	}{
		{nil, nil, mc.Priority{}},
		{nil, []string{"MCPTTP.15"}, mc.DRMP(0)},
		{nil, []string{" ets.2 ,\r\n\tmcpttq.14 "}, mc.DRMP(0)},
		{nil, []string{"wps.4", "ets.0", "mcpttp.3"}, mc.DRMP(4)},
		{nil, []string{"q735.0,,wps.1"}, mc.DRMP(5)},
		{nil, []string{"", "mcpttp", "mcpttp.", ".15", "mcpttp.150", "mcpttp.-15", "xmcpttp.15", "ets.15"}, mc.Priority{}},
		{mc.ResourcePriorities{}, []string{"mcpttp.15"}, mc.Priority{}},
		{custom, []string{"dsn.flash, mcpttp.15"}, mc.DRMP(1)},
		{custom, []string{"mcpttq.0, unknown.1"}, mc.DRMP(14)},
		{custom, []string{"mcpttq.0, mcpttp.1"}, mc.Priority{}},
	} {
		if got := c.table.Priority(c.headers...); got != c.want {
			t.Errorf("%v.Priority(%q) = %v, want %v", c.table, c.headers, got, c.want)
		}
	}
}

func TestDefaultResourcePrioritiesKeepEachNamespacesOrder(t *testing.T) {
	of := func(namespace string, n int) mc.Priority {
		return mc.ResourcePriorities(nil).Priority(fmt.Sprint(namespace, ".", n))
	}
	for _, namespace := range []string{"mcpttp", "mcpttq"} {
		for n := range 16 {
			p := of(namespace, n)
			if of(namespace, n-1).Above(p) || (p == mc.DRMP(0)) != (n >= 14) || p.Marked() != (n >= 12) {
				t.Errorf("%s.%d gives %v", namespace, n, p)
			}
		}
	}
	for _, namespace := range []string{"ets", "wps"} {
		for n := range 5 {
			if p := of(namespace, n); !p.Above(of(namespace, n+1)) || p == mc.DRMP(0) {
				t.Errorf("%s.%d gives %v", namespace, n, p)
			}
		}
	}
}

func TestAdjustingTheDefaultTableChangesOnlyTheCopy(t *testing.T) {
	clear(mc.DefaultResourcePriorities())
	if got := mc.ResourcePriorities(nil).Priority("mcpttp.15"); got != mc.DRMP(0) {
		t.Errorf("mcpttp.15 gives %v, want 0", got)
	}
}
