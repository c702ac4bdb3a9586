package userdbsim

// Command is a request of the application.
type Command uint8

// The values of Command.
const (
	AnyRequest Command = iota // in a Fault: the requests that the node receives
	Pull                      // Data Pull
	Update                    // Data Update
	Notify                    // Data Notification
)

var commands = enum[Command]{"command", []string{"any", "pull", "update", "notify"}}

// String returns a name such as "pull".
func (c Command) String() string { return commands.name(c) }

// MarshalText returns the name.
func (c Command) MarshalText() ([]byte, error) { return commands.text(c) }

// UnmarshalText reads a name in any letter case.
func (c *Command) UnmarshalText(text []byte) error { return commands.parse(c, text) }

// Algorithm is how an overload report asks for less traffic.
type Algorithm uint8

// The values of Algorithm.
const (
	Loss Algorithm = iota // a share of the requests is shed (RFC 7683)
	Rate                  // each client keeps to a rate (RFC 8582)
)

var algorithms = enum[Algorithm]{"algorithm", []string{"loss", "rate"}}

// String returns a name such as "rate".
func (a Algorithm) String() string { return algorithms.name(a) }

// MarshalText returns the name.
func (a Algorithm) MarshalText() ([]byte, error) { return algorithms.text(a) }

// UnmarshalText reads a name in any letter case.
func (a *Algorithm) UnmarshalText(text []byte) error { return algorithms.parse(a, text) }

// Scope is what an overload report is about.
type Scope uint8

// The values of Scope.
const (
	AutoScope  Scope = iota // the host; behind an agent, where a request may name no host, the realm too
	HostScope               // the host alone
	RealmScope              // the realm alone
)

var scopes = enum[Scope]{"scope", []string{"auto", "host", "realm"}}

// String returns a name such as "host".
func (s Scope) String() string { return scopes.name(s) }

// MarshalText returns the name.
func (s Scope) MarshalText() ([]byte, error) { return scopes.text(s) }

// UnmarshalText reads a name in any letter case.
func (s *Scope) UnmarshalText(text []byte) error { return scopes.parse(s, text) }

// RedirectUsage is Redirect-Host-Usage: the later requests that a redirect
// also holds for (RFC 6733 6.13).
type RedirectUsage uint8

// The values of RedirectUsage.
const (
	DontCache RedirectUsage = iota
	AllSession
	AllRealm
	RealmAndApplication
	AllApplication
	AllHost
	AllUser
)

var redirectUsages = enum[RedirectUsage]{"redirect usage", []string{"dont-cache", "all-session", "all-realm", "realm-and-application", "all-application", "all-host", "all-user"}}

// String returns a name such as "all-session".
func (r RedirectUsage) String() string { return redirectUsages.name(r) }

// MarshalText returns the name.
func (r RedirectUsage) MarshalText() ([]byte, error) { return redirectUsages.text(r) }

// UnmarshalText reads a name in any letter case.
func (r *RedirectUsage) UnmarshalText(text []byte) error { return redirectUsages.parse(r, text) }

// DisconnectCause is the reason in a Disconnect-Peer request (RFC 6733 5.4.3).
type DisconnectCause uint8

// The values of DisconnectCause.
const (
	Rebooting DisconnectCause = iota
	Busy
	DoNotWantToTalkToYou
)

var disconnectCauses = enum[DisconnectCause]{"disconnect cause", []string{"rebooting", "busy", "do-not-want-to-talk-to-you"}}

// String returns a name such as "busy".
func (d DisconnectCause) String() string { return disconnectCauses.name(d) }

// MarshalText returns the name.
func (d DisconnectCause) MarshalText() ([]byte, error) { return disconnectCauses.text(d) }

// UnmarshalText reads a name in any letter case.
func (d *DisconnectCause) UnmarshalText(text []byte) error { return disconnectCauses.parse(d, text) }
