// Package idlist reads a list of MC Service IDs as people save it: one ID on each
// line, or a table from a spreadsheet. A table may have a title, a header, quotes,
// empty rows and repeats, and the ID may be in any column.
//
// Where a file can be read in two ways, the package says so and names the flag that
// chooses. Every command gives those flags the same names.
package idlist

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/mcxprofile/mcxprofile/internal/cmdline"
	"github.com/mcxprofile/mcxprofile/mc"
)

// The limits on a list.
const (
	MaxIDs       = 10_000_000
	maxFileBytes = 1 << 30
	maxLineBytes = 64 << 10
)

// The names and the help of the flags that set [Options].
const (
	ColumnFlag    = "id-column"
	ColumnHelp    = "the `column` that holds the IDs, by its header or its number from 1 (default the one that has IDs)"
	SeparatorFlag = "id-separator"
	SeparatorHelp = "the `name` of what separates the columns: comma, semicolon, tab, pipe, space or none (default what the file shows)"
)

// Options decide what the file itself does not show. The zero value suits most files.
type Options struct {
	Column    string     // a header, or a number from 1
	Separator string     // a name from [SeparatorHelp], or the character itself
	Service   mc.Service // chooses between columns such as "MCPTT ID" and "MCVideo ID"
}

// List is what a file holds.
type List struct {
	// IDs are in the file's order and spelling. Of those that name the same user,
	// only the first is kept.
	IDs []string
	// Warnings say what was left out, or could be read another way. Show them.
	Warnings []string
}

// ReadFile reads a list from a file, or from standard input if path is "-".
func ReadFile(path string, o Options) (List, error) {
	if path == "-" {
		return Read("standard input", os.Stdin, o)
	}
	f, err := os.Open(path)
	if err != nil {
		return List{}, unreadable(path, err)
	}
	defer f.Close()
	return Read(path, f, o)
}

// Read reads a list from a stream. Errors and warnings call it name.
func Read(name string, r io.Reader, o Options) (List, error) {
	data, err := readBounded(name, r)
	if err != nil {
		return List{}, err
	}
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return List{}, fmt.Errorf("%s is a workbook or an archive, not text; save the sheet as CSV", name)
	}
	text, err := cleanLines(name, cmdline.Text(data))
	if err != nil {
		return List{}, err
	}
	t := table{name: name, options: o, seen: map[string]struct{}{}}
	if err := t.read(text); err != nil {
		return List{}, err
	}
	return t.list, nil
}

// readBounded stops early in a line that is too long in any encoding, so that an
// endless stream is refused at once. cleanLines then reports that line.
func readBounded(name string, r io.Reader) ([]byte, error) {
	const widestCharacter = 4
	var data bytes.Buffer
	for lineStart := 0; data.Len()-lineStart <= widestCharacter*(maxLineBytes+2); {
		_, err := io.CopyN(&data, r, maxLineBytes)
		switch {
		case data.Len() > maxFileBytes:
			return nil, fmt.Errorf("%s is larger than the limit of 1 GiB", name)
		case errors.Is(err, io.EOF):
			return data.Bytes(), nil
		case err != nil:
			return nil, unreadable(name, err)
		}
		lineStart += bytes.LastIndexAny(data.Bytes()[lineStart:], "\r\n") + 1
	}
	return data.Bytes(), nil
}

func unreadable(name string, err error) error {
	if withPath, ok := errors.AsType[*fs.PathError](err); ok {
		err = withPath.Err
	}
	return fmt.Errorf("cannot read %s: %w", name, err)
}

// lineEnds also removes the marks that come with joined files and with DOS.
var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\uFEFF", "", "\x1a", "")

// cleanLines returns text with plain line ends, and with its comments and blank
// lines emptied. Each line keeps its number.
func cleanLines(name, text string) (string, error) {
	var clean strings.Builder
	clean.Grow(len(text) + 1)
	number := 0
	for line := range strings.SplitSeq(lineEnds.Replace(text), "\n") {
		if number++; len(line) > maxLineBytes {
			return "", fmt.Errorf("%s:%d: the line is longer than the limit of 64 KiB; write one ID on each line", name, number)
		}
		if !isComment(line) {
			clean.WriteString(line)
		}
		clean.WriteByte('\n')
	}
	return clean.String(), nil
}

// isComment is also true of a blank line and of a Markdown fence. It is false of a first
// cell that is "#", "#12" or a spreadsheet's "#N/A", since the row's other cells may
// hold an ID.
func isComment(line string) bool {
	line = strings.TrimSpace(line)
	rest, marked := strings.CutPrefix(line, "#")
	rest = strings.TrimLeft(strings.TrimPrefix(rest, "N/A"), "0123456789")
	return line == "" || strings.HasPrefix(line, "```") || marked && (rest == "" || !strings.ContainsRune(",;\t|", rune(rest[0])))
}
