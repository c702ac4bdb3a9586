package idlist

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/mcxprofile/mcxprofile/mc"
)

// table takes the IDs out of the rows of one file.
type table struct {
	name    string
	options Options

	separator rune
	header    []string // the last row above the first ID
	column    int      // where the last ID was
	fixed     bool     // the options or the header chose that column, so others do not count

	list           List
	seen           map[string]struct{} // normal forms
	blank, unclear finding
}

// finding counts the rows that deserve the same warning.
type finding struct {
	count, line int
	example     string
}

func (f *finding) add(line int, example string) {
	if f.count++; f.count == 1 {
		f.line, f.example = line, example
	}
}

func (t *table) errorf(line int, format string, args ...any) error {
	return fmt.Errorf("%s:%d: %w", t.name, line, fmt.Errorf(format, args...))
}

func (t *table) read(text string) (err error) {
	if t.separator, text, err = chooseSeparator(text, t.options.Separator); err != nil {
		return err
	}
	first, err := t.findFirstID(text)
	if err != nil {
		return err
	}
	if err := t.chooseColumn(first); err != nil {
		return err
	}
	alone := t.header == nil && isOnlyRow(text, t.separator)
	for r := range rows(text, t.separator) {
		switch {
		case r.line < first.line:
			err = t.takeAbove(r)
		case alone && !t.fixed && len(r.cells) > 1 && !slices.ContainsFunc(r.cells, func(cell string) bool { return !isUsualID(cell) }):
			err = t.add(r.line, r.cells...) // a list on one line
		default:
			err = t.take(r)
		}
		if err != nil {
			return err
		}
	}
	if len(t.list.IDs) == 0 {
		return fmt.Errorf("%s has no IDs in column %d", t.name, t.column+1)
	}
	t.warn()
	return nil
}

func isOnlyRow(text string, separator rune) bool {
	count := 0
	for range rows(text, separator) {
		if count++; count > 1 {
			break
		}
	}
	return count == 1
}

// findFirstID returns the first row that has an ID, and notes its column and its header.
func (t *table) findFirstID(text string) (row, error) {
	var suspect row
	for _, isID := range []func(string) bool{isUsualID, isURI} {
		t.header = nil
		for r := range rows(text, t.separator) {
			if t.column = slices.IndexFunc(r.cells, isID); t.column >= 0 {
				return r, nil
			}
			t.header = r.cells
			if i := slices.IndexFunc(r.cells, isMeantAsID); i >= 0 && suspect.cells == nil {
				suspect = row{r.line, r.cells[i:]}
			}
		}
	}
	if suspect.cells != nil {
		return row{}, t.add(suspect.line, suspect.cells[0]) // which says what is wrong with it
	}
	return row{}, fmt.Errorf("%s has no IDs; write one on each line, such as sip:alice@example.org", t.name)
}

// isMeantAsID tells a mistyped ID from a title or a header.
func isMeantAsID(cell string) bool {
	return hasIDScheme(cell) || strings.Contains(cell, "@") && !strings.Contains(cell, " ")
}

// chooseColumn fixes the column if the options name it, or if the header tells it
// from others that could have IDs too.
func (t *table) chooseColumn(first row) error {
	if t.options.Column != "" {
		t.fixed = true
		t.column = slices.IndexFunc(t.header, func(name string) bool { return fold(name) == fold(t.options.Column) })
		if number, err := strconv.Atoi(t.options.Column); err == nil && number > 0 {
			t.column = number - 1
		}
		if t.column < 0 {
			return fmt.Errorf("%s has no column %.80q; give --%s a number from 1, or one of its headers: %.40q", t.name, t.options.Column, ColumnFlag, t.header)
		}
		return nil
	}
	if t.separator == ' ' { // a header's words are not its columns
		return nil
	}
	service := strings.ToLower(t.options.Service.String())
	for _, names := range [][]string{
		{service + "id", service + "userid", service + "uri", service},
		{"mcserviceid", "serviceid", "userid", "useruri", "user", "id", "sipuri", "uri"},
	} {
		var found []int
		for i, name := range t.header {
			// A column called "ID" may number the rows.
			if slices.Contains(names, fold(name)) && (i >= len(first.cells) || first.cells[i] == "" || isURI(first.cells[i]) || hasIDScheme(first.cells[i])) {
				found = append(found, i)
			}
		}
		if len(found) == 1 {
			t.column, t.fixed = found[0], true
			break
		}
	}
	return nil
}

