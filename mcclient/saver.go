package mcclient

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/cache"
	"github.com/mcxprofile/mcxprofile/internal/readable"
	"github.com/mcxprofile/mcxprofile/internal/snapshot"
)

// SnapshotStatus tells of the warm-start file.
type SnapshotStatus struct {
	Loaded int       // users read from it by New
	Saved  time.Time // the last successful save
	// Err is why the file could not be read, or why it cannot be saved. A successful
	// save clears it. A file that could not be read is never overwritten: a damaged
	// one is renamed, and any other stops the saving until you move it away.
	Err error
}

// saver keeps the snapshot file. It follows two rules: only the client that has
// locked the path saves, and it never overwrites a file that it has not read.
type saver struct {
	cache   *cache.Cache
	cfg     *Config
	stopped chan struct{}

	file *snapshot.File // nil while the path is not locked
	seen fs.FileInfo    // the file that was last read or written

	mu     sync.Mutex
	status SnapshotStatus
}

// startSaver loads the file into c, then saves periodically until closing is closed.
func startSaver(c *cache.Cache, cfg *Config, closing <-chan struct{}) *saver {
	s := &saver{cache: c, cfg: cfg, stopped: make(chan struct{})}
	s.warmStart()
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

// warmStart loads the file, even if another client has locked it.
func (s *saver) warmStart() {
	lockErr := s.lock()
	users, err := s.load()
	// A file that could not be opened gets a second chance, at the first save.
	if damaged := errors.Is(err, snapshot.ErrTruncated) || errors.Is(err, snapshot.ErrCorrupt); damaged && lockErr == nil {
		_, err = s.setAside(err)
	}
	s.status.Loaded = users
	switch {
	case err != nil:
		s.status.Err = s.withPath(err)
		s.cfg.Logger.Error("the snapshot cannot be read", "error", s.status.Err)
	case lockErr != nil:
		s.status.Err = s.withPath(lockErr)
		s.cfg.Logger.Error("the snapshot cannot be saved", "error", s.status.Err)
	}
	if s.seen != nil {
		s.cfg.Logger.Info("warm start", "file", s.cfg.SnapshotFile, "users", users)
	}
}

// lock locks the path, unless this client already has.
func (s *saver) lock() (err error) {
	if s.file == nil || !s.file.Locked() {
		s.unlock()
		s.file, err = snapshot.Lock(s.cfg.SnapshotFile)
	}
	return err
}

func (s *saver) unlock() {
	if s.file != nil {
		s.file.Unlock()
	}
}

// load adds the file's users to the cache, unless there is no file or it has been
// seen before. It checks the whole file first, so that a damaged one adds nobody.
func (s *saver) load() (users int, err error) {
	if info, err := os.Stat(s.cfg.SnapshotFile); errors.Is(err, fs.ErrNotExist) || err == nil && s.hasSeen(info) {
		return 0, nil
	}
	f, err := snapshot.Open(s.cfg.SnapshotFile)
	if err != nil {
		return 0, err
	}
	defer func() { _ = f.Close() }()
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	r, err := snapshot.NewReader(io.NewSectionReader(f, 0, info.Size()))
	if err == nil {
		err = r.Finish()
	}
	if err == nil {
		users, err = readUsers(f, s.cache, s.cfg)
	}
	if err == nil {
		s.seen = info
	}
	return users, err
}

func (s *saver) hasSeen(info fs.FileInfo) bool {
	return s.seen != nil && os.SameFile(s.seen, info) && s.seen.ModTime().Equal(info.ModTime()) && s.seen.Size() == info.Size()
}

// setAside renames a file that could not be read, and adds the outcome to the cause.
func (s *saver) setAside(cause error) (renamed bool, outcome error) {
	name, err := s.file.SetAside()
	if err != nil {
		return false, fmt.Errorf("%w, and it cannot be renamed: %w", cause, err)
	}
	return true, fmt.Errorf("%w; it is kept as %q, and a new one will be saved", cause, name)
}

// replace writes the cache to the file, within the saver's two rules.
func (s *saver) replace() (err error) {
	if err = s.lock(); err != nil {
		return err
	}
	switch _, err = s.load(); {
	case errors.Is(err, snapshot.ErrNotSnapshot), errors.Is(err, snapshot.ErrNewer):
		return err // it is undamaged, but another client saves to it
	case err != nil:
		renamed, outcome := s.setAside(err)
		if !renamed {
			return outcome
		}
		s.cfg.Logger.Error("the snapshot cannot be read", "error", s.withPath(outcome))
	}
	info, err := s.file.Replace(func(w io.Writer) error {
		return writeUsers(w, s.cache, func() bool { return false }) // the cache closes after the last save
	})
	if err == nil {
		s.seen = info
	}
	return err
}

func (s *saver) save() error {
	err := s.withPath(s.replace())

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
	return errorf("the snapshot was not saved: %w", err)
}

// withPath adds the file's path to an error, and what the operator can do about it.
func (s *saver) withPath(err error) error {
	var advice string
	switch {
	case err == nil:
		return nil
	case errors.Is(err, snapshot.ErrNotSnapshot):
		advice = "; check the path"
	case errors.Is(err, snapshot.ErrNewer):
		advice = "; upgrade, move it away, or use another path"
	}
	return readable.Error(fmt.Errorf("warm-start file %q: %w%s", s.cfg.SnapshotFile, err, advice))
}

// finish waits for the periodic saves to stop, saves once more, and unlocks the path.
func (s *saver) finish() error {
	<-s.stopped
	defer s.unlock()
	return s.save()
}

func (s *saver) report() SnapshotStatus {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.status
}
