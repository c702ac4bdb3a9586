package authorize_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	up "github.com/mcxprofile/mcxprofile/mc/userprofile"
)

func TestAddressIsReadAsSIPWritesIt(t *testing.T) {
	d := dialects[0]
	doc := d.profile(t, d.groups(harbour), d.groups("sip:+1;a=b@x"), d.groups("sip:+2@x;user=phone"), d.groups("tel:+3"))
	for want, addresses := range map[authorize.Reason][]string{
		0: {
			harbour, " " + harbour + "\r\n", "<" + harbour + ">", "Harbour crew <" + harbour + ">;tag=1", "SIP:harbour@Example.ORG",
			harbour + "?subject=a", harbour + " ", harbour + ";transport=tcp", "<" + harbour + ";lr?subject=a>", `"a \" <sip:x@y>: b"<` + harbour + `> ;+sip.instance="<urn:a>"`,
			harbour + `;+sip.instance="<urn:a>"`, "sip:+1;a=b@x;lr", "<sip:+2@x;user=phone>", "<tel:+(3)>;tag=1",
		},
		authorize.NotMember: {`"<` + harbour + `>" <` + other + ">", harbour + ":5060", "sips:harbour@example.org", "sip:+1@x", "tel:+3;ext=1"},
		authorize.BadAddress: {
			"", " ", "harbour", "harbour@example.org", "<>", "<" + harbour, `"open <` + harbour + ">", "<" + harbour + ">, <" + other + ">",
			"sip:;lr", "sip:a b@x", strings.Repeat("<", 5000),
		},
	} {
		for _, address := range addresses {
			v := authorize.Outgoing(doc, call{To: address, Group: true})
			if _, err := authorize.ID(address); v.Reason != want || v.Allowed != (want == 0) || errors.Is(err, mc.ErrInvalidUser) != (want == authorize.BadAddress) {
				t.Errorf("%.60q: %v, and ID gives %v; want %q", address, v, err, want)
			}
		}
	}
}

func TestNoRequestIsAllowedForWhatIsNoURI(t *testing.T) {
	for _, d := range dialects {
		rights := grant(up.AllowPrivateCall, up.AllowTransmitData, up.AllowEmergencyGroupCall, up.AllowEmergencyPrivateCall,
			up.AllowImminentPerilCall, up.AllowActivateEmergencyAlert)
		listing := d.groups("x") + d.contacts("x") + d.callers("x") + d.groupTarget("EmergencyCall", up.DedicatedGroup, "x")
		for _, profile := range []string{"", listing, d.userTarget(up.LocallyDetermined, "x"), d.groupTarget("EmergencyCall", up.DedicatedGroup, "")} {
			for _, x := range []string{"x", ""} {
				for i, ask := range []question{
					out(call{To: x}), out(call{To: x, Emergency: true}), into(call{From: x}), alert(call{To: x}), affiliate(x, 0),
					out(call{To: x, Group: true}), out(call{To: x, Group: true, Emergency: true}),
					out(call{To: x, Group: true, ImminentPeril: true}), alert(call{To: x, Group: true}),
				} {
					d.check(t, rights, []row{{fmt.Sprint("question ", i), profile, ask, refused(authorize.BadAddress, 403, 0)}})
				}
			}
		}
	}
}

// verdicts are the commonest questions, for a user with n groups and n contacts.
func verdicts(tb testing.TB, n int) map[string]func() bool {
	d := dialects[0]
	parts := []string{d.groupTarget("EmergencyCall", up.DedicatedGroup, mayday), grant(up.AllowPrivateCall, up.AllowEmergencyGroupCall)}
	var group, user string
	for i := range n {
		group, user = fmt.Sprintf("sip:group%04d@example.org", i), fmt.Sprintf("sip:user%04d@example.org", i)
		parts = append(parts, d.groups(group), d.contacts(user))
	}
	doc, header := d.profile(tb, parts...), `"Crew" <`+group+";transport=tcp>"
	return map[string]func() bool{
		"group":     func() bool { return authorize.Outgoing(doc, call{To: group, Group: true}).Allowed },
		"header":    func() bool { return authorize.Outgoing(doc, call{To: header, Group: true}).Allowed },
		"emergency": func() bool { return authorize.Outgoing(doc, call{To: mayday, Group: true, Emergency: true}).Allowed },
		"private":   func() bool { return authorize.Outgoing(doc, call{To: user}).Allowed },
		"refusal":   func() bool { return !authorize.Outgoing(doc, call{To: jon}).Allowed },
		"incoming":  func() bool { return authorize.Incoming(doc, call{From: jon}).Allowed },
	}
}

func TestVerdictAllocatesNothing(t *testing.T) {
	for name, decide := range verdicts(t, 1000) {
		if n := testing.AllocsPerRun(20, func() { decide() }); n != 0 || !decide() {
			t.Errorf("%s: %v allocations; right answer: %t", name, n, decide())
		}
	}
}

func BenchmarkVerdict(b *testing.B) {
	for _, n := range []int{15, 1000} {
		for name, decide := range verdicts(b, n) {
			b.Run(fmt.Sprintf("%s/entries=%d", name, n), func(b *testing.B) {
				for b.Loop() {
					decide()
				}
			})
		}
	}
}
