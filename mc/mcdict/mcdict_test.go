package mcdict_test

import (
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/mcdict"
)

func TestCommandsShareNoShortNameAndEveryRuleNamesAnAVP(t *testing.T) {
	own, err := mcdict.New()
	if err != nil {
		t.Fatal(err)
	}
	for name, p := range map[string]*dict.Parser{"New": own, "Default": dict.Default} {
		for range 2 {
			if err := mcdict.Load(p); err != nil {
				t.Fatalf("%s: %v", name, err)
			}
		}
		for code, short := range map[uint32]string{mcdict.DataPull: "MCDP", mcdict.DataUpdate: "DU", mcdict.NotificationData: "ND"} {
			command, err := p.FindCommand(mcdict.ApplicationID, code)
			if err != nil || command.Short != short {
				t.Fatalf("%s: command %d is %v, %v; want the short name %s", name, code, command, err, short)
			}
			for _, app := range p.Apps() {
				for _, other := range app.Command {
					if other.Short == short && other.Code != code {
						t.Errorf("%s: %s and %s are both called %s", name, command.Name, other.Name, short)
					}
				}
			}
			for _, rule := range append(command.Request.Rule, command.Answer.Rule...) {
				if _, err := p.FindAVP(mcdict.ApplicationID, rule.AVP); err != nil {
					t.Errorf("%s: %s: %v", name, command.Name, err)
				}
			}
		}
	}
}

func TestLoadLeavesOtherApplicationsAlone(t *testing.T) {
	if err := mcdict.Load(dict.Default); err != nil {
		t.Fatal(err)
	}
	const s6a, mcpttID = 16777251, 4500
	for _, app := range []uint32{0, s6a} {
		if found, err := dict.Default.FindAVPByCode(app, mcpttID, mc.Vendor3GPP); err == nil {
			t.Errorf("application %d now has %s", app, found.Name)
		}
	}
}

func TestLoadNeedsTheBaseProtocol(t *testing.T) {
	if err := mcdict.Load(new(dict.Parser)); err == nil || !strings.Contains(err.Error(), "base protocol") {
		t.Errorf("got %v", err)
	}
}
