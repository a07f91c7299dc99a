package text

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"
)

// Labels turns cells into names that compare equal however they were saved.
type Labels struct {
	guessed string // the first name that was not UTF-8
}

// Decode returns the cell trimmed and in Unicode's composed form. Bytes that
// are not UTF-8 are taken as Windows-1252.
func (l *Labels) Decode(cell []byte) string {
	if utf8.Valid(cell) {
		return norm.NFC.String(strings.TrimSpace(string(cell)))
	}
	var b strings.Builder
	for len(cell) > 0 {
		r, size := utf8.DecodeRune(cell)
		if r == utf8.RuneError && size == 1 {
			// The code page leaves five bytes undefined; they stay distinct.
			if r = charmap.Windows1252.DecodeByte(cell[0]); r == utf8.RuneError {
				r = rune(cell[0])
			}
		}
		b.WriteRune(r)
		cell = cell[size:]
	}
	name := norm.NFC.String(strings.TrimSpace(b.String()))
	if l.guessed == "" {
		l.guessed = name
	}
	return name
}

// Warnings reports a guess at the encoding, if there was one.
func (l *Labels) Warnings() []string {
	if l.guessed == "" {
		return nil
	}
	return []string{fmt.Sprintf("names such as %.40q are not UTF-8 and were read as Windows-1252; if they look wrong, save the file as UTF-8", l.guessed)}
}
