package wire_test

import (
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// typicalAnswer carries a profile of 4 KiB.
func typicalAnswer() wire.Message {
	return filled(hP, wire.DataPull, wire.Message{
		Result: mc.ResultSuccess, Flag: true, Overload: wire.Overload{Supported: true, Vector: wire.AlgorithmLoss},
		Profiles: []wire.ProfileData{wire.Full(mc.Profile{DataID: 1, Sequence: 1, XML: strings.Repeat("x", 4096)})},
	})
}

func TestDecodeAllocatesOnlyWhatTheCallerKeeps(t *testing.T) {
	b := mustEncode(t, typicalAnswer())
	var d wire.Decoder
	var m wire.Message
	if n := testing.AllocsPerRun(100, func() { _ = d.Decode(b, &m) }); n != 3 {
		t.Errorf("%v allocations; want the Session-Id, the list of profiles and the document", n)
	}
}

func TestAppendAllocatesNothing(t *testing.T) {
	m, buf := typicalAnswer(), make([]byte, 0, 8<<10)
	// The average is rounded down, which allows for a pool that loses an item.
	if n := testing.AllocsPerRun(200, func() { buf, _ = wire.Append(buf[:0], &m) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkDecodeAnswer(b *testing.B) {
	frame := mustEncode(b, typicalAnswer())
	b.Run("wire", func(b *testing.B) {
		var d wire.Decoder
		var m wire.Message
		for b.Loop() {
			if f := d.Decode(frame, &m); f != nil {
				b.Fatal(f)
			}
		}
	})
	b.Run("go-diameter", func(b *testing.B) {
		d := dictionary(b)
		for b.Loop() {
			if _, err := goDiameterReads(frame, d); err != nil {
				b.Fatal(err)
			}
		}
	})
}

func BenchmarkEncodeRequest(b *testing.B) {
	m := filled(hR|hP, wire.DataPull, wire.Message{User: alice, Flag: true, DataIDs: []wire.DataIdentification{wire.Identify(mc.MCPTT)}})
	buf := make([]byte, 1<<10)
	b.Run("wire", func(b *testing.B) {
		for b.Loop() {
			if _, err := wire.Append(buf[:0], &m); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("go-diameter", func(b *testing.B) {
		ours := func(code uint32, value datatype.Type) *diam.AVP { return diam.NewAVP(code, fV|fM, 10415, value) }
		for b.Loop() {
			r := diam.NewMessage(pull, hR|hP, app, m.HopByHop, m.EndToEnd, nil)
			r.AVP = []*diam.AVP{
				diam.NewAVP(263, fM, 0, datatype.UTF8String(m.SessionID)),
				diam.NewAVP(277, fM, 0, datatype.Enumerated(1)),
				diam.NewAVP(264, fM, 0, datatype.DiameterIdentity(m.OriginHost)),
				diam.NewAVP(296, fM, 0, datatype.DiameterIdentity(m.OriginRealm)),
				diam.NewAVP(283, fM, 0, datatype.DiameterIdentity(m.DestinationRealm)),
				ours(3102, &diam.GroupedAVP{AVP: []*diam.AVP{ours(4500, datatype.UTF8String(m.User.ID))}}),
				ours(4501, &diam.GroupedAVP{AVP: []*diam.AVP{ours(4502, datatype.Unsigned32(1)), ours(4503, datatype.Unsigned64(1))}}),
				ours(4504, datatype.Unsigned32(1)),
			}
			r.Header.MessageLength = uint32(r.Len())
			if err := r.SerializeTo(buf); err != nil {
				b.Fatal(err)
			}
		}
	})
}
