package settings

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/mcxprofile/mcxprofile/internal/cmdline"
)

// ReadFile returns the bytes of a file that may have at most limit of them.
func ReadFile(path string, limit int) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, unreadable(path, err)
	}
	defer f.Close()
	return ReadAll(path, f, limit)
}

// ReadAll is ReadFile for a stream. Errors call it name.
func ReadAll(name string, r io.Reader, limit int) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
	if err != nil {
		return nil, unreadable(name, err)
	}
	if len(data) > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %v", name, Size(limit))
	}
	return data, nil
}

func unreadable(name string, err error) error {
	if withPath, ok := errors.AsType[*fs.PathError](err); ok {
		err = withPath.Err
	}
	return fmt.Errorf("cannot read %s: %w", name, err)
}

// Text returns a file's content in UTF-8, whatever its encoding. See [cmdline.Text].
func Text(data []byte) string { return cmdline.Text(data) }
