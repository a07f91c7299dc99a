package text

import (
	"bytes"
	"regexp"
)

// Boolean returns the value of a cell that spells true or false.
func Boolean(cell []byte) (value, ok bool) {
	switch string(cell) {
	case "True", "TRUE", "true", "WAHR", "VRAI":
		return true, true
	case "False", "FALSE", "false", "FALSCH", "FAUX":
		return false, true
	}
	return false, false
}

// spacers separate thousands in some locales, and are a decimal mark in none:
// spaces of several widths, and apostrophes.
const spacers = " \u00a0\u2009\u202f'\u2019"

var groupedBySpacers = regexp.MustCompile(`^[-+\x{2212}]?[1-9]\d{0,2}([` + spacers + `]\d{3})+([.,]\d+)?$`)

// withoutSpacers returns a number such as "4 920,5" as "4920,5", and otherwise nil.
func withoutSpacers(cell []byte) []byte {
	if !bytes.ContainsAny(cell, spacers) || !groupedBySpacers.Match(cell) {
		return nil
	}
	return bytes.Map(func(r rune) rune {
		if bytes.ContainsRune([]byte(spacers), r) {
			return -1
		}
		return r
	}, cell)
}

// DecimalBesideThousands returns the decimal mark that a number such as "1,234.5" or
// "1.234,5" shows, and otherwise 0.
func DecimalBesideThousands(cell []byte) byte {
	commas, points := bytes.Count(cell, []byte(",")), bytes.Count(cell, []byte("."))
	switch {
	case commas+points < 2:
	case groupedByCommas.Match(cell):
		return '.'
	case commas > 0 && groupedByPoints.Match(cell): // "192.168.100.200" is no number
		return ','
	}
	return 0
}
