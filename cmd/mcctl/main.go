// Mcctl reads, watches and updates user profiles in an MC Service User Database
// (3GPP TS 29.283), and finds out why one cannot be reached.
//
// With no flags it talks to a userdbsim that was started with none:
//
//	mcctl get --json sip:alice@example.org
//
// See "mcctl --help" and docs/mcctl.md.
package main

import (
	"os"

	"github.com/mcxprofile/mcxprofile/cmd/internal/ctlcli"
)

func main() { os.Exit(ctlcli.Main()) }
