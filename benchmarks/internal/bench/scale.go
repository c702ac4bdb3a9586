package bench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// Scale compares the cost of a user among ten times as many. At full size it needs
// about 10 GiB of memory and 4 GiB of disk.
var Scale = Experiment{
	Name: "scale",
	Figures: []Figure{
		{Title: "Time to load a user", Unit: "load-ns/user", Must: 1.5, Aim: 1.1},
		{Title: "Time to resync a user", Unit: "resync-ns/user", Must: 1.5, Aim: 1.1},
		{Title: "Time to warm-start a user", Unit: "start-ns/user", Must: 1.5, Aim: 1.1},
	},
	prepare: func(size Size, c *cleanup) ([]Side, error) {
		address, err := startResponder(c)
		users := makeUsers(10 * int(size))
		side := func(users []mc.User) Side {
			return Side{fmt.Sprint(len(users), " users"), func() ([]float64, error) { return lifeCycle(address, users) }}
		}
		return []Side{side(users), side(users[:size])}, err
	},
}

func lifeCycle(address string, users []mc.User) ([]float64, error) {
	dir, err := os.MkdirTemp("", "mcx-bench")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	cfg := mcclient.Config{MaxBytes: 8 << 30, ResyncRate: -1, SnapshotFile: filepath.Join(dir, "snapshot"), SnapshotInterval: time.Hour}

	// Both sizes start from memory that the system has taken back, as a new process does.
	debug.FreeOSMemory()
	loaded, resynced, err := loadAndResync(address, cfg, users)
	if err != nil {
		return nil, err
	}

	debug.FreeOSMemory()
	start := time.Now()
	client, err := newClient(address, cfg)
	if err != nil {
		return nil, err
	}
	started := time.Since(start)
	if n := client.Stats().Cache.Users; n != len(users) {
		err = fmt.Errorf("%d of %d users were read from the snapshot", n, len(users))
	}
	os.RemoveAll(dir)  // so that Close has nowhere to save to
	_ = client.Close() // and says so
	n := float64(len(users))
	return []float64{float64(loaded) / n, float64(resynced) / n, float64(started) / n}, err
}

func loadAndResync(address string, cfg mcclient.Config, users []mc.User) (loaded, resynced time.Duration, err error) {
	client, err := connect(address, cfg)
	if err != nil {
		return 0, 0, err
	}
	defer func() { err = errors.Join(err, client.Close()) }()
	if loaded, err = load(client, users); err != nil {
		return 0, 0, err
	}

	start := time.Now()
	if _, err := client.Fetch(context.Background(), mc.User{Service: mc.MCPTT, ID: cutOrder}); err != nil {
		return 0, 0, err
	}
	for time.Since(start) < 10*time.Minute {
		if s := client.Stats().Cache; s.BackgroundPulls >= uint64(len(users)) && s.InDoubt == 0 {
			return loaded, time.Since(start), nil
		}
		time.Sleep(time.Millisecond)
	}
	return 0, 0, errors.New("the resync did not end")
}
