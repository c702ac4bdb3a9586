package snapshot

import (
	"errors"
	"io"
	"os"
	"path/filepath"
)

// replace does by hand what renameio declines to do on Windows, where no rename
// is promised to be atomic. The checksums catch one that was not.
func replace(path string, fill func(io.Writer) error) error {
	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path))
	if err != nil {
		return err
	}
	if err = errors.Join(fill(f), f.Sync(), f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		_ = os.Remove(f.Name())
	}
	return err
}
