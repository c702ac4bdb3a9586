package mctap

import (
	"fmt"
	"io"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
)

// NewDump returns a tap that writes each message to w as text, one AVP to a
// line. Control characters are escaped, and a value is cut off after 200 bytes.
// The text is for people, and its form may change. Closing the tap leaves w open.
func NewDump(w io.Writer) *Tap {
	return start(w, dump, func() error { return nil })
}

func dump(w io.Writer, f mc.Frame) error {
	direction := "received from"
	if f.Sent {
		direction = "sent to"
	}
	_, err := fmt.Fprintf(w, "%s %v %s %v\n%s\n", f.Time.Format("2006-01-02T15:04:05.000000Z07:00"), f.Local, direction, f.Remote, wire.Dump(f.Data))
	return err
}
