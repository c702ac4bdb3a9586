package profilegen

import (
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

// tags are the markup around something.
type tags struct{ open, close string }

// grant is a permission that profiles have by default.
type grant struct {
	permission userprofile.Permission
	extension  bool // it belongs in anyExt
	essential  bool // a lean profile keeps it
}

// dialect is the markup in which the three schemas differ.
type dialect struct {
	root, namespace      string
	contactList, contact tags
	groupList, group     tags
	groupCall            tags
	afterEmergencyGroup  string // what the schema demands beside it
	commonDetails        string
	networkDetails       string
	grants               []grant
}

const noURI = "<uri-entry/>"

var callGrants = []grant{
	{permission: userprofile.AllowPrivateCall, essential: true},
	{permission: userprofile.AllowEmergencyGroupCall, essential: true},
	{permission: userprofile.AllowActivateEmergencyAlert, essential: true},
	{permission: userprofile.AllowEmergencyPrivateCall},
	{permission: userprofile.AllowImminentPerilCall},
	{permission: userprofile.AllowCancelEmergencyAlert},
	{permission: userprofile.AllowManualCommencement},
	{permission: userprofile.AllowPrivateCallParticipation},
	{permission: userprofile.AllowToReceivePrivateCallFromAnyUser, extension: true},
}

var dialects = [...]dialect{
	mc.MCPTT: {
		root: "mcptt-user-profile", namespace: "urn:3gpp:mcptt:user-profile:1.0",
		contactList:    tags{"<PrivateCall><PrivateCallList>", "</PrivateCallList></PrivateCall>"},
		contact:        tags{"<PrivateCallURI>", "</PrivateCallURI>"},
		groupList:      tags{"<MCPTTGroupInfo>", "</MCPTTGroupInfo>"},
		group:          tags{"<entry>", "</entry>"},
		groupCall:      tags{"<MCPTT-group-call>", "</MCPTT-group-call>"},
		networkDetails: "<MaxSimultaneousTransmissionsN7>1</MaxSimultaneousTransmissionsN7>",
		grants:         callGrants,
	},
	mc.MCVideo: {
		root: "mcvideo-user-profile", namespace: "urn:3gpp:ns:mcvideo:user-profile:1.0",
		contactList: tags{"<PrivateCall><PrivateCallList>", "</PrivateCallList></PrivateCall>"},
		contact: tags{"<PrivateCallOnNetwork><PrivateCallURI>", "</PrivateCallURI><PrivateCallKMSURI><PrivateCallKMSURI>" +
			noURI + "</PrivateCallKMSURI></PrivateCallKMSURI></PrivateCallOnNetwork>"},
		group:          tags{"<MCVideoGroupInfo><MCVideo-Group-ID>", "</MCVideo-Group-ID></MCVideoGroupInfo>"},
		groupCall:      tags{"<MCVideo-group-call>", "</MCVideo-group-call>"},
		networkDetails: "<MaxSimultaneousVideoStreams>2</MaxSimultaneousVideoStreams>",
		grants:         callGrants,
	},
	mc.MCData: {
		root: "mcdata-user-profile", namespace: "urn:3gpp:ns:mcdata:user-profile:1.0",
		contactList: tags{"<One-to-One-Communication>", "</One-to-One-Communication>"},
		contact:     tags{"<One-to-One-CommunicationListEntry><MCData-ID>", "</MCData-ID></One-to-One-CommunicationListEntry>"},
		group: tags{"<MCDataGroupInfo><MCData-Group-ID>", "</MCData-Group-ID><GMS-App-Serv-Id>" + noURI + "</GMS-App-Serv-Id>" +
			"<IdMS-Token-Endpoint>" + noURI + "</IdMS-Token-Endpoint><GroupKMSURI>" + noURI + "</GroupKMSURI>" +
			"<RelativePresentationPriority>0</RelativePresentationPriority></MCDataGroupInfo>"},
		groupCall: tags{"<anyExt><MCData-group-call>", "</MCData-group-call></anyExt>"},
		afterEmergencyGroup: "<MCDataPrivateRecipient><entry>" + noURI + "</entry>" +
			"<ProSeUserID-entry><User-Info-ID/></ProSeUserID-entry></MCDataPrivateRecipient>",
		commonDetails: "<TxRxControl><MaxData1To1>65535</MaxData1To1><MaxTime1To1>PT5M</MaxTime1To1><TxReleaseList/></TxRxControl>",
		grants: []grant{
			{permission: userprofile.AllowTransmitData, essential: true},
			{permission: userprofile.AllowActivateEmergencyAlert, essential: true},
			{permission: userprofile.AllowCancelEmergencyAlert},
			{permission: userprofile.AllowEmergencyGroupCall, extension: true, essential: true},
			{permission: userprofile.AllowImminentPerilCall, extension: true},
			{permission: userprofile.AllowOneToOneCommunicationFromAnyUser, extension: true},
		},
	},
}

var (
	organizations = []string{"Northshire Fire and Rescue", "Harbour Police", "Valley Ambulance Service", "Coast Guard District 4"}
	roles         = []string{"first responder", "second responder", "dispatcher", "dispatch supervisor"}
	callSigns     = []string{"Engine", "Ladder", "Medic", "Rescue", "Patrol", "Tanker", "Battalion", "Marine"}
	channels      = []string{"Fireground", "Command", "Dispatch", "Tactical", "Mutual Aid", "Triage", "Logistics"}
)
