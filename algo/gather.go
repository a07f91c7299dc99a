package algo

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// gather reads ascending rows. It returns their entries at cols, which end with
// those rows, and their squared lengths. The square part, which comes for free,
// is checked for symmetry.
func (j *job) gather(ctx context.Context, rows, cols []int, keep bool) (entries dense.Mat, norms []float64, err error) {
	pass := &step.RowPass{RowSet: step.NewRowSet(j.layout, rows, j.runner.Spread()), Measure: step.Squares(),
		Cols: slices.Sorted(slices.Values(cols)), Keep: keep}
	places := make([]int, len(cols))
	for k, col := range cols {
		places[k] = sort.SearchInts(pass.Cols, col)
	}
	entries, norms = dense.New(len(rows), len(cols)), make([]float64, len(rows))
	err = pass.Each(ctx, j.runner, func(at int, row step.RowFacts) {
		norms[at] = row.Measure
		for k, place := range places {
			dense.Row(entries, at)[k] = row.Entries[place]
		}
	})
	if err == nil {
		err = cmp.Or(checkRange(floats.Sum(norms)), j.checkSymmetric(dense.Sub(entries, 0, len(rows), len(cols)-len(rows), len(cols)), rows))
	}
	return entries, norms, err
}

// checkSymmetric checks the principal submatrix of the given rows.
func (j *job) checkSymmetric(square dense.Mat, rows []int) error {
	for a, i := range rows {
		for b, x := range dense.Row(square, a)[:a] {
			if y := dense.Row(square, b)[a]; x != y {
				scale := math.Sqrt(math.Abs(j.diagonal[i])) * math.Sqrt(math.Abs(j.diagonal[rows[b]]))
				if err := j.layout.CheckSymmetric(i, rows[b], x, y, scale); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// basis returns an orthonormal basis, in order, for the combinations m of some
// rows. A combination that adds nothing gives an arbitrary direction.
func (j *job) basis(ctx context.Context, m dense.Mat, rows []int) (x dense.Mat, err error) {
	if len(rows) == 0 {
		x = dense.New(m.Rows, j.n)
	} else if x, err = step.Multiply(ctx, j.runner, m, rows); err != nil {
		return x, err
	}
	j.release()
	dense.Orthonormalize(x, dense.New(0, j.n))
	fixSigns(x)
	return x, nil
}
