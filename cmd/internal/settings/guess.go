package settings

import (
	"errors"
	"regexp"
	"strings"

	"github.com/mcxprofile/mcxprofile/internal/field"
)

var (
	word           = regexp.MustCompile(`[A-Za-z]+|\[\d+\]`)
	advisoryClause = regexp.MustCompile(`; .*`)
)

// guessMistakes finds the fields in the text of an error of package mcclient that
// carries none. Any other such error is about parent.
func (r *Reader) guessMistakes(parent string, err error) (mistakes []field.Mistake) {
	text, ok := strings.CutPrefix(err.Error(), "mcclient: ")
	if !ok {
		return []field.Mistake{{Err: err}}
	}
	for line := range strings.SplitSeq(strings.TrimPrefix(text, "invalid config: "), "\n") {
		path := ""
		for _, w := range word.FindAllString(advisoryClause.ReplaceAllString(line, ""), -1) {
			if r.Origin(Join(parent, Join(path, w))) != "" {
				path = Join(path, w)
			}
		}
		mistakes = append(mistakes, field.Mistake{Path: path, Err: errors.New(line)})
	}
	return mistakes
}
