package table

import (
	"fmt"
	"math"
	"strings"

	"github.com/gramstore/gramstore/internal/files/formats/text"
)

// gaps follows the missing entries of a matrix, which are read as NaN.
type gaps struct {
	first  *CellError
	filled []bool // by row: it has a value off the diagonal
}

// entry returns the value of a cell. describe is called for the first gap, and for a
// cell that is neither a number nor a missing one.
func (g *gaps) entry(numbers *text.Numbers, cell []byte, row, col int, describe func() *CellError) (float64, error) {
	v, ok := numbers.Parse(cell)
	switch {
	case ok && row != col:
		for len(g.filled) <= max(row, col) {
			g.filled = append(g.filled, false)
		}
		g.filled[row], g.filled[col] = true, true
	case ok:
	case !text.Missing(cell):
		return 0, describe()
	case g.first == nil:
		g.first = describe()
		fallthrough
	default:
		v = math.NaN()
	}
	return v, nil
}

// report returns the first gap, or nil. If the whole table was read, it also tells
// whether that lies in an empty row.
func (g *gaps) report(whole bool) *CellError {
	if g.first == nil {
		return nil
	}
	g.first.gap = true
	for _, i := range []int{g.first.row, g.first.col} {
		if whole && len(g.filled) > 0 && (i >= len(g.filled) || !g.filled[i]) {
			g.first.empty = &i
		}
	}
	return g.first
}

// CellError reports an entry of a matrix that is not a finite number.
type CellError struct {
	line, row, col   int
	rowName, colName string
	fault            string
	gap              bool // the entry is missing
	empty            *int // row or col, if that has no values
}

// Label names the row and the column from a list, unless the table did.
func (e *CellError) Label(labels []string) {
	if e.rowName == "" && max(e.row, e.col) < len(labels) {
		e.rowName, e.colName = fmt.Sprintf(" (%.40q)", labels[e.row]), fmt.Sprintf(" (%.40q)", labels[e.col])
	}
}

func (e *CellError) Error() string {
	fault := e.fault
	switch {
	case e.empty != nil:
		name := e.colName
		if *e.empty == e.row {
			name = e.rowName
		}
		fault, _, _ = strings.Cut(fault, "; ")
		fault += fmt.Sprintf(": row and column %d%s are empty; --drop-missing leaves out such rows", *e.empty, name)
	case e.gap:
		fault += "; --remove leaves out rows, and --triangle a half"
	}
	return fmt.Sprintf("line %d: the entry at row %d%s, column %d%s %s", e.line, e.row, e.rowName, e.col, e.colName, fault)
}
