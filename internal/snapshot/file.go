package snapshot

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/gofrs/flock"
)

// ErrInUse means that another client, in this process or another, has locked the path.
var ErrInUse = errors.New("another client saves to this file")

// Open opens a snapshot file for reading, which needs no lock.
func Open(path string) (*os.File, error) {
	if err := refuseSpecialFile(path); err != nil { // opening a named pipe would wait for a writer
		return nil, err
	}
	return os.Open(path)
}

func refuseSpecialFile(path string) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%w, but a folder or a device", ErrNotSnapshot)
	}
	return nil
}

// File is the exclusive right to replace the snapshot at a path. The snapshot itself
// need not exist.
type File struct {
	path string
	lock *flock.Flock
}

// Lock takes the right to save to path, and removes the temporary files of saves
// that were killed. The system releases the lock if the process dies.
func Lock(path string) (*File, error) {
	if err := refuseSpecialFile(path); err != nil {
		return nil, err
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target // keep the operator's link
	}
	// Each save replaces the snapshot's inode, so the lock is on a file of its own.
	// That file is never removed: two clients could then each lock a different one.
	f := &File{path: path, lock: flock.New(path+".lock", flock.SetFlag(os.O_CREATE|os.O_RDWR))}
	switch locked, err := f.lock.TryLock(); {
	case errors.Is(err, errors.ErrUnsupported), errors.Is(err, syscall.ENOLCK):
		// On a file system without locks, a snapshot without a lock is better than none.
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("create its folder: %w", err)
	case err != nil:
		return nil, err
	case !locked:
		return nil, fmt.Errorf("%w; give each client a file of its own", ErrInUse)
	}
	removeLeftovers(path)
	return f, nil
}

// Locked reports whether the lock still keeps others out. It does not once
// somebody has removed the lock file.
func (f *File) Locked() bool {
	ours, err := f.lock.Stat()
	if err != nil {
		return false
	}
	present, err := os.Stat(f.lock.Path())
	return err == nil && os.SameFile(ours, present)
}

// Unlock gives up the right to save.
func (f *File) Unlock() { _ = f.lock.Unlock() }

// Replace replaces the snapshot with what fill writes, and describes the new file,
// which only its owner may read. Readers see the old file or the new one, never a
// part of either. A failure leaves the old one as it was.
func (f *File) Replace(fill func(io.Writer) error) (fs.FileInfo, error) {
	// Beside the target, so that profiles are never written to a shared temporary folder.
	temporary, err := os.CreateTemp(filepath.Dir(f.path), temporaryPrefix(f.path)+"*")
	if err != nil {
		return nil, err
	}
	if err = fill(temporary); err == nil {
		err = temporary.Sync()
	}
	if err = errors.Join(err, temporary.Close()); err == nil {
		err = os.Rename(temporary.Name(), f.path)
	}
	if err != nil {
		_ = os.Remove(temporary.Name())
		return nil, err
	}
	return os.Stat(f.path)
}

// SetAside gives the snapshot a name that is not taken, and returns that name.
func (f *File) SetAside() (string, error) {
	name := f.path + ".damaged"
	for n := 2; ; n++ {
		_, err := os.Lstat(name)
		if errors.Is(err, fs.ErrNotExist) {
			return name, os.Rename(f.path, name)
		}
		if err != nil {
			return "", err
		}
		name = fmt.Sprintf("%s.damaged.%d", f.path, n)
	}
}