var notAlphanumeric = regexp.MustCompile(`[^\pL\pN]+`)

func fold(header string) string { return notAlphanumeric.ReplaceAllString(strings.ToLower(header), "") }

func (r row) cell(column int) string {
	if column < len(r.cells) {
		return r.cells[column]
	}
	return ""
}

// takeAbove skips a title or a header, but not an ID that is unusual or mistyped.
func (t *table) takeAbove(r row) error {
	if cell := r.cell(t.column); isURI(cell) || isMeantAsID(cell) {
		return t.add(r.line, cell)
	}
	return t.checkQuotes(r)
}

// footer matches the last line of a report or of a database's listing.
var footer = regexp.MustCompile(`(?i)^((grand |sub)?total|sum|count)\b|^\(?\d+ (rows?|users?|records?)\b`)

func (t *table) take(r row) error {
	if err := t.checkQuotes(r); err != nil {
		return err
	}
	if !t.fixed {
		if i := slices.IndexFunc(r.cells, isUsualID); i >= 0 {
			t.column = i
			if j := slices.IndexFunc(r.cells[i+1:], func(cell string) bool { return cell != r.cells[i] && isUsualID(cell) }); j >= 0 {
				return t.errorf(r.line, "columns %d and %d both have IDs, %.80q and %.80q; choose one with --%s",
					i+1, i+j+2, r.cells[i], r.cells[i+j+1], ColumnFlag)
			}
		}
	}
	cell := r.cell(t.column)
	switch {
	case isUsualID(cell):
	case slices.Equal(r.cells, t.header): // of the next page, or of a file that was appended
		return nil
	case !slices.ContainsFunc(r.cells, isMeantAsID) && footer.MatchString(strings.TrimSpace(strings.Join(r.cells, " "))):
		return nil
	case cell == "":
		t.blank.add(r.line, "")
		return nil
	case t.separator == ' ':
		cell = strings.Join(r.cells, " ") // "sip:ann smith@example.org" is not "sip:ann"
	}
	if t.options.Separator == "" && t.separator != ';' && len(t.header) < 2 && hasOddParameter(cell) {
		t.unclear.add(r.line, cell)
	}
	return t.add(r.line, cell)
}

// swallowedRow matches a line with an ID inside a cell.
var swallowedRow = regexp.MustCompile(`(?i)\n(.*[,;\t|"])? *(sips?|tel):`)

// checkQuotes finds a quote that was never closed, which would hide the rows after it.
func (t *table) checkQuotes(r row) error {
	for _, cell := range r.cells {
		if strings.Contains(cell, "\n") && swallowedRow.MatchString(cell) {
			return t.errorf(r.line, "a quote opens here and takes in the IDs of later lines; close it or remove it")
		}
	}
	return nil
}

func (t *table) add(line int, ids ...string) error {
	for _, id := range ids {
		normal, err := mc.NormalizeID(id)
		if err != nil {
			return t.errorf(line, "%w", err)
		}
		if _, repeated := t.seen[normal]; repeated {
			continue
		}
		if len(t.seen) == MaxIDs {
			return fmt.Errorf("%s has more than the limit of %d IDs", t.name, MaxIDs)
		}
		t.seen[normal] = struct{}{}
		t.list.IDs = append(t.list.IDs, id)
	}
	return nil
}

func (t *table) warn() {
	if f := t.unclear; f.count > 0 {
		short, _, _ := strings.Cut(f.example, ";")
		t.list.Warnings = append(t.list.Warnings, fmt.Sprintf(
			"%s:%d: %.80q is read as one URI with parameters, but it could be the ID %.80q and further columns; choose with --%[5]s none or --%[5]s semicolon",
			t.name, f.line, f.example, short, SeparatorFlag))
	}
	if f := t.blank; f.count > 0 {
		t.list.Warnings = append(t.list.Warnings, fmt.Sprintf(
			"%s:%d: the row has no ID in column %d and is left out (rows like it: %d)", t.name, f.line, t.column+1, f.count))
	}
}
