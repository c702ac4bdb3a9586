package conformance

import (
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestSimulatorNotifiesAndActsOnTheAnswer(t *testing.T) {
	for _, row := range []struct {
		name       string
		user       mc.User
		change     mc.Profile
		answer     *diam.AVP
		subscribed bool
	}{
		{"6.2.3.2 a notification has the MCPTT ID, the document and its number", alice, version(1, 8), result(2001), true},
		{"6.2.3.2 a notification has the MCVideo ID", aliceVideo, version(1, 18), result(2001), true},
		{"6.2.3.2 a notification has the MCData ID", aliceData, version(1, 28), result(2001), true},
		{"6.2.3.2 of several profiles it has the modified one, by User-Data-Id", bob, version(2, 6), result(2001), true},
		{"6.2.3.2 5107 ends the subscription", alice, version(1, 8), experimental(5107), false},
		{"6.2.3.2 5001 ends the subscription", alice, version(1, 8), experimental(5001), false},
		{"6.2.3.2 5008 ends the subscription", alice, version(1, 8), experimental(5008), false},
		{"6.2.3.2 5100 ends the subscription", alice, version(1, 8), experimental(5100), false},
		{"6.2.3.2 base 5001 does not", alice, version(1, 8), result(5001), true},
		{"6.2.3.2 base 5008 does not", alice, version(1, 8), result(5008), true},
		{"6.2.3.2 5011 does not", alice, version(1, 8), experimental(5011), true},
	} {
		t.Run(row.name, func(t *testing.T) {
			l := newLab(t)
			l.subscribe(l.ptt, row.user)
			l.subscribe(l.ptt, carol)
			l.subscribe(l.cms, row.user)
			must(t, l.db.PutVersion(row.user, row.change))

			req := l.ptt.request(notificationData)
			sameAVPs(t, "the notification", avps{
				identity(avp.DestinationHost, ptt), identity(avp.DestinationRealm, serverRealm), user(row.user), dataOf(row.change),
			}, body(req))
			l.ptt.answer(req, row.answer)
			l.expectNotification(l.cms, row.user, row.change)
			must(t, l.db.WaitNotified(t.Context()))

			// Only the responding entity is removed, and only for this ID.
			l.expectSubscribed(l.ptt, row.user, row.subscribed)
			l.expectNotification(l.cms, row.user, l.db.Profiles(row.user)[0])
			l.expectSubscribed(l.ptt, carol, true)
		})
	}
}

func TestSimulatorKeepsAPermissionsList(t *testing.T) {
	type permission = userdbsim.Permission
	var (
		pulling = func(u mc.User) avps { return subscription(u)[1:] }
		byData  = permitted(permission{Host: ptt, Service: mc.MCVideo, Pull: true, Subscribe: true})
		byHost  = permitted(permission{Host: cms, Pull: true, Subscribe: true, Update: true})
		cannot  = avps{experimental(5102), kinds(mcpttBit)}
		behind  = identity(avp.OriginHost, "ptt2.example.net")
	)
	runPulls(t, []pullRow{
		{"6.3.1 a permission is for one entity", states{byHost}, alice, pulling(alice), cannot, false},
		{"6.3.1 it applies to all users", states{byHost}, bob, pulling(bob), cannot, false},
		{"6.3.1 the entity is the Origin-Host and not the link", states{permitted(permission{Host: ptt, Pull: true})}, alice, append(pulling(alice), behind), cannot, false},
		{"6.3.1 a permission is for one kind of data", states{byData}, aliceVideo, pulling(aliceVideo), returned(1, version(1, 17)), true},
		{"6.3.1 and not for the others", states{byData}, alice, pulling(alice), cannot, false},
		{"6.3.1 leave to update is no leave to pull", states{permitted(permission{Update: true})}, alice, pulling(alice), cannot, false},
		{"6.3.1 a permission that is granted later holds", states{byHost, byData}, aliceVideo, pulling(aliceVideo), returned(1, version(1, 17)), true},
		{"6.3.1 one that is withdrawn ends, with its subscription", states{subscribed(alice), byHost}, alice, pulling(alice), cannot, false},

		{"table 6.3.1-1 bit 0 with the MCPTT ID", nil, alice, pulling(alice), returned(1, version(1, 7)), true},
		{"table 6.3.1-2 bit 1 with the MCVideo ID", nil, aliceVideo, pulling(aliceVideo), returned(1, version(1, 17)), true},
		{"table 6.3.1-3 bit 2 with the MCData ID", nil, aliceData, pulling(aliceData), returned(1, version(1, 27)), true},
		{"table 6.3.1-2 the MCPTT ID is no key to bit 1", nil, alice, pulling(aliceVideo), avps{experimental(5670), kinds(mcvideoBit)}, false},
	})

	var (
		readers = permission{Pull: true, Subscribe: true}
		onlyCMS = permitted(permission{Host: cms, Update: true}, readers)
		next    = version(1, 8)
	)
	runUpdates(t, []updateRow{
		{"table 6.3.1-1 the configuration server updates by the MCPTT ID", states{onlyCMS}, alice, storing(next), avps{result(2001)}, versions{next}},
		{"table 6.3.1-2 and by the MCVideo ID", states{onlyCMS}, aliceVideo, storing(version(1, 18)), avps{result(2001)}, versions{version(1, 18)}},
		{"table 6.3.1-3 and by the MCData ID", states{onlyCMS}, aliceData, storing(version(1, 28)), avps{result(2001)}, versions{version(1, 28)}},
		{"table 6.3.1-1 note 1: another entity may not", states{onlyCMS}, alice, append(storing(next), behind), refusal(experimental(5103), next), nil},
		{"6.3.1 leave to update is for one kind of data", states{permitted(permission{Host: cms, Service: mc.MCData, Update: true}, readers)},
			alice, storing(next), refusal(experimental(5103), next), nil},
	})
}
