package wire_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

func dictionary(t testing.TB) *dict.Parser {
	t.Helper()
	d, err := wire.Dictionary()
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func goDiameterReads(b []byte, d *dict.Parser) (*diam.Message, error) {
	return diam.ReadMessage(bytes.NewReader(b), d)
}

// tree is a list of AVPs as go-diameter decoded them.
type tree []*diam.AVP

func (t tree) all(vendor, code uint32) (found tree) {
	for _, a := range t {
		if a.VendorID == vendor && a.Code == code {
			found = append(found, a)
		}
	}
	return found
}

func (t tree) members() (found tree) {
	for _, a := range t {
		found = append(found, a.Data.(*diam.GroupedAVP).AVP...)
	}
	return found
}

func (t tree) text() string {
	if len(t) == 0 {
		return ""
	}
	return string(t[0].Data.Serialize())
}

func (t tree) number() uint64 {
	if len(t) == 0 {
		return 0
	}
	switch v := t[0].Data.(type) {
	case datatype.Unsigned32:
		return uint64(v)
	case datatype.Enumerated:
		return uint64(uint32(v))
	default:
		return uint64(v.(datatype.Unsigned64))
	}
}

// agree compares our reading of a message with go-diameter's.
func agree(t *testing.T, ours wire.Message, theirs *diam.Message) {
	t.Helper()
	check := func(what string, equal bool) {
		t.Helper()
		if !equal {
			t.Fatalf("%s: we read\n%+v\nand go-diameter read\n%v", what, ours, theirs.AVP)
		}
	}
	h, top := theirs.Header, tree(theirs.AVP)
	check("header", ours.Header == wire.Header{
		Command: wire.Command(h.CommandCode), Application: h.ApplicationID, HopByHop: h.HopByHopID, EndToEnd: h.EndToEndID,
		Request: h.CommandFlags&hR != 0, Proxiable: h.CommandFlags&hP != 0, Error: h.CommandFlags&hE != 0, Retransmit: h.CommandFlags&hT != 0,
	})
	check("origin", ours.OriginHost == top.all(0, 264).text() && ours.OriginRealm == top.all(0, 296).text())
	check("state", uint64(ours.OriginStateID) == top.all(0, 278).number())
	if !ours.Request {
		experimental := top.all(0, 297).members()
		check("result", ours.Result == mc.Result(top.all(0, 268).number()) ||
			ours.Result == mc.Result(experimental.all(0, 266).number()<<32|experimental.all(0, 298).number()))
	}
	if ours.Application != app || ours.Error {
		return
	}

	check("session", ours.SessionID == top.all(0, 263).text())
	check("path", len(ours.ProxyInfo) == len(top.all(0, 284)) && len(ours.RouteRecord) == len(top.all(0, 282)))
	if drmp := top.all(0, 301); len(drmp) > 0 && drmp.number() < 16 {
		check("priority", ours.Priority == mc.DRMP(int(drmp.number())))
	} else {
		check("no priority", !ours.Priority.Marked())
	}
	if ours.Request {
		check("destination", ours.DestinationHost == top.all(0, 293).text() && ours.DestinationRealm == top.all(0, 283).text())
		ids := top.all(10415, 3102).members().all(10415, map[mc.Service]uint32{mc.MCPTT: 4500, mc.MCVideo: 4514, mc.MCData: 4515}[ours.User.Service])
		check("user", len(ids) == 1 && ours.User.ID == ids.text())
	}

	var holder tree
	inData := top.all(10415, 4513).members()
	switch fmt.Sprint(ours.Command, " ", ours.Request) {
	case "Data-Pull true":
		check("flag", ours.Flag == (top.all(10415, 4504).number()&1 == 1))
		check("data id", uint64(ours.DataID) == top.all(10415, 4510).number())
	case "Data-Pull false":
		check("flag", ours.Flag == (top.all(10415, 4505).number()&1 == 1))
		holder = inData
	case "Data-Update true", "Notification-Data true":
		holder = inData
	case "Data-Update false":
		holder = top
	}
	var profiles []wire.ProfileData
	for _, group := range holder.all(10415, 4511) {
		p := tree{group}.members()
		xml, id, sequence := p.all(10415, 702), p.all(10415, 4510), slices.Concat(p.all(10415, 4512), p.all(10415, 716))
		profiles = append(profiles, wire.ProfileData{
			Profile: mc.Profile{XML: xml.text(), DataID: uint32(id.number()), Sequence: uint32(sequence.number())},
			HasXML:  xml != nil, HasDataID: id != nil, HasSequence: len(sequence) > 0,
		})
	}
	check("profiles", slices.Equal(ours.Profiles, profiles))
}

func TestGoDiameterReadsWhatWeWrite(t *testing.T) {
	d := dictionary(t)
	for _, s := range specimens() {
		t.Run(s.name, func(t *testing.T) {
			theirs, err := goDiameterReads(mustEncode(t, s.message), d)
			if err != nil {
				t.Fatal(err)
			}
			agree(t, s.message, theirs)
			rewritten, err := theirs.Serialize()
			if err != nil {
				t.Fatal(err)
			}
			same(t, "go-diameter's bytes", s.bytes, rewritten)
		})
	}
}

// go-diameter's authors typed in the base protocol separately from us.
func TestBaseAVPsMatchGoDiametersOwnDictionary(t *testing.T) {
	compared := 0
	for _, ours := range dictionary(t).Apps()[0].AVP {
		if ours.VendorID != 0 || ours.Code > 299 {
			continue
		}
		theirs, err := dict.Default.FindAVPByCode(0, ours.Code, 0)
		if err != nil {
			t.Fatal(err)
		}
		same(t, ours.Name, []string{theirs.Name, theirs.Data.TypeName}, []string{ours.Name, ours.Data.TypeName})
		compared++
	}
	if compared < 30 {
		t.Errorf("compared only %d AVPs", compared)
	}
}

func TestDictionaryIsPrivate(t *testing.T) {
	if _, err := dictionary(t).FindCommand(app, pull); err != nil {
		t.Error(err)
	}
	if _, err := dict.Default.App(app); err == nil {
		t.Error("the application was loaded into dict.Default")
	}
}
