package conformance

import (
	"context"
	"errors"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/mcxprofile/mcxprofile/mcclient"
)

func TestClientObeysTheReportsThatItOfferedToObey(t *testing.T) {
	const host, realm, peer = 0, 1, 2 // OC-Report-Type
	var (
		loss, rate = overloadFeatures(0x1), overloadFeatures(0x4)
		figure     = func(code, n uint32) *diam.AVP { return withoutM(base(code, datatype.Unsigned32(n))) }
		all, none  = figure(627, 100), figure(670, 0) // shed all, and send none
		report     = func(kind int32, members ...*diam.AVP) *diam.AVP {
			return base(623, group(append(avps{base(624, datatype.Unsigned64(1)), base(626, datatype.Enumerated(kind))}, members...)))
		}
	)
	for _, row := range []struct {
		name   string
		answer avps
		shed   bool
	}{
		{"RFC 7683 6.3 a host report", avps{loss, report(host, all)}, true},
		{"RFC 7683 6.3 a realm report", avps{loss, report(realm, all)}, true},
		{"RFC 7683 7.2 no vector means loss", avps{base(621, group(nil)), report(host, all)}, true},
		{"RFC 7683 5.2.1.3 each of several reports", avps{loss, report(host, figure(627, 0)), report(realm, all)}, true},
		{"RFC 7683 7.5 validity 0 is the end", avps{loss, report(host, all, figure(625, 0))}, false},
		{"RFC 7683 7.7 the percentage has no default", avps{loss, report(host)}, false},
		{"RFC 8582 6.6 a rate of 0", avps{rate, report(host, none)}, true},
		{"RFC 8581 a peer report was not offered", avps{loss, report(peer, all, withoutM(identity(649, databaseHost)))}, false},
	} {
		t.Run(row.name, func(t *testing.T) {
			b := newBench(t)
			must(t, second(b.exchange(get(alice), dataPull, append(returned(1, version(1, 7)), row.answer...)...)))
			if !row.shed {
				b.load(bob, version(1, 3))
				return
			}
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			if err := get(bob)(ctx, b.client); !errors.Is(err, mcclient.ErrThrottled) {
				t.Errorf("the next pull gave %v, want it shed", err)
			}
		})
	}
}
