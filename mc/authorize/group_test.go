package authorize_test

import (
	"testing"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

func TestIsGroupKnowsMembershipsAndEmergencyGroups(t *testing.T) {
	doc, err := userprofile.Read(mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}, `
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" XUI-URI="sip:alice@example.org">
  <Common><MCPTT-group-call><EmergencyCall><MCPTTGroupInitiation>
    <entry><uri-entry>sip:mayday@EXAMPLE.org</uri-entry></entry>
  </MCPTTGroupInitiation></EmergencyCall></MCPTT-group-call></Common>
  <OnNetwork><MCPTTGroupInfo><entry><uri-entry>sip:fire@example.org</uri-entry></entry></MCPTTGroupInfo></OnNetwork>
</mcptt-user-profile>`)
	if err != nil {
		t.Fatal(err)
	}
	for address, want := range map[string]bool{
		"Fire <sip:fire@example.org;transport=tcp>": true, "sip:mayday@example.org": true, "sip:bob@example.org": false, "": false,
	} {
		if got := authorize.IsGroup(doc, address); got != want || authorize.IsGroup(nil, address) {
			t.Errorf("IsGroup(%q) = %t", address, got)
		}
	}
}
