// Package resolve decides where a request for a user goes next (TS 29.283 7.1.6
// and 7.1.10). It does no I/O: what answers said goes in, and decisions come out.
// Package mcclient uses it for you.
//
//   - [ParseURI] reads the Diameter URI of a peer, and [Target] that of a redirect.
//   - [Bindings] remembers which database answered for each user.
//   - [Redirects] remembers redirects by their Redirect-Host-Usage and cache time.
//   - [Walk] takes one call through its redirects, and stops loops.
//   - [AllowList] says which targets may be connected to.
//   - [Pick] chooses among equal next hops by their load.
//
// Host and realm names compare without letter case or a final dot.
package resolve
