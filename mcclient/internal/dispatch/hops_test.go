package dispatch

import (
	"sync"
	"sync/atomic"
	"testing"

	"github.com/mcxprofile/mcxprofile/internal/peer"
)

func TestHopIsChosenWhileItsPeerTurnsOutToBeAnAgent(t *testing.T) {
	first, second := new(link), new(link)
	identities := [...]*identity{{}, {relay: true}}
	first.identity.Store(identities[0])
	second.identity.Store(identities[0])
	candidates := []hop{{first, new(peer.Conn), fitBest}, {second, new(peer.Conn), fitAgent}}

	var (
		learning sync.WaitGroup
		done     atomic.Bool
	)
	defer learning.Wait()
	defer done.Store(true)
	learning.Go(func() {
		for i := 0; !done.Load(); i++ {
			first.identity.Store(identities[i%2])
		}
	})
	for range 200_000 {
		if open := openHops(nil, candidates); open[0].link != first {
			t.Fatal("the hop that fits best was not chosen")
		}
	}
}
