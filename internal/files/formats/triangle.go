package formats

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/files/formats/stage"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// The values of Options.Triangle.
const (
	Lower = "lower"
	Upper = "upper"
	Sum   = "sum"
)

// applyTriangle completes a matrix of which one triangle counts: the one that the
// options name, or else the only one that is filled.
func (o *opener) applyTriangle(ctx context.Context) error {
	triangle := o.opt.Triangle
	var err error
	switch {
	case o.Shape != rawfile.Square || triangle == Sum:
	case triangle != "":
		err = o.checkTriangle(ctx)
	case !o.opt.Averaged || o.text:
		triangle, err = o.findTriangle(ctx)
	}
	switch {
	case err != nil:
		return err
	case triangle == Sum:
		return o.rewrite(ctx, "with --triangle sum", o.Whole, func(from rawfile.Layout, w Range, to *stage.File) error {
			return o.sumTriangles(ctx, from, w, to)
		})
	case triangle == "" || o.Shape != rawfile.Square:
		return nil
	case (triangle == Lower) != o.Transposed:
		o.Shape = rawfile.LowerPadded
		return nil
	}
	return o.rewrite(ctx, "with only its "+triangle+" triangle", o.Whole, func(from rawfile.Layout, w Range, to *stage.File) error {
		return o.transposeUpper(ctx, from, w, to)
	})
}

// transposeUpper writes each row of a square, from the diagonal on, as a column.
func (o *opener) transposeUpper(ctx context.Context, from rawfile.Layout, w Range, to *stage.File) error {
	columns, err := to.Columns(0, w.Len())
	if err != nil {
		return err
	}
	right := func(row int) Range { return Range{row, w.Hi} }
	return o.eachRow(ctx, from, w, right, func(row int, values []float64) error {
		o.opt.progress(int64(row+1-w.Lo), int64(w.Len()))
		return columns.Put(ctx, values)
	})
}

// sumTriangles writes T + T'. Of a packed triangle that is the same with twice the diagonal.
func (o *opener) sumTriangles(ctx context.Context, from rawfile.Layout, w Range, to *stage.File) error {
	square := from.Shape == rawfile.Square
	if square {
		if err := o.transposeUpper(ctx, from, w, to); err != nil {
			return err
		}
	}
	mirror := make([]float64, w.Len())
	var scratch []byte
	left := func(row int) Range { return Range{w.Lo, row + 1} }
	return o.eachRow(ctx, from, w, left, func(row int, values []float64) (err error) {
		i := row - w.Lo
		o.opt.progress(int64(i+1), int64(w.Len()))
		if square {
			scratch, err = to.ReadRow(i, 0, mirror[:i+1], scratch)
			floats.Add(values, mirror[:i+1])
		} else {
			values[i] *= 2
		}
		if err == nil {
			scratch, err = to.WriteRow(i, 0, values, scratch)
		}
		return err
	})
}

// filling is what the leading rows and columns of a square hold, NaN aside.
type filling struct {
	lower, upper bool // has an entry that is not zero
	halves       bool // the diagonal is that of half a correlation matrix
}

// only returns the one triangle of the source that is filled, or "".
func (f filling) only(transposed bool) string {
	switch {
	case f.lower == f.upper:
		return ""
	case f.upper != transposed:
		return Upper
	}
	return Lower
}

// A file that is read in place is surveyed in its first glance rows, and in its first
// corner rows unless those show both triangles.
const glance, corner = 3, 64

// checkTriangle warns if the triangle that the options name seems to be the empty one.
func (o *opener) checkTriangle(ctx context.Context) error {
	side := min(o.Window.Len(), corner)
	seen, err := o.survey(ctx, side)
	if filled := seen.only(o.Transposed); filled != "" && filled != o.opt.Triangle {
		o.warn("--triangle is %s, but in the first %d rows only the %s triangle is filled", o.opt.Triangle, side, filled)
	}
	return err
}

// findTriangle returns the only triangle of the window that is filled, or "". It goes
// by all of a temporary file, and by a corner of any other.
func (o *opener) findTriangle(ctx context.Context) (string, error) {
	side := o.Window.Len()
	if !o.Staged {
		seen, err := o.survey(ctx, min(side, glance))
		if err != nil || seen.lower && seen.upper {
			return "", err
		}
		side = min(side, corner)
	}
	seen, err := o.survey(ctx, side)
	if err != nil || seen.lower == seen.upper {
		return "", err
	}
	triangle, empty := seen.only(o.Transposed), "above"
	if triangle == Upper {
		empty = "below"
	}
	switch {
	case o.square0 && triangle == Lower:
	case seen.halves:
		return "", fmt.Errorf("only the %[1]s triangle is filled, and its diagonal is 0.5: pass --triangle sum if the matrix is T + T', as LD is often kept, or --triangle %[1]s to mirror it as it is", triangle)
	case side < o.Window.Len():
		o.warn("the first %d rows have only zeros or gaps %s the diagonal, so the %[3]s triangle was mirrored; --triangle %[3]s says so, and --triangle sum also doubles the diagonal", side, empty, triangle)
	default:
		o.warn("every entry %s the diagonal is zero or missing, so the %[2]s triangle was mirrored; --triangle %[2]s says so, and --triangle sum also doubles the diagonal", empty, triangle)
	}
	return triangle, nil
}

// lacksOneHalf reports whether the temporary file is a square with NaN on all of one
// side of its diagonal, and nowhere else. R writes a triangle so.
func (o *opener) lacksOneHalf(ctx context.Context) (bool, error) {
	if err := o.adoptStaged(ctx); err != nil || o.Shape != rawfile.Square || o.N < 3 { // one gap alone is no half
		return false, err
	}
	errOther := errors.New("the gaps are not one half")
	all, lacksUpper := Range{0, o.N}, false
	err := o.eachRow(ctx, o.Layout, all, func(int) Range { return all }, func(i int, values []float64) error {
		if i == 0 {
			lacksUpper = math.IsNaN(values[1])
		}
		for j, v := range values {
			if inEmptyHalf := j != i && (j > i) == lacksUpper; inEmptyHalf != math.IsNaN(v) {
				return errOther
			}
		}
		return nil
	})
	if errors.Is(err, errOther) {
		return false, nil
	}
	return err == nil, err
}

// survey looks at the first rows and columns of the window, until both triangles are filled.
func (o *opener) survey(ctx context.Context, side int) (filling, error) {
	errBoth := errors.New("both triangles are filled")
	lo := o.Window.Lo - o.First
	rows, seen := Range{lo, lo + side}, filling{halves: true}
	err := o.eachRow(ctx, o.Layout, rows, func(int) Range { return rows }, func(row int, values []float64) error {
		for j, v := range values {
			switch i := row - lo; {
			case math.IsNaN(v):
			case j == i:
				seen.halves = seen.halves && math.Abs(v-0.5) < 0.05
			case v != 0:
				seen.lower, seen.upper = seen.lower || j < i, seen.upper || j > i
			}
		}
		if seen.lower && seen.upper {
			return errBoth
		}
		return nil
	})
	if errors.Is(err, errBoth) {
		err = nil
	}
	return seen, err
}
