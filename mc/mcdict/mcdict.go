// Package mcdict is the go-diameter dictionary of TS 29.283, for programs that
// build its messages themselves. Package mcclient does not need it.
//
// The AVPs have the names that the specifications give them, such as "MCPTT-ID"
// and "DPR-Flags". Handlers are registered under these short names:
//
//	Data-Pull          MCDPR, MCDPA
//	Data-Update        DUR, DUA
//	Notification-Data  NDR, NDA
//
// TS 29.283 calls a pull DPR, but go-diameter uses that name for Disconnect-Peer,
// and would give both to one handler.
package mcdict

import (
	"fmt"

	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/mcxprofile/mcxprofile/internal/wire"
)

// The application's id and its command codes (TS 29.283 7.1.8 and 7.2.2).
const (
	ApplicationID = 16777351

	DataPull         = 8388728
	DataUpdate       = 8388729
	NotificationData = 8388730
)

// Load adds the application to a dictionary that has the base protocol, such as
// dict.Default. It changes no other application, and does nothing if this one is
// there already. Call it before sm.New, and before the dictionary is in use.
func Load(p *dict.Parser) error {
	if err := wire.AddApplication(p); err != nil {
		return fmt.Errorf("mcdict: %w", err)
	}
	return nil
}

// New returns a dictionary of this application and the part of the base protocol
// that it uses, for a program that leaves dict.Default alone. Set it in both
// sm.Settings and sm.Client.
func New() (*dict.Parser, error) {
	p, err := wire.Dictionary()
	if err != nil {
		return nil, fmt.Errorf("mcdict: %w", err)
	}
	return p, nil
}
