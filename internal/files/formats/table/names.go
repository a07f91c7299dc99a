package table

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// automatic reports whether the names only count, as those that pandas (0, 1,
// ...) and R (1, 2, ... or V1, V2, ...) make up for unnamed data do.
func automatic(names []string) bool {
	if len(names) == 0 {
		return true
	}
	prefix, from := "", 1
	switch names[0] {
	case "0":
		from = 0
	case "V1", "X1":
		prefix = names[0][:1]
	}
	for i, name := range names {
		if name != prefix+strconv.Itoa(from+i) {
			return false
		}
	}
	return true
}

func distinct(names []string) bool {
	seen := make(map[string]bool, len(names))
	for _, name := range names {
		if name == "" || seen[name] {
			return false
		}
		seen[name] = true
	}
	return true
}

// agree returns the labels of a matrix, given its row and its column names.
// Either may be nil.
func agree(rows, columns []string) ([]string, error) {
	switch {
	case automatic(rows) && len(columns) > 0 && columns[0] == "1":
		return columns, nil // no tool makes these up, and they are not the indices
	case automatic(rows) && automatic(columns):
		return nil, nil
	case automatic(rows):
		return columns, nil
	case automatic(columns):
		return rows, nil
	}
	for i, row := range rows {
		if !sameName(row, columns[i]) {
			return nil, fmt.Errorf("row %d is labelled %.40q but column %d is labelled %.40q; put rows and columns in the same order", i, row, i, columns[i])
		}
	}
	return rows, nil
}

// sameName allows for what R does to column names (points for punctuation, an
// X before a digit), for the suffix that R and pandas give to a repeated one,
// and for letter case.
func sameName(row, column string) bool {
	if row == column {
		return true
	}
	plain := func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return '.'
	}
	row, column = strings.Map(plain, row), strings.Map(plain, column)
	if row == "" || !unicode.IsLetter([]rune(row)[0]) {
		column = strings.TrimPrefix(column, "x")
	}
	suffix, ok := strings.CutPrefix(column, row+".")
	return row == column || ok && isWhole([]byte(suffix))
}
