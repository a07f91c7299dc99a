package inplace

import (
	"context"
	"errors"
	"math"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

// diagonalReader shows the diagonal as the first column of a matrix whose blocks are
// single values, so that the coordinator merges and overlaps its reads.
type diagonalReader struct{ *reader }

func (d diagonalReader) Format() block.Format {
	f := d.reader.Format()
	f.Grid = block.Grid{N: f.N, Rows: 1, Cols: 1}
	return f
}

func (d diagonalReader) bounds(id block.ID) (row, col, rows, cols int) {
	row = int(id / block.ID(d.grid.N))
	return row, row, 1, 1
}

func (d diagonalReader) Locate(id block.ID) block.Extent {
	row, col, _, cols := d.bounds(id)
	return d.extent(row, col, cols)
}

func (d diagonalReader) Read(ctx context.Context, runs []block.Run, buf []byte, use block.Use) error {
	return d.read(ctx, runs, buf, use, d.bounds)
}

// ReadDiagonal reads the diagonal entries of ascending rows: one request each,
// where rows are long. progress, if set, is told how many are done.
func (f File) ReadDiagonal(ctx context.Context, c *bucket.Client, limits budget.Reads, rows []int, progress func(done, total int64)) ([]float64, error) {
	const batch = 4096
	r, err := f.reader(c)
	if err != nil {
		return nil, err
	}
	src, err := f.coordinate(diagonalReader{r}, limits)
	if err != nil {
		return nil, err
	}
	diagonal := make([]float64, len(rows))
	for lo := 0; lo < len(rows); lo += batch {
		hi := min(lo+batch, len(rows))
		err := src.Rows(ctx, source.Query{Rows: rows[lo:hi], Hi: 1, Once: true}, func(t source.Tile) error {
			for k, v := range t.Rows {
				diagonal[lo+t.At+k] = v.At(0)
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		if progress != nil {
			progress(int64(hi), int64(len(rows)))
		}
	}
	return diagonal, nil
}

// ErrOneTriangle marks a square that has only zeros on one side of its diagonal,
// as far as Corner looks.
var ErrOneTriangle = errors.New("the source seems to fill only one triangle, whose entries --symmetrize halves")

// Corner reads the leading rows and columns of a source: all of a small matrix,
// and a few dozen of a large one. Reading checks them as it does any block.
// Corner then reports whether they are exactly symmetric, and fails if they are
// not even so up to rounding.
func Corner(ctx context.Context, s source.Source) (exact bool, err error) {
	const small, few = 1024, 48
	l := s.Layout()
	m := l.N
	if m > small {
		m = few
	}
	rows := make([]block.Values, m)
	for i := range rows {
		rows[i] = vec.Make(m, 8)
	}
	if err := source.Copy(ctx, s, source.Query{Rows: source.Span(0, m), Hi: m, Stored: true}, rows); err != nil {
		return false, err
	}
	if l.Triangular() {
		return true, nil
	}
	exact = true
	for i, row := range rows {
		for j, a := range row.F64[:i] {
			if b := rows[j].F64[i]; math.Float64bits(a) != math.Float64bits(b) {
				exact = false
				if err := l.CheckSymmetric(i, j, a, b, math.Sqrt(math.Abs(row.F64[i]*rows[j].F64[j]))); err != nil {
					return false, noteOneTriangle(err, rows)
				}
			}
		}
	}
	return exact, nil
}

// noteOneTriangle replaces the advice of an asymmetry where averaging would be wrong.
func noteOneTriangle(err error, rows []block.Values) error {
	var lower, upper bool
	for i, row := range rows {
		for j, a := range row.F64[:i] {
			lower, upper = lower || a != 0, upper || rows[j].F64[i] != 0
		}
	}
	if e, ok := errors.AsType[*fault.EntryError](err); ok && lower != upper {
		e.Kind, e.Mirror = ErrOneTriangle, ""
		e.After = " differs from its mirror image; only one triangle seems to be filled, so pass --triangle lower, upper or sum"
	}
	return err
}
