// Package userprofile reads and edits MCPTT, MCVideo and MCData user profiles
// (TS 24.484 8.3, 9.3 and 10.3). To decide a call from one, use package authorize.
//
// [Parse] and [Read] give a [Document], which never changes and may be shared by
// any number of goroutines. Its checks take the same time however long its lists
// are, and compare URIs in the form that [mc.NormalizeID] gives them.
//
// Where a document contradicts itself or has a bad value, the answer is the one
// that grants less: a rule whose conditions cannot be decided grants nothing, and
// of two limits the lower holds.
//
// A Document leaves out the extensions it does not know, so it cannot be
// written back. To update a profile, use [Edit] on its XML.
package userprofile
