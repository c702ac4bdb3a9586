package cmdline

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// CheckWritable finds out, before a long run, whether [Save] could open the file.
// It changes nothing.
func CheckWritable(name string) error {
	info, absent := os.Stat(name)
	if absent == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		return nil // opening and closing a pipe would give its reader an end of file
	}
	_, noEntry := os.Lstat(name)
	f, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	if err := f.Close(); err != nil || noEntry == nil {
		return err
	}
	return os.Remove(name)
}

// CheckRoom fails if name is an old file on a full disk. Call it before overwriting a
// file that must be written in place, such as a capture that is followed live. It
// lengthens the file for a moment, and leaves any other fault to whoever opens it next.
func CheckRoom(name string) error {
	const room = 64 << 10 // more than the unused part of a file's last block
	old, err := os.Stat(name)
	if err != nil || !old.Mode().IsRegular() || old.Size() == 0 {
		return nil //nolint:nilerr // there is no old content to lose
	}
	f, err := os.OpenFile(name, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return nil //nolint:nilerr // so it cannot be overwritten either
	}
	_, err = f.Write(make([]byte, room))
	if err := errors.Join(f.Close(), os.Truncate(name, old.Size())); err != nil {
		return err
	}
	if err != nil {
		_ = os.Chtimes(name, time.Time{}, old.ModTime()) // only its owner may
		return leftAsItWas(name, err)
	}
	return nil
}

// Save writes a report. An older file of that name is replaced only once the new
// one is whole, so a full disk does not destroy it. A device, a pipe, and a file in
// a folder that takes no new files are written in place.
func Save(name string, write func(io.Writer) error) error {
	target := name
	if followed, err := filepath.EvalSymlinks(name); err == nil {
		target = followed
	}
	old, err := os.Lstat(target)
	if err == nil && !old.Mode().IsRegular() {
		return saveInPlace(name, write)
	}
	temporary := filepath.Join(filepath.Dir(target), ".report-"+rand.Text())
	f, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrPermission) {
		return saveInPlace(name, write)
	}
	if err == nil {
		if old != nil {
			_ = f.Chmod(old.Mode().Perm()) // some file systems have no modes
		}
		if err = errors.Join(write(f), f.Sync(), f.Close()); err == nil {
			err = os.Rename(temporary, target)
		}
	}
	if err == nil {
		return nil
	}
	_ = os.Remove(temporary) // the first error is the one to report
	return leftAsItWas(name, err)
}

func leftAsItWas(name string, err error) error {
	if withPath, ok := errors.AsType[*fs.PathError](err); ok {
		err = withPath.Err // a temporary name means nothing to the user
	}
	return fmt.Errorf("cannot write %s, which is left as it was: %w", name, err)
}

func saveInPlace(name string, write func(io.Writer) error) error {
	f, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
	if err != nil {
		return err
	}
	return errors.Join(write(f), f.Close())
}
