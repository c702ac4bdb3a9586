package snapshot

import (
	"io"
	"os"
	"path/filepath"
	"strings"
)

// temporaryPrefix is how the name of a save's temporary file begins. Digits follow.
func temporaryPrefix(path string) string { return "." + filepath.Base(path) + ".saving-" }

// removeLeftovers removes the temporary files of killed saves. The caller has locked
// path, so none of them is in use. What it cannot remove does no harm, and stays.
func removeLeftovers(path string) {
	folder := filepath.Dir(path)
	entries, _ := os.ReadDir(folder)
	for _, e := range entries {
		file := filepath.Join(folder, e.Name())
		if e.Type().IsRegular() && (isNumbered(e.Name(), temporaryPrefix(path)) || isVersion1Leftover(file, path)) {
			_ = os.Remove(file)
		}
	}
}

// isVersion1Leftover recognises a temporary file of the release that wrote format
// version 1: a dot, the snapshot's name, and digits. Such a name could also be the
// operator's, or belong to another client ("replica12" beside "replica1").
func isVersion1Leftover(file, path string) bool {
	name, prefix := filepath.Base(file), "."+filepath.Base(path)
	if !isNumbered(name, prefix) {
		return false
	}
	for end := len(prefix) + 1; end <= len(name); end++ {
		if _, err := os.Lstat(path + name[len(prefix):end]); err == nil {
			return false
		}
	}
	f, err := os.Open(file)
	if err != nil {
		return false
	}
	defer func() { _ = f.Close() }()
	start, err := io.ReadAll(io.LimitReader(f, int64(len(magic))))
	return err == nil && strings.HasPrefix(magic, string(start))
}

func isNumbered(name, prefix string) bool {
	digits, ok := strings.CutPrefix(name, prefix)
	return ok && digits != "" && strings.Trim(digits, "0123456789") == ""
}
