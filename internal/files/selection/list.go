package selection

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/formats/table"
)

// several stands for the row of a name that more than one row has.
const several = -1

// resolver reads the lines of a list as rows of the whole matrix.
type resolver struct {
	n int
	// names maps each label, and the shorter forms of a genetic id, to its row.
	names map[string]int
	// unsure says that a number may be the label of a row outside the window.
	unsure bool
	// lenient passes over labels that no row has, and csv says that pandas may have
	// written the list.
	lenient, csv bool
	warnings     []string
}

func newResolver(n int, window formats.Range, labels []string) *resolver {
	r := &resolver{n: n, names: map[string]int{}}
	for k, label := range labels {
		for _, name := range formats.NamesOf(label) {
			r.add(name, window.Lo+k)
			r.unsure = r.unsure || window.Len() < n && isNumber(name)
		}
	}
	return r
}

func (r *resolver) add(name string, row int) {
	if _, taken := r.names[name]; taken {
		row = several
	}
	r.names[name] = row
}

func isNumber(word string) bool {
	_, err := strconv.ParseFloat(word, 64)
	return err == nil
}

// resolve reads a list as labels or as indices. A first line of "index" or "label"
// settles which, where numbers could be either.
func (r *resolver) resolve(lines [][]string) ([]int, error) {
	first := lines[0]
	if _, isLabel := r.find(first); isLabel || len(lines) == 1 || isNumber(first[0]) {
		return r.either(lines)
	}
	switch word := strings.ToLower(first[0]); {
	case word == "index":
		return r.indices(lines[1:], true)
	case word == "label":
		return r.labelled(lines[1:])
	case len(first) == 1 && table.IsListHeader(word):
		return r.either(lines[1:])
	case len(first) == 1 && len(r.names) == 0:
		r.warn("took the first line, %.40q, for a header", first[0])
		return r.either(lines[1:])
	}
	return r.either(lines)
}

// either reads lines that do not say whether they are labels or indices.
func (r *resolver) either(lines [][]string) ([]int, error) {
	byIndex, indexErr := r.indices(lines, false)
	if indexErr != nil && len(r.names) == 0 {
		return nil, indexErr
	}
	if indexErr != nil {
		return r.labelled(lines)
	}
	var byLabel []int
	unknown := ""
	for _, fields := range lines {
		if row, ok := r.find(fields); ok {
			byLabel = append(byLabel, row)
		} else if unknown == "" {
			unknown = fields[0]
		}
	}
	switch {
	case slices.Equal(byLabel, byIndex):
		return byLabel, nil
	case byLabel == nil && !r.unsure:
		r.doubtZero(byIndex)
		return byIndex, nil
	case unknown == "" || r.lenient:
		return nil, errors.New(`the lines could be labels or indices, which name different rows: add a first line "label" or "index"`)
	}
	return nil, fmt.Errorf(`%w; or, if the lines are indices, add a first line "index"`, noSuchLabel(unknown))
}

// doubtZero warns of a first 0 that may be the header that pandas gives an unnamed
// column. In an ascending list, a first 0 is where an index would be.
func (r *resolver) doubtZero(rows []int) {
	if rest := rows[1:]; rows[0] == 0 && len(rest) > 0 && !slices.Contains(rest, 0) && (r.csv || !slices.IsSorted(rest)) {
		r.warn(`took the first line, 0, for row 0; if it is the header that pandas writes, change it to "index", and if not, put that line above it`)
	}
}

// indices reads the first field of each line. In a table, others may follow.
func (r *resolver) indices(lines [][]string, table bool) ([]int, error) {
	rows := make([]int, len(lines))
	for k, fields := range lines {
		i, err := strconv.ParseFloat(fields[0], 64) // R writes 1e+05, and NumPy 1.000e+00
		if err != nil || i != math.Trunc(i) || len(fields) > 1 && !table {
			return nil, fmt.Errorf("%q is not an index, and the matrix has no such label: give one index from 0 on each line, or name the rows with --labels", strings.Join(fields, " "))
		}
		if i < 0 || i >= float64(r.n) {
			return nil, fmt.Errorf("index %s is outside the matrix, whose rows are 0 to %d", fields[0], r.n-1)
		}
		rows[k] = int(i)
	}
	return rows, nil
}

// find returns the row that a line names: by all of it, or by the id in its first columns.
func (r *resolver) find(fields []string) (row int, ok bool) {
	forms := []string{strings.Join(fields, " ")}
	for count := min(len(fields), 3); count > 1; count-- {
		forms = append(forms, strings.Join(fields[:count], "\t"))
	}
	if len(fields) > 1 && fields[0] == "0" {
		forms = append(forms, fields[1])
	}
	for _, name := range forms {
		if row, ok := r.names[name]; ok {
			return row, true
		}
	}
	return 0, false
}

func (r *resolver) labelled(lines [][]string) ([]int, error) {
	var rows []int
	var unknown []string
	for _, fields := range lines {
		line := strings.Join(fields, " ")
		switch row, ok := r.find(fields); {
		case !ok:
			unknown = append(unknown, line)
		case row == several:
			return nil, fmt.Errorf("several rows have the label %q: give FID, IID and any SID, or indices", line)
		default:
			rows = append(rows, row)
		}
	}
	if unknown != nil && (!r.lenient || len(r.names) == 0) {
		return nil, noSuchLabel(unknown[0])
	}
	if unknown != nil {
		r.warn("ignored %d of %s, which no row in range has, such as %q", len(unknown), counted(len(lines), "label"), unknown[0])
	}
	return rows, nil
}

func noSuchLabel(label string) error {
	return fmt.Errorf("no row has the label %q: remove that line, or correct it", label)
}

func (r *resolver) warn(format string, args ...any) {
	r.warnings = append(r.warnings, fmt.Sprintf(format, args...))
}
