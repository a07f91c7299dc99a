package table

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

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
	// Gap is the first missing entry, or nil. Such entries are written as NaN. It is set
	// even if an error follows.
	Gap      *CellError
	Warnings []string
}

// Matrix writes the table into out. It may be a square, either triangle with
// the diagonal, or GCTA's list of entries.
func (r *Reader) Matrix(ctx context.Context, out *stage.File) (Matrix, error) {
	var m Matrix
	var err error
	g := &grid{Reader: r}
	if r.isTriples() {
		err = g.triples(out)
	} else {
		m.Labels, err = g.read(ctx, out)
	}
	return r.complete(m, &g.gaps, err)
}

// complete adds what is known once reading has ended, with or without an error.
func (r *Reader) complete(m Matrix, missing *gaps, err error) (Matrix, error) {
	m.Gap = missing.report(err == nil)
	if err != nil {
		return m, err
	}
	m.Precision = r.numbers.Precision()
	m.Warnings, err = r.finish()
	return m, err
}

// grid reads the rows of a matrix.
type grid struct {
	*Reader
	frame
	gaps
	rows   int // read so far
	n      int // or 0 in a lower triangle, where only the end tells
	names  []string
	values []float64
}

func (g *grid) read(ctx context.Context, out *stage.File) (labels []string, err error) {
	g.frame, err = g.findFrame()
	if err != nil {
		return nil, err
	}
	first, second := g.head[0], g.head[min(1, len(g.head)-1)]
	n := len(first.cells) - g.lead
	// A first row whose last cells are empty is as long as the second.
	full := len(second.cells) - g.lead
	switch {
	case n <= 0 && g.frame.n > 0:
		err = g.square(out, g.frame.n)
	case n <= 1 && (full <= 2 || first.width < len(second.cells)):
		err = g.lower(out)
	case n > 1 && g.isUpper(n):
		err = g.upper(ctx, out, n)
	default:
		if first.width >= len(second.cells) {
			n = max(n, full)
		}
		if named := g.named(); named <= first.width-g.lead {
			n = max(n, named)
		}
		err = g.square(out, n)
	}
	switch {
	case err != nil:
		return nil, err
	case g.known:
		return g.knownLabels(g.names)
	}
	return g.matrixLabels(g.frame, g.rows, g.names)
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
		if g.lead > 0 {
			parts := make([]string, g.lead)
			for k := range parts {
				parts[k] = g.label(rec.cell(k))
			}
			g.names = append(g.names, strings.Join(parts, g.joint))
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
		v, err := g.entry(&g.numbers, cell, g.rows, col, func() *CellError { return g.badCell(rec, col, cell) })
		if err != nil {
			return err
		}
		g.values = append(g.values, v)
	}
	return nil
}

func (g *grid) badCell(rec record, col int, cell []byte) *CellError {
	name := func(i int) string {
		if i < len(g.names) {
			return fmt.Sprintf(" (%.40q)", g.names[i])
		}
		if i < len(g.columns) {
			return fmt.Sprintf(" (%.40q)", g.columns[i])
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
	if g.rows == 0 && len(g.above) == 0 && !g.known && g.opt.Header == "" {
		hint = ", or pass --header yes if this line holds names"
	}
	return &CellError{line: rec.line, row: g.rows, col: col, rowName: name(g.rows), colName: name(col), fault: text.Fault(cell) + hint}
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
		if slices.ContainsFunc(rec.cells[min(g.lead, len(rec.cells)):min(g.lead+skip, len(rec.cells))], hasContent) {
			return fmt.Errorf("line %d has a value left of the diagonal, where the rows above are empty; fill in or clear the lower half", rec.line)
		}
		return columns.Put(ctx, g.values)
	})
}

func (g *grid) square(out *stage.File, n int) error {
	out.Describe(n, rawfile.Square)
	return g.each(n, func(rec record) error {
		if err := g.parse(rec, 0, 0, n, "square matrix"); err != nil {
			return err
		}
		return out.Append(g.values)
	})
}

// triples reads "row column count value" lines, counted from 1, that list the
// lower triangle in order.
func (g *grid) triples(out *stage.File) error {
	r := g.Reader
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
		v, err := g.entry(&r.numbers, rec.cell(3), row, col, func() *CellError {
			return &CellError{line: rec.line, row: row, col: col, fault: text.Fault(rec.cell(3))}
		})
		if err != nil {
			return err
		}
		if values = append(values, v); col == row {
			if err := out.Append(values); err != nil {
				return err
			}
			row, values = row+1, values[:0]
		}
	}
}
