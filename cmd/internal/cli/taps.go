package cli

import (
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/internal/cmdline"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/mctap"
)

// Help for the flags of [OpenTaps].
const (
	TraceHelp = "print every Diameter message, decoded, on standard error"
	PcapHelp  = "write every Diameter message to a capture file for Wireshark (mode 0600)"
)

// OpenTaps returns the tap that --trace and --pcap ask for, or nil. Call finish
// after the last message. A capture that cannot be written says so at once on
// stderr, and again in the error of finish.
func OpenTaps(r *settings.Reader, trace bool, pcap settings.Path, stderr io.Writer) (tap mc.Tap, finish func() error, err error) {
	var open []*mctap.Tap
	var reporter sync.WaitGroup
	finishing := make(chan struct{})
	if pcap != "" {
		if err := cmdline.CheckRoom(string(pcap)); err != nil {
			return nil, nil, err
		}
		capture, err := mctap.CreateCapture(string(pcap))
		if err != nil {
			return nil, nil, r.Errorf("pcap", "%w", err)
		}
		open = append(open, capture)
		reporter.Go(func() {
			select {
			case <-finishing:
			case <-capture.Done():
				fmt.Fprintf(stderr, "The capture has stopped: %v\n", capture.Close())
			}
		})
	}
	if trace {
		open = append(open, mctap.NewDump(stderr))
	}
	for _, t := range open {
		tap = mctap.Multi(tap, t)
	}
	return tap, sync.OnceValue(func() (err error) {
		close(finishing)
		reporter.Wait()
		for _, t := range open {
			err = errors.Join(err, t.Close())
		}
		return err
	}), nil
}
