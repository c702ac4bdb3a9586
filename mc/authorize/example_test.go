package authorize_test

import (
	"fmt"
	"log"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func Example() {
	// A server gets its document from a view's PreSelected method.
	doc, err := userprofile.Parse(profilegen.Profile(profilegen.User(mc.MCPTT, 1), profilegen.Options{
		Groups: []string{"sip:engine7@example.org"}, Contacts: []string{"sip:ida@example.org"},
	}))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(authorize.Outgoing(doc, authorize.Call{To: "<sip:engine7@example.org;transport=tcp>", Group: true, Emergency: true}))
	fmt.Println(authorize.Outgoing(doc, authorize.Call{To: "sip:jon@example.org"}))
	fmt.Println(authorize.Outgoing(doc, authorize.Call{To: "sip:ida@example.org", Alert: true, AnswerMode: authorize.Automatic}))
	fmt.Println(authorize.Outgoing(doc, authorize.Call{To: "engine7", Group: true}))
	// Output:
	// allowed
	// refused (403, warning 144): the callee is not among the user's contacts
	// refused (403, warning 125): the profile does not grant allow-automatic-commencement
	// refused (403): the address of the other party is not a URI
}
