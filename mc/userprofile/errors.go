package userprofile

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// ParseError says where and why a document was refused, or is one of its
// [Document.Problems]. It quotes at most a short, escaped piece of the document,
// so it is safe in a log.
type ParseError struct {
	Line   int // from 1
	Reason string
}

func (e *ParseError) Error() string {
	return fmt.Sprintf("userprofile: line %d: %s", e.Line, e.Reason)
}

// maxProblems bounds what a badly broken document adds to a cache.
const maxProblems = 32

// problem is a ParseError whose line has not been counted yet.
type problem struct {
	offset int32
	reason string
}

func (r *reader) errorAt(p problem) *ParseError { return errorAfter(r.text[:p.offset], "%s", p.reason) }

// listProblems returns the first problems, in the order of their lines.
func (r *reader) listProblems() []ParseError {
	slices.SortStableFunc(r.problems, func(a, b problem) int { return cmp.Compare(a.offset, b.offset) })
	var listed []ParseError
	for _, p := range r.problems[:min(len(r.problems), maxProblems)] {
		listed = append(listed, *r.errorAt(p))
	}
	return listed
}

// errorAfter returns an error for the place that follows the text before.
func errorAfter(before, format string, args ...any) *ParseError {
	// XML 1.0 section 2.11: LF, CRLF and a lone CR each end a line.
	breaks := strings.Count(before, "\n") + strings.Count(before, "\r") - strings.Count(before, "\r\n")
	return &ParseError{Line: 1 + breaks, Reason: fmt.Sprintf(format, args...)}
}

// printable shortens and escapes a name or a message that holds the document's text.
func printable(s string) string {
	quoted := strconv.Quote(fmt.Sprintf("%.120s", s))
	return strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`)
}
