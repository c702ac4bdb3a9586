package mcclient

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/mcclient/internal/snapshot"
)

// SnapshotStatus tells of the warm-start file.
type SnapshotStatus struct {
	Loaded int       // users read from it by New
	Saved  time.Time // the last successful save
	// Err is why the file could not be read, or why it cannot be saved. A file
	// that could not be read is never overwritten: move it away to resume saving.
	Err error
}

// saver keeps the snapshot file.
type saver struct {
	cache   *cache.Cache
	cfg     *Config
	stopped chan struct{}

	// unreadable protects a file that may be a newer release's, or somebody else's.
	unreadable bool

	mu     sync.Mutex
	status SnapshotStatus
}

// startSaver loads the file into c, then saves periodically until closing is closed.
func startSaver(c *cache.Cache, cfg *Config, closing <-chan struct{}) *saver {
	s := &saver{cache: c, cfg: cfg, stopped: make(chan struct{})}
	s.load()
	go func() {
		defer close(s.stopped)
		ticker := time.NewTicker(cfg.SnapshotInterval)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				_ = s.save() // which has reported it
			case <-closing:
				return
			}
		}
	}()
	return s
}

func (s *saver) load() {
	records, err := snapshot.Read(s.cfg.SnapshotFile)
	if errors.Is(err, fs.ErrNotExist) {
		if _, err := os.Stat(filepath.Dir(s.cfg.SnapshotFile)); err != nil {
			s.status.Err = fmt.Errorf("snapshot %s: create its folder: %w", s.cfg.SnapshotFile, err)
			s.cfg.Logger.Error("the snapshot cannot be saved", "error", s.status.Err)
		}
		return
	}
	if err != nil {
		s.unreadable, s.status.Err = true, err
		s.cfg.Logger.Error("starting cold: the snapshot cannot be read, and will not be overwritten", "error", err)
		return
	}
	for i, r := range records {
		records[i] = snapshot.Record{} // so that what is evicted is freed
		err := s.cache.Import(cache.Record{
			User: r.User, Profiles: r.Profiles, Unnamed: r.Unnamed, CurrentAt: r.CurrentAt,
			Origin: cache.Origin{Host: r.Host, Realm: r.Realm, Peer: r.Peer, AskedRealm: r.AskedRealm},
		})
		if err != nil {
			s.unreadable, s.status.Err = true, fmt.Errorf("snapshot %s: record %d: %w", s.cfg.SnapshotFile, i+1, err)
			continue
		}
		s.status.Loaded++
	}
	if s.unreadable {
		s.cfg.Logger.Error("part of the snapshot cannot be used, and it will not be overwritten", "error", s.status.Err)
	}
	s.cfg.Logger.Info("warm start", "file", s.cfg.SnapshotFile, "users", s.status.Loaded)
}

func (s *saver) save() error {
	if s.unreadable {
		if _, err := os.Lstat(s.cfg.SnapshotFile); !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("mcclient: the snapshot was not saved: %w", s.report().Err)
		}
		s.unreadable = false
	}
	err := snapshot.Write(s.cfg.SnapshotFile, func(yield func(snapshot.Record) bool) {
		for r := range s.cache.Export() {
			if !yield(snapshot.Record{
				User: r.User, Profiles: r.Profiles, Unnamed: r.Unnamed, CurrentAt: r.CurrentAt,
				Host: r.Origin.Host, Realm: r.Origin.Realm, Peer: r.Origin.Peer, AskedRealm: r.Origin.AskedRealm,
			}) {
				return
			}
		}
	})

	s.mu.Lock()
	wasFailing := s.status.Err != nil
	if s.status.Err = err; err == nil {
		s.status.Saved = time.Now()
	}
	s.mu.Unlock()
	if err == nil {
		return nil
	}
	if !wasFailing {
		s.cfg.Logger.Error("the snapshot cannot be saved", "error", err)
	}
	return fmt.Errorf("mcclient: the snapshot was not saved: %w", err)
}

// finish waits for the periodic saves to stop, and saves once more.
func (s *saver) finish() error {
	<-s.stopped
	return s.save()
}

func (s *saver) report() SnapshotStatus {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.status
}
