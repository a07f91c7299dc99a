package results

import (
	"bufio"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// splitters are the characters other than white space at which a spreadsheet may
// split or quote a line of text.
const splitters = `",;`

// Table writes tab-separated text: the header, then cells(i) for each of the rows.
// A cell is quoted where it would otherwise be split. Pass labels through
// SafeCell first; Table cannot tell them from numbers.
func Table(w io.Writer, header []string, rows int, cells func(i int) []string) error {
	out := bufio.NewWriterSize(w, bufferSize)
	if _, err := out.Write(appendLine(nil, header)); err != nil {
		return err
	}
	for i := range rows {
		row := cells(i)
		if len(row) != len(header) {
			return fmt.Errorf("row %d of the table has %d cells, but the header has %d", i, len(row), len(header))
		}
		if _, err := out.Write(appendLine(out.AvailableBuffer(), row)); err != nil {
			return err
		}
	}
	return out.Flush()
}

func appendLine(line []byte, cells []string) []byte {
	for j, cell := range cells {
		if j > 0 {
			line = append(line, '\t')
		}
		// Readers skip an empty line, so a lone empty cell is quoted too.
		if strings.ContainsAny(cell, splitters+"\t\r\n") || cell == "" && len(cells) == 1 {
			cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
		}
		line = append(line, cell...)
	}
	return append(line, '\n')
}

const (
	month      = `jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?`
	numberPart = `[\d .,:/%()+\-\p{Sc}]|` + month
)

// numberLike matches the makings of a number, an amount, a date or a time.
var numberLike = regexp.MustCompile(`(?i)^(?:` + numberPart + `)(?:` + numberPart + `|[etz]|[ap]m?)*$`)

// SafeCell returns label in a form that a spreadsheet neither runs nor rewrites.
// An apostrophe goes before what would become a formula (=A1, @x), a number (007,
// 1E5), a date (MARCH1, 1-2) or a truth value, and before another apostrophe, so
// that removing one always undoes it. A short plain integer is shown and saved
// as written, and is left alone. Tabs and line ends become spaces.
func SafeCell(label string) string {
	label = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, label)
	bare := strings.TrimFunc(label, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
	if startsSpecial(bare) || strings.EqualFold(bare, "true") || strings.EqualFold(bare, "false") ||
		!plainInteger(label) && strings.ContainsAny(bare, "0123456789") && numberLike.MatchString(bare) {
		return "'" + label
	}
	return label
}

// startsSpecial reports whether s opens a formula (with the full-width signs too),
// a quotation, or an error value or comment.
func startsSpecial(s string) bool {
	r, _ := utf8.DecodeRuneInString(s)
	return strings.ContainsRune("=+-@\uFF1D\uFF0B\uFF0D\uFF20'\"#", r)
}

// plainInteger reports whether s is an integer that a spreadsheet shows as
// written. From 12 digits on it shows an exponent.
func plainInteger(s string) bool {
	return s != "" && len(s) < 12 && (s == "0" || s[0] != '0') && strings.Trim(s, "0123456789") == ""
}
