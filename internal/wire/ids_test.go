package wire_test

import (
	"regexp"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/mcxprofile/mcxprofile/internal/wire"
)

func TestIDsDifferAcrossGoroutinesAndARestartInTheSameInstant(t *testing.T) {
	form := regexp.MustCompile(`^ptt\.example\.org;\d+;\d+;\w+$`)
	synctest.Test(t, func(t *testing.T) {
		var seen sync.Map
		var wg sync.WaitGroup
		for range 2 {
			ids := wire.NewIDs("ptt.example.org")
			for range 4 {
				wg.Go(func() {
					for range 100 {
						session, endToEnd := ids.Session(), ids.EndToEnd()
						_, oldSession := seen.LoadOrStore(session, nil)
						_, oldID := seen.LoadOrStore(endToEnd, nil)
						if oldSession || oldID || !form.MatchString(session) {
							t.Errorf("%q or %d is malformed or repeated", session, endToEnd)
						}
					}
				})
			}
		}
		wg.Wait()
	})
}
