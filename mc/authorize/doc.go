// Package authorize gives the verdict that an MCPTT, MCVideo or MCData server needs
// from a user's profile: may this request go ahead, and if not, with which SIP
// status and warning (TS 24.379, 24.281 and 24.282).
//
// Ask [Outgoing] with the caller's profile and [Incoming] with the callee's.
// [FirstToAnswer], [Alert], [Affiliation], [Service], [Transfer] and [Action] decide
// the other requests. The service is taken from the profile. A profile that is nil, is
// disabled or is somebody else's is refused everything.
//
// The functions do no I/O and keep no state, so the caller passes its own counts.
// They do not know a group's document, which must allow a group call too.
//
// The checks and codes come from public digests and implementations, not from the
// specifications' own text. A refusal for which those give no status is 403 with
// no warning.
package authorize
