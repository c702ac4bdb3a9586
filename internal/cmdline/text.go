package cmdline

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Text returns a file's content in UTF-8, without a byte order mark. It knows
// UTF-16 and UTF-32 by their mark or their zeros, and takes bytes that are not
// UTF-8 for Windows-1252.
func Text(data []byte) string {
	if enc := wide(data); enc != nil {
		data, _ = enc.NewDecoder().Bytes(data) // it replaces what it cannot read
	}
	data = bytes.TrimLeft(data, "\uFEFF")
	if utf8.Valid(data) {
		return string(data)
	}
	// Byte by byte, since a file that two editors have saved can hold both.
	var text strings.Builder
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(data[0])
		}
		text.WriteRune(r)
		data = data[size:]
	}
	return text.String()
}

func wide(data []byte) encoding.Encoding {
	if len(data) < 2 {
		return nil
	}
	head := string(data[:2])
	switch {
	case head == "\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case bytes.HasPrefix(data[2:], []byte{0, 0}):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case head == "\xFE\xFF", head[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case head == "\xFF\xFE", head[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	}
	return nil
}
