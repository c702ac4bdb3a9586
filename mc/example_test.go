package mc_test

import (
	"fmt"

	"github.com/mcxprofile/mcxprofile/mc"
)

func ExampleUser_Normalize() {
	fmt.Println(mc.User{Service: mc.MCPTT, ID: "SIP:Alice@Example.ORG"}.Normalize())

	_, err := mc.User{Service: mc.MCPTT, ID: "alice"}.Normalize()
	fmt.Println(err)
	// Output:
	// MCPTT sip:Alice@example.org <nil>
	// invalid user: ID "alice" has no scheme; give a URI such as "sip:alice@example.org"
}

func ExampleNormalizeID() {
	fmt.Println(mc.NormalizeID("sip:%61lice@[2001:DB8:0::1]"))
	fmt.Println(mc.NormalizeID("tel:+1-555-0100"))
	// Output:
	// sip:alice@[2001:db8::1] <nil>
	// tel:+15550100 <nil>
}

func ExampleAppendID() {
	onDuty := map[string]bool{"sip:alice@example.org": true}

	var buf [128]byte
	key, err := mc.AppendID(buf[:0], "sip:alice@EXAMPLE.org")
	fmt.Println(onDuty[string(key)], err)
	// Output: true <nil>
}

func ExampleServices() {
	fmt.Println(mc.Services())
	// Output: [MCPTT MCVideo MCData]
}

func ExamplePriority() {
	var ordinary mc.Priority
	emergency := mc.DRMP(0)
	fmt.Println(ordinary, "counts as level", ordinary.Level())
	fmt.Println(emergency.Above(ordinary))
	// Output:
	// unmarked counts as level 10
	// true
}

func ExampleResult() {
	// One code, two meanings.
	fmt.Println(mc.NewResult(0, 5001))
	fmt.Println(mc.NewResult(mc.Vendor3GPP, 5001))
	// Output:
	// DIAMETER_AVP_UNSUPPORTED (5001)
	// DIAMETER_ERROR_USER_UNKNOWN (3GPP 5001)
}

func ExampleSequenceAhead() {
	old := mc.Profile{DataID: 1, Sequence: mc.MaxSequence}
	next := mc.NextSequence(old.Sequence)
	fmt.Println(next, mc.SequenceAhead(next, old.Sequence))
	// Output: 1 true
}
