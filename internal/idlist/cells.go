package idlist

import (
	"encoding/csv"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/mcxprofile/mcxprofile/mc"
)

// noSeparator makes each line one cell. No text has this character.
const noSeparator = '\x1f'

var separatorNames = map[string]rune{
	"comma": ',', "semicolon": ';', "tab": '\t', `\t`: '\t', "pipe": '|', "space": ' ', "none": noSeparator,
	",": ',', ";": ';', "\t": '\t', "|": '|', " ": ' ',
}

// row is a record of a table.
type row struct {
	line  int
	cells []string // trimmed; none are empty at the end
}

// rows yields the records that are not empty.
func rows(text string, separator rune) iter.Seq[row] {
	return func(yield func(row) bool) {
		r := csv.NewReader(strings.NewReader(text))
		r.Comma, r.FieldsPerRecord, r.LazyQuotes, r.TrimLeadingSpace = separator, -1, true, separator != '\t'
		for {
			cells, err := r.Read()
			if err != nil { // with these settings, the only error is the end of the text
				return
			}
			line, _ := r.FieldPos(0)
			if separator == ';' || separator == ',' {
				cells = rejoinURIs(cells, string(separator))
			}
			for i := range cells {
				cells[i] = trim(cells[i])
			}
			for len(cells) > 0 && cells[len(cells)-1] == "" {
				cells = cells[:len(cells)-1]
			}
			if len(cells) > 0 && !yield(row{line, cells}) {
				return
			}
		}
	}
}

var (
	// uriParameter matches what surely continues a URI after a semicolon (RFC 3261 19.1.1).
	uriParameter = regexp.MustCompile(`^([\w.-]+=\S+|lr|ob|gr)$`)
	// unfinishedSIP matches a SIP URI that has not reached its host, and userEnd the rest of it.
	unfinishedSIP = regexp.MustCompile(`(?i)^sips?:[^@\s]+$`)
	userEnd       = regexp.MustCompile(`^[^@:\s]+@\S+$`)
)

// rejoinURIs mends the URIs that were cut at a separator which is part of them.
func rejoinURIs(cells []string, separator string) []string {
	joined := cells[:1]
	for _, cell := range cells[1:] {
		last := &joined[len(joined)-1]
		inUserPart := strings.Contains(cell, "@") && unfinishedSIP.MatchString(*last) && userEnd.MatchString(cell)
		if inUserPart || separator == ";" && uriParameter.MatchString(cell) && isURI(*last) {
			*last += separator + cell
		} else {
			joined = append(joined, cell)
		}
	}
	return joined
}

// trim removes the spaces, invisible marks, quotes and brackets around a cell's value.
func trim(cell string) string {
	invisible := func(r rune) bool { return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r) }
	cell = strings.TrimFunc(cell, invisible)
	for _, pair := range [][2]string{{`="`, `"`}, {`"`, `"`}, {"'", "'"}, {"“", "”"}, {"‘", "’"}, {"<", ">"}, {"'", ""}} {
		if inner, ok := strings.CutPrefix(cell, pair[0]); ok && strings.HasSuffix(inner, pair[1]) {
			cell = strings.TrimFunc(strings.TrimSuffix(inner, pair[1]), invisible)
		}
	}
	return cell
}

func isURI(cell string) bool {
	if !strings.Contains(cell, ":") {
		return false
	}
	_, err := mc.NormalizeID(cell)
	return err == nil
}

// hasIDScheme reports whether a cell begins as the usual IDs do.
func hasIDScheme(cell string) bool {
	scheme, _, found := strings.Cut(cell, ":")
	return found && (strings.EqualFold(scheme, "sip") || strings.EqualFold(scheme, "sips") || strings.EqualFold(scheme, "tel"))
}

// isUsualID reports whether a cell is surely an ID. Any URI can be one, but "Note:x"
// and a link are URIs too, so only the usual kinds show which column has the IDs.
func isUsualID(cell string) bool {
	return hasIDScheme(cell) && (cell[0]|0x20 == 't' || strings.Contains(cell, "@")) && isURI(cell)
}

// hasOddParameter reports whether what follows a semicolon in a URI could be a column.
func hasOddParameter(id string) bool {
	_, parameters, found := strings.Cut(id[strings.IndexByte(id, '@')+1:], ";")
	return found && slices.ContainsFunc(strings.Split(parameters, ";"), func(p string) bool { return !uriParameter.MatchString(p) })
}

// chooseSeparator returns the separator that the options or the file name, or else
// the one that fits the file's first rows best. The text loses Excel's "sep=" line.
func chooseSeparator(text, option string) (separator rune, rest string, err error) {
	first, _, _ := strings.Cut(text, "\n")
	if declared, ok := strings.CutPrefix(strings.Trim(first, `"`), "sep="); ok && separatorNames[declared] != 0 {
		separator, text = separatorNames[declared], text[len(first):]
	}
	if option != "" {
		if separator = separatorNames[strings.ToLower(option)]; separator == 0 {
			return 0, "", fmt.Errorf("--%s is %.40q; give comma, semicolon, tab, pipe, space or none", SeparatorFlag, option)
		}
	}
	if separator != 0 {
		return separator, text, nil
	}
	best := -1
	for _, candidate := range ",\t|; " {
		if score := fit(text, candidate); score > best {
			separator, best = candidate, score
		}
	}
	return separator, text, nil
}

// fit scores a separator by the number of rows in which it leaves an ID in a cell of
// its own. If it also splits a header, that counts for more than all the rows.
func fit(text string, separator rune) (score int) {
	const sample = 1000
	var above row
	count, headerFits := 0, false
	for r := range rows(text, separator) {
		i := slices.IndexFunc(r.cells, isUsualID)
		switch {
		case i < 0 && score == 0:
			above = r
		case i < 0:
		case score == 0 && separator != ' ' && len(above.cells) > 1 && len(above.cells) >= len(r.cells) && len(r.cells) > 1:
			headerFits = true
			score++
		case isWhole(r.cells[i]):
			score++
		case separator == ',' && len(r.cells) == 1 && isAmbiguous(r.cells[0]):
			score++ // without a header, such a line is read whole
		}
		if count++; count == sample {
			break
		}
	}
	if headerFits {
		score += sample
	}
	return score
}

// isWhole reports whether an ID shows no sign of having further columns joined to it.
func isWhole(id string) bool {
	return !strings.ContainsAny(id[strings.IndexByte(id, '@')+1:], ",|") && !hasOddParameter(id)
}

// isAmbiguous reports whether a URI could as well be an ID and further columns.
// A parameter is never empty, and is no second ID.
func isAmbiguous(id string) bool {
	return hasOddParameter(id) && !slices.ContainsFunc(strings.Split(id, ";")[1:], func(p string) bool { return p == "" || isUsualID(p) })
}
