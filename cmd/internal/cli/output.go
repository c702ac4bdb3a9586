package cli

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/html/charset"
	"golang.org/x/text/encoding"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/mc"
)

// harmful reports whether r could control a terminal, or reorder what it shows.
func harmful(r rune) bool {
	return r != '\n' && r != '\t' && unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Escape returns text with its control characters, except line feed and tab,
// written as in Go: \x1b.
func Escape(text string) string {
	var b strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if harmful(r) || r == utf8.RuneError && size == 1 {
			b.WriteString(strings.Trim(strconv.QuoteToASCII(text[:size]), `"`))
		} else {
			b.WriteString(text[:size])
		}
		text = text[size:]
	}
	return b.String()
}

// OneLine is Escape for a value that must stay on one line and in one column.
func OneLine(text string) string {
	return strings.ReplaceAll(strings.ReplaceAll(Escape(text), "\n", `\n`), "\t", `\t`)
}

// Escaping returns a writer that applies Escape to each write.
func Escaping(w io.Writer) io.Writer { return escaping{w} }

type escaping struct{ w io.Writer }

func (e escaping) Write(p []byte) (int, error) {
	if _, err := io.WriteString(e.w, Escape(string(p))); err != nil {
		return 0, err
	}
	return len(p), nil
}

// IsTerminal reports whether a stream may be a terminal.
func IsTerminal(f *os.File) bool {
	info, err := f.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}

// WriteJSON writes v as one document, on one line if indent is empty. It also
// escapes the control characters that JSON would allow.
func WriteJSON(w io.Writer, v any, indent string) error {
	var plain, safe bytes.Buffer
	e := json.NewEncoder(&plain)
	e.SetEscapeHTML(false)
	e.SetIndent("", indent)
	if err := e.Encode(v); err != nil {
		return err
	}
	for _, r := range plain.String() {
		if harmful(r) {
			fmt.Fprintf(&safe, `\u%04x`, r)
		} else {
			safe.WriteRune(r)
		}
	}
	_, err := safe.WriteTo(w)
	return err
}

// XMLText returns a document in UTF-8, for display.
func XMLText(raw string) string {
	if !utf8.ValidString(raw) {
		var declared encoding.Encoding
		d := xml.NewDecoder(strings.NewReader(raw))
		d.CharsetReader = func(label string, r io.Reader) (io.Reader, error) {
			if enc, name := charset.Lookup(label); !strings.HasPrefix(name, "utf-") {
				declared = enc
			}
			return r, nil
		}
		if _, err := d.RawToken(); err == nil && declared != nil {
			if text, err := declared.NewDecoder().String(raw); err == nil {
				return text
			}
		}
	}
	return settings.Text([]byte(raw))
}

// Profile is a profile as JSON shows it.
type Profile struct {
	DataID   uint32 `json:"data_id"`
	Sequence uint32 `json:"sequence"`
	XML      string `json:"xml"`
	// XMLBase64 holds the exact bytes, if XML does not.
	XMLBase64 []byte `json:"xml_base64,omitempty"`
}

// NewProfile returns p as JSON shows it.
func NewProfile(p mc.Profile) Profile {
	shown := Profile{DataID: p.DataID, Sequence: p.Sequence, XML: XMLText(p.XML)}
	if shown.XML != p.XML {
		shown.XMLBase64 = []byte(p.XML)
	}
	return shown
}
