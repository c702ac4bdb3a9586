package wire

import "github.com/mcxprofile/mcxprofile/mc"

// profilePrefix is the Data-Identification-Prefix of the user profiles, whose
// bits are in the order of the services (TS 29.283 table 7.3.12-1).
const profilePrefix = 1

// Identify names the user profiles of one service.
func Identify(s mc.Service) DataIdentification {
	id := DataIdentification{Prefix: profilePrefix}
	if s.Valid() {
		id.Flags = 1 << (s - mc.MCPTT)
	}
	return id
}

// Has reports whether d names the user profiles of s.
func (d DataIdentification) Has(s mc.Service) bool {
	return d.Prefix == profilePrefix && d.Flags&Identify(s).Flags != 0
}

// Unrecognized reports whether a request's data must be refused as of an unknown
// kind. Beside a profile, an AVP without the M bit is only an extension.
func (m *Message) Unrecognized() bool {
	return m.UnknownDataMandatory || m.UnknownData && len(m.Profiles) == 0
}

// Full returns p with all three of its members present.
func Full(p mc.Profile) ProfileData {
	return ProfileData{Profile: p, HasXML: true, HasSequence: true, HasDataID: true}
}
