// Package mcclient gets users' profiles from an MC Service User Database
// (3GPP TS 29.283) and keeps them current in memory.
//
// A read gives the database's current version, or says that it may not: check
// [cache.View.Stale]. Package cache states the promise in full.
//
// # Starting
//
// [New] checks its [Config] and starts connecting. It does not wait, since a
// server must boot without its database. [Client.WaitReady], [Client.Health] and
// [Client.Status] tell how the links are doing.
//
// # Reading
//
// [Client.Get] is the call to make on the call set-up path, and [Client.GetMany]
// reads the members of a group call. [Client.Hold] keeps a
// registered user in memory, and [Client.Prefetch] loads a group ahead of need.
// [Client.Peek] and [Client.All] never touch the network; [Client.Refresh],
// [Client.Fetch] and [Client.FetchProfile] always do. To decide a call, give
// the document from [cache.View.PreSelected] to package mc/authorize.
//
// # Emergencies
//
// Mark the context with [WithEmergency] or [WithPriority]. An emergency is the
// last to be shed, waits behind nothing less urgent, and gets the last known
// version at once if the user is in doubt.
//
// # Reacting to changes
//
// [Client.Watch] tells of changes, removals and doubt, so that a server can end a
// call whose permission was revoked.
//
// # Writing
//
// [Client.Modify] and [Client.Update] are for configuration management servers
// and fixtures.
//
// # Operating a server
//
// [Client.Pin] holds a roster. [Client.Explain] and [Client.Troubled] say who is stale,
// and why. [Client.Reconfigure] changes peers, destinations and TLS without a restart,
// and [Client.Serve] takes the links that peers open. [Client.WriteSnapshot],
// [Client.ReadSnapshot] and [Client.Shutdown] hand over to another replica.
//
// # Errors
//
// A call that fails returns an [*Error]. Tell causes apart with [errors.Is] and
// the Err variables, such as [ErrUserUnknown] and [ErrThrottled].
//
// # Testing
//
// Package userdbsim is a database that starts in one line. Give its dialler to
// [Config.Dial] and a test runs in memory, under testing/synctest.
package mcclient
