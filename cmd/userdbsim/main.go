// Userdbsim simulates an MC Service User Database (3GPP TS 29.283), with Diameter
// agents, faults and an HTTP control API, for testing servers in any language.
//
// With no arguments it listens on TCP 127.0.0.1:3868 and holds a few sample users.
// See "userdbsim --help" and docs/userdbsim.md.
package main

import (
	"os"

	"github.com/mcxprofile/mcxprofile/cmd/internal/simcli"
)

func main() { os.Exit(simcli.Main()) }
