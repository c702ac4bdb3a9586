package conformance

import (
	"slices"
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// updateRow is an update by the configuration management server, and what must
// come of it. Both servers are subscribed, and only the other is to be notified.
type updateRow struct {
	name    string
	given   states
	user    mc.User
	request avps // after User-Identifier
	answer  avps
	changed versions // all other profiles stay as they were
}

func runUpdates(t *testing.T, rows []updateRow) {
	for _, row := range rows {
		t.Run(row.name, func(t *testing.T) {
			l := newLab(t)
			want := stock()[row.user]
			if want != nil {
				l.subscribe(l.ptt, row.user)
				l.subscribe(l.cms, row.user)
			}
			l.enter(row.given)
			sameAVPs(t, "the answer", row.answer, l.cms.ask(dataUpdate, append(avps{user(row.user)}, row.request...)...))

			for _, p := range row.changed {
				want[p.DataID-1] = p
			}
			same(t, "the stored profiles", want, l.db.Profiles(row.user))
			l.expectNotification(l.ptt, row.user, row.changed...)
			l.expectNotification(l.cms, row.user)
		})
	}
}

// refusal is an answer that names the MCPTT profiles as Failed Requested Data,
// and each of these by its number and User-Data-Id (table 6.2.2-2).
func refusal(result *diam.AVP, profiles ...mc.Profile) avps {
	answer := avps{result, kinds(mcpttBit)}
	for _, p := range profiles {
		answer = append(answer, profileData(sequence(p.Sequence), dataID(p.DataID)))
	}
	return answer
}

func storing(profiles ...mc.Profile) avps { return avps{dataOf(profiles...)} }

func TestSimulatorTakesEachStepOfAnUpdate(t *testing.T) {
	var (
		success   = avps{result(2001)}
		outOfSync = refusal(experimental(5105))
		tooMuch   = refusal(experimental(5008))
		noKey     = refusal(experimental(5671))

		next    = version(1, 8) // of alice
		largest = mc.Profile{DataID: 1, Sequence: 8, XML: strings.Repeat("x", profileLimit)}
		huge    = document(largest.XML + "x")
		denied  = permitted(userdbsim.Permission{Pull: true, Subscribe: true})
		members = func(list ...*diam.AVP) avps { return avps{data(profileData(list...))} }
	)
	runUpdates(t, []updateRow{
		{"6.2.2.3 success stores the number received and notifies the others", nil, alice, storing(next), success, versions{next}},
		{"6.2.2.3 an unknown ID gets 5001 and is not created", nil, nobody, storing(version(1, 1)), avps{experimental(5001)}, nil},
		{"6.2.2.3 an unknown profile gets 5670 and is not created", nil, alice, storing(version(2, 1)), refusal(experimental(5670), version(2, 1)), nil},
		{"6.2.2.3 an unknown kind of data gets 5670", nil, alice, avps{data(withoutM(foreign()))}, refusal(experimental(5670)), nil},
		{"6.2.2.3 so does one with M beside a profile", nil, alice, avps{data(profile(next), foreign())}, refusal(experimental(5670)), nil},
		{"6.2.2.3 data that may not be modified gets 5103", states{denied}, alice, storing(next), refusal(experimental(5103), next), nil},
		{"6.2.2.3 data that is being updated gets 4101", states{beingUpdated(alice)}, alice, storing(next), refusal(experimental(4101), next), nil},
		{"6.2.2.3 User-Data-Id identifies the profile", nil, bob, storing(version(2, 6)), success, versions{version(2, 6)}},
		{"6.2.2.3 the number is that profile's own", nil, bob, storing(version(2, 4)), outOfSync, nil},
		{"6.2.2.3 a sole profile needs no User-Data-Id", nil, alice, members(document(next.XML), sequence(8)), success, versions{next}},
		{"6.2.2.3 number 0 gets 5105", nil, carol, storing(version(1, 0)), outOfSync, nil},
		{"6.2.2.3 the stored number gets 5105", nil, alice, storing(version(1, 7)), outOfSync, nil},
		{"6.2.2.3 a gap gets 5105", nil, alice, storing(version(1, 9)), outOfSync, nil},
		{"6.2.2.3 1 follows 65535", nil, carol, storing(version(1, 1)), success, versions{version(1, 1)}},
		{"6.2.2.3 65536 does not follow 65535", nil, carol, storing(version(1, 65536)), outOfSync, nil},
		{"6.2.2.3 a profile at the limit is accepted", nil, alice, storing(largest), success, versions{largest}},
		{"6.2.2.3 too much data gets 5008 and is discarded", nil, alice, members(huge, sequence(8), dataID(1)), tooMuch, nil},
		{"6.2.2.3 no document gets 5671", nil, alice, members(sequence(8), dataID(1)), noKey, nil},
		{"6.2.2.3 no number gets 5671", nil, alice, members(document(next.XML), dataID(1)), noKey, nil},
		{"6.2.2.3 no User-Data-Id among several profiles gets 5671", nil, bob, members(document(next.XML), sequence(4)), noKey, nil},
		{"6.2.2.3 no data at all gets 5671", nil, alice, nil, noKey, nil},
		{"6.2.2.3 a database error gets 5012 and stops the processing", states{databaseError}, alice, storing(next), avps{result(5012)}, nil},

		{"6.2.2.3 order: the ID before the permission", states{denied}, nobody, storing(next), avps{experimental(5001)}, nil},
		{"6.2.2.3 order: the data before the permission", states{denied}, alice, storing(version(2, 1)), refusal(experimental(5670), version(2, 1)), nil},
		{"6.2.2.3 order: the permission before the update in progress", states{denied, beingUpdated(alice)}, alice, storing(next), refusal(experimental(5103), next), nil},
		{"6.2.2.3 order: the update in progress before the number", states{beingUpdated(alice)}, alice, storing(version(1, 9)), refusal(experimental(4101), version(1, 9)), nil},
		{"6.2.2.3 order: the number before the size", nil, alice, members(huge, sequence(9)), outOfSync, nil},
		{"6.2.2.3 order: the size before the keys", nil, alice, members(huge), tooMuch, nil},

		{"7.3.21 the number may come as Sh's AVP 716", nil, alice, members(document(next.XML), shSequence(8)), success, versions{next}},
		{"7.3.22 an extension without M beside a profile is no cause for refusal", nil, alice,
			avps{data(profile(next), withoutM(foreign())), updateFlags(1)}, success, versions{next}},
	})
}

func TestSimulatorUpdatesSeveralProfilesAtomicallyOrInPart(t *testing.T) {
	var (
		first, second, stale, unknown = version(1, 4), version(2, 6), version(2, 5), version(3, 1)

		atomically = func(profiles ...mc.Profile) avps { return avps{dataOf(profiles...), updateFlags(1)} }
		limited    = result(2002)
		noAtomic   = func(l *lab) { l.db.SetHabits(userdbsim.Habits{NoAtomicUpdates: true}) }
		both       = versions{first, second}
	)
	runUpdates(t, []updateRow{
		{"6.2.2.3 the steps are repeated for each element", nil, bob, storing(both...), avps{result(2001)}, both},
		{"6.2.2.3 atomicity that is not supported updates nothing", states{noAtomic}, bob, atomically(both...), avps{result(5012)}, nil},
		{"6.2.2.3 without the flag no support is needed", states{noAtomic}, bob, storing(both...), avps{result(2001)}, both},
		{"6.2.2.3 an atomic update succeeds as a whole", nil, bob, atomically(both...), avps{result(2001)}, both},
		{"6.2.2.3 an atomic update that fails restores all, with the error's own code", nil, bob, atomically(first, stale), refusal(experimental(5105)), nil},
		{"6.2.2.3 an atomic 5670 names only the unknown profile", nil, bob, atomically(first, unknown), refusal(experimental(5670), unknown), nil},
		{"6.2.2.3 5103 names each profile", states{permitted(userdbsim.Permission{Pull: true, Subscribe: true})}, bob,
			storing(both...), refusal(experimental(5103), both...), nil},
		{"6.2.2.3 4101 names each profile", states{beingUpdated(bob)}, bob, storing(both...), refusal(experimental(4101), both...), nil},
		{"6.2.2.3 an atomic 5671 names the data", nil, bob,
			avps{data(profile(first), profileData(sequence(6), dataID(2))), updateFlags(1)}, refusal(experimental(5671)), nil},
		{"6.2.2.3 partial success is 2002, names the failed and notifies the rest", nil, bob, storing(first, stale), refusal(limited, stale), versions{first}},
		{"6.2.2.3 partial success goes on past the failed elements", nil, bob, storing(unknown, stale, first), refusal(limited, unknown, stale), versions{first}},
		{"6.2.2.3 no success at all is the first error", nil, bob, storing(stale, unknown), refusal(experimental(5105)), nil},
		{"7.3.15 undefined flags are discarded", nil, bob, slices.Concat(storing(first, stale), avps{updateFlags(^uint32(1))}), refusal(limited, stale), versions{first}},
	})
}
