package wire_test

import (
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

func TestExpectedDocumentIsSharedAndAnyOtherIsRead(t *testing.T) {
	const xml = "<profile>one</profile>"
	frame, err := wire.Append(nil, &wire.Message{
		Header:    wire.Header{Command: wire.DataPull, Application: wire.AppMC},
		SessionID: "a;1", OriginHost: "db1.example.org", OriginRealm: "example.org", Result: mc.ResultSuccess,
		Profiles: []wire.ProfileData{wire.Full(mc.Profile{XML: xml})},
	})
	if err != nil {
		t.Fatal(err)
	}
	allocs := func(expected string) float64 {
		d, m := wire.Decoder{Expected: expected}, new(wire.Message)
		return testing.AllocsPerRun(10, func() {
			if fault := d.Decode(frame, m); fault != nil || m.Profiles[0].XML != xml {
				t.Fatalf("expecting %q, it read %+v, %v", expected, m.Profiles, fault)
			}
		})
	}
	if same, other := allocs(xml), allocs("<profile>two</profile>"); same != other-1 {
		t.Errorf("%v allocations for the expected document, and %v for another", same, other)
	}
}
