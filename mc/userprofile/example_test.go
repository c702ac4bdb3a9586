package userprofile_test

import (
	"fmt"
	"log"

	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

func Example() {
	doc, err := userprofile.Parse(`
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy"
    XUI-URI="sip:alice@example.org" user-profile-index="1">
  <Status>true</Status>
  <OnNetwork>
    <MCPTTGroupInfo><entry><uri-entry>sip:fire@example.org</uri-entry></entry></MCPTTGroupInfo>
  </OnNetwork>
  <cp:ruleset><cp:rule id="all"><cp:actions>
    <allow-emergency-group-call>true</allow-emergency-group-call>
  </cp:actions></cp:rule></cp:ruleset>
</mcptt-user-profile>`)
	if err != nil {
		log.Fatal(err)
	}
	for group := range doc.Groups() {
		fmt.Println(doc.UserID(), "is in", group.URI)
	}
	fmt.Println("emergency call:", doc.Enabled() && doc.IsMember("sip:fire@EXAMPLE.org") && doc.Allows(userprofile.AllowEmergencyGroupCall))
	fmt.Println("private call:", doc.MayCall("sip:bob@example.org"), "since the permission is", doc.Permission(userprofile.AllowPrivateCall))
	// Output:
	// sip:alice@example.org is in sip:fire@example.org
	// emergency call: true
	// private call: false since the permission is absent
}

func ExampleParseError() {
	_, err := userprofile.Parse(`<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0">
  <Status>yes</Status>
</mcptt-user-profile>`)
	fmt.Println(err)
	// Output: userprofile: line 2: <Status> is "yes"; use true, false, 1 or 0
}

func ExampleEdit() {
	xml, err := userprofile.Edit(`<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0">
  <Status>true</Status> <!-- until the radio is found -->
  <OnNetwork><MCPTTGroupInfo>
    <entry><uri-entry>sip:fire@example.org</uri-entry></entry>
  </MCPTTGroupInfo></OnNetwork>
</mcptt-user-profile>`, userprofile.SetStatus(false), userprofile.AddGroup(userprofile.Entry{URI: "sip:r&d@example.org"}))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(xml)
	// Output:
	// <mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0">
	//   <Status>false</Status> <!-- until the radio is found -->
	//   <OnNetwork><MCPTTGroupInfo>
	//     <entry><uri-entry>sip:fire@example.org</uri-entry></entry>
	//     <entry><uri-entry>sip:r&amp;d@example.org</uri-entry></entry>
	//   </MCPTTGroupInfo></OnNetwork>
	// </mcptt-user-profile>
}
