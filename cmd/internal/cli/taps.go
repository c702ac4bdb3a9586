package cli

import (
	"errors"
	"io"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/mctap"
)

// Help for the flags of [OpenTaps].
const (
	TraceHelp = "print every Diameter message, decoded, on standard error"
	PcapHelp  = "write every Diameter message to a capture file for Wireshark (mode 0600)"
)

// OpenTaps returns the tap that --trace and --pcap ask for, or nil. Call finish
// after the last message.
func OpenTaps(r *settings.Reader, trace bool, pcap settings.Path, stderr io.Writer) (tap mc.Tap, finish func() error, err error) {
	var open []*mctap.Tap
	if pcap != "" {
		capture, err := mctap.CreateCapture(string(pcap))
		if err != nil {
			return nil, nil, r.Errorf("pcap", "%w", err)
		}
		open = append(open, capture)
	}
	if trace {
		open = append(open, mctap.NewDump(stderr))
	}
	for _, t := range open {
		tap = mctap.Multi(tap, t)
	}
	return tap, func() (err error) {
		for _, t := range open {
			err = errors.Join(err, t.Close())
		}
		return err
	}, nil
}
