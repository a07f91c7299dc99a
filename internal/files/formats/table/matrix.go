package table

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gramstore/gramstore/internal/files/formats/stage"
	"github.com/gramstore/gramstore/internal/files/formats/text"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// ErrTooFewRows reports a table that ends before it is square.
var ErrTooFewRows = errors.New("the matrix is not square")

// Matrix is what a table tells about its matrix besides the values.
type Matrix struct {
	Labels    []string
	Precision float64
	// ZeroUpper says that a square had only zeros above its diagonal, and was
	// taken for a lower triangle.
	ZeroUpper bool
	Warnings  []string
}

// Matrix writes the table into out. It may be a square, either triangle with
// the diagonal, or GCTA's list of entries.
func (r *Reader) Matrix(ctx context.Context, out *stage.File) (Matrix, error) {
	var m Matrix
	var err error
	if r.isTriples() {
		err = r.triples(out)
	} else {
		m, err = r.grid(ctx, out)
	}
	if err != nil {
		return Matrix{}, err
	}
	m.Precision = r.numbers.Precision()
	m.Warnings, err = r.finish()
	return m, err
}

// grid reads the rows of a matrix.
type grid struct {
	*Reader
	frame
	lead   int // cells before the values
	rows   int // read so far
	n      int // or 0 in a lower triangle, where only the end tells
	names  []string
	values []float64
}

func (r *Reader) grid(ctx context.Context, out *stage.File) (m Matrix, err error) {
	g := &grid{Reader: r}
	if g.frame, err = r.findFrame(); err != nil {
		return m, err
	}
	if g.labelled {
		g.lead = 1
	}
	first, second := r.head[0], r.head[min(1, len(r.head)-1)]
	n := len(first.cells) - g.lead
	// A first row whose last cells are empty is as long as the second.
	full := len(second.cells) - g.lead
	switch {
	case n <= 1 && (full <= 2 || first.width < len(second.cells)):
		err = g.lower(out)
	case n > 1 && g.isUpper(n):
		err = g.upper(ctx, out, n)
	default:
		if first.width >= len(second.cells) {
			n = max(n, full)
		}
		m.ZeroUpper, err = g.square(out, n)
	}
	if err != nil {
		return m, err
	}
	m.Labels, err = r.matrixLabels(g.frame, g.rows, g.names)
	return m, err
}

// isUpper reports whether the second and third rows start at the diagonal.
func (g *grid) isUpper(n int) bool {
	rows := g.head[:min(3, len(g.head))]
	for i, row := range rows {
		indented := len(row.cells) == g.lead+n && !slices.ContainsFunc(row.cells[g.lead:g.lead+min(i, n)], hasContent)
		if !indented && row.width != rows[0].width-i {
			return false
		}
	}
	return len(rows) > 1
}

func hasContent(cell []byte) bool { return len(cell) > 0 }

// each visits the remaining rows. If n is not 0, there must be n of them.
func (g *grid) each(n int, visit func(record) error) error {
	for g.n = n; ; g.rows++ {
		rec, err := g.next()
		switch {
		case errors.Is(err, io.EOF) && g.rows >= n:
			return nil
		case errors.Is(err, io.EOF):
			return fmt.Errorf("%w: it has %d rows of %d values; restore the missing rows, or check --header and --delimiter", ErrTooFewRows, g.rows, n)
		case err != nil:
			return err
		case n > 0 && g.rows == n:
			return fmt.Errorf("the matrix is not square: its rows have %d values, but line %d (%.40q) is one more row than that; if the first row holds names, pass --header yes",
				n, rec.line, rec.start())
		}
		if g.labelled {
			g.names = append(g.names, g.label(rec.cell(0)))
		}
		if err := visit(rec); err != nil {
			return err
		}
	}
}

// parse fills g.values with columns from to to-1, which the record holds after
// skip other cells.
func (g *grid) parse(rec record, skip, from, to int, shape string) error {
	skip += g.lead
	if want := skip + to - from; len(rec.cells) > want || rec.width < want {
		return fmt.Errorf("line %d (%.40q) has %d values, but row %d of this %s should have %d; correct it, or check --delimiter and --decimal",
			rec.line, rec.start(), max(len(rec.cells)-skip, 0), g.rows, shape, to-from)
	}
	g.values = g.values[:0]
	for col := from; col < to; col++ {
		cell := rec.cell(skip + col - from)
		v, ok := g.numbers.Parse(cell)
		if !ok {
			return g.badCell(rec, col, cell)
		}
		g.values = append(g.values, v)
	}
	return nil
}

