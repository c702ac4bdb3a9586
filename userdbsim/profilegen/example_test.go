package profilegen_test

import (
	"fmt"
	"log"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

func ExampleProfile() {
	user := profilegen.User(mc.MCVideo, 7)
	xml := profilegen.Profile(user, profilegen.Options{Seed: 1, Bytes: 4096})
	fmt.Println(user, len(xml))
	// Output: MCVideo sip:user7@example.org 4096
}

func ExampleProfile_revocation() {
	alice := mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}
	revoked := profilegen.Profile(alice, profilegen.Options{Deny: []userprofile.Permission{userprofile.AllowPrivateCall}})

	doc, err := userprofile.Parse(revoked)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(doc.Allows(userprofile.AllowPrivateCall), doc.Allows(userprofile.AllowEmergencyGroupCall))
	// Output: false true
}
