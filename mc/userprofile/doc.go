// Package userprofile reads MCPTT, MCVideo and MCData user profiles (TS 24.484
// 8.3, 9.3 and 10.3) and answers the questions that a server asks of them.
//
// [Parse] gives a [Document], which never changes and may be shared by any
// number of goroutines. Its checks take the same time however long its lists
// are, and compare URIs in the form that [mc.NormalizeID] gives them.
//
// Where a document is silent or contradicts itself, the answer is the one that
// grants less: an absent permission denies, a rule with conditions grants
// nothing, and of two limits the lower holds.
//
// A Document leaves out the extensions it does not know, so it cannot be
// written back. To update a profile, edit its XML.
package userprofile