func (g *grid) badCell(rec record, col int, cell []byte) error {
	name := func(i int) string {
		if i < len(g.names) {
			return fmt.Sprintf(" (%.40q)", g.names[i])
		}
		if len(g.above) > 0 {
			header := g.above[len(g.above)-1].cells
			extra := len(header) - g.n // the corner
			if g.n == 0 && len(header) >= g.rows+1+len(g.head) {
				extra = 0
			}
			if extra >= 0 && extra <= g.lead && extra+i < len(header) {
				return fmt.Sprintf(" (%.40q)", g.label(header[extra+i]))
			}
		}
		return ""
	}
	hint := ""
	if g.rows == 0 && len(g.above) == 0 && g.opt.Header == "" {
		hint = ", or pass --header yes if this line holds names"
	}
	return &CellError{line: rec.line, row: g.rows, col: col, rowName: name(g.rows), colName: name(col), fault: text.Fault(cell) + hint}
}

// CellError reports an entry of a matrix that is not a finite number.
type CellError struct {
	line, row, col   int
	rowName, colName string
	fault            string
}

// Label names the row and the column from a list, unless the table did.
func (e *CellError) Label(labels []string) {
	if e.rowName == "" && max(e.row, e.col) < len(labels) {
		e.rowName, e.colName = fmt.Sprintf(" (%.40q)", labels[e.row]), fmt.Sprintf(" (%.40q)", labels[e.col])
	}
}

func (e *CellError) Error() string {
	return fmt.Sprintf("line %d: the entry at row %d%s, column %d%s %s", e.line, e.row, e.rowName, e.col, e.colName, e.fault)
}

func (g *grid) lower(out *stage.File) error {
	err := g.each(0, func(rec record) error {
		if err := g.parse(rec, 0, 0, g.rows+1, "lower triangle"); err != nil {
			return err
		}
		return out.Append(g.values)
	})
	out.Describe(g.rows, rawfile.Lower)
	return err
}

// upper stores each row as a column of the lower triangle.
func (g *grid) upper(ctx context.Context, out *stage.File, n int) error {
	if err := out.Reserve(n, rawfile.Lower, rawfile.Float64); err != nil {
		return err
	}
	columns, err := out.Columns(0, n)
	if err != nil {
		return err
	}
	indented := len(g.head[1].cells) == g.lead+n
	return g.each(n, func(rec record) error {
		skip := 0
		if indented {
			skip = g.rows
		}
		if err := g.parse(rec, skip, g.rows, n, "upper triangle"); err != nil {
			return err
		}
		if slices.ContainsFunc(rec.cells[g.lead:g.lead+skip], hasContent) {
			return fmt.Errorf("line %d has a value left of the diagonal, where the rows above are empty; fill in or clear the lower half", rec.line)
		}
		return columns.Put(ctx, g.values)
	})
}

func (g *grid) square(out *stage.File, n int) (zeroUpper bool, err error) {
	nonzero := func(v float64) bool { return v != 0 }
	var above, below bool
	err = g.each(n, func(rec record) error {
		if err := g.parse(rec, 0, 0, n, "square matrix"); err != nil {
			return err
		}
		below = below || slices.ContainsFunc(g.values[:g.rows], nonzero)
		above = above || slices.ContainsFunc(g.values[g.rows+1:], nonzero)
		return out.Append(g.values)
	})
	if below && !above {
		out.Describe(n, rawfile.LowerPadded)
		return true, err
	}
	out.Describe(n, rawfile.Square)
	return false, err
}

// triples reads "row column count value" lines, counted from 1, that list the
// lower triangle in order.
func (r *Reader) triples(out *stage.File) error {
	if !isWhole(r.head[0].cell(0)) {
		r.head = r.head[1:]
	}
	var values []float64
	for row := 0; ; {
		col := len(values)
		rec, err := r.next()
		switch {
		case errors.Is(err, io.EOF) && col == 0:
			out.Describe(row, rawfile.Lower)
			return nil
		case errors.Is(err, io.EOF):
			return fmt.Errorf("the list ends before the pair %d %d, in the middle of a row; copy the file again", row+1, col+1)
		case err != nil:
			return err
		}
		i, _ := text.Whole(rec.cell(0))
		j, _ := text.Whole(rec.cell(1))
		if rec.width < 4 || len(rec.cells) > 4 || i != int64(row+1) || j != int64(col+1) {
			return fmt.Errorf("line %d: expected the pair %d %d with a count and a value, found %.40q; lines or parts are missing or out of order",
				rec.line, row+1, col+1, rec.start())
		}
		v, ok := r.numbers.Parse(rec.cell(3))
		if !ok {
			return &CellError{line: rec.line, row: row, col: col, fault: text.Fault(rec.cell(3))}
		}
		if values = append(values, v); col == row {
			if err := out.Append(values); err != nil {
				return err
			}
			row, values = row+1, values[:0]
		}
	}
}
