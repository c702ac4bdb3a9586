package userprofile

import (
	"fmt"
	"strconv"
	"strings"
)

// ParseError says where and why a document was refused. It quotes at most a
// short, escaped piece of the document, so it is safe in a log.
type ParseError struct {
	Line   int // from 1
	Reason string
}

func (e *ParseError) Error() string {
	return fmt.Sprintf("userprofile: line %d: %s", e.Line, e.Reason)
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
