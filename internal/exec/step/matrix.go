package step

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/store/block"
)

// Matrix offers the steps on chosen rows as the calls that the methods make.
// C stands for the s x n matrix of those rows.
type Matrix struct {
	*Runner
	// Single is as in the step Deflate.
	Single bool
}

// Dim returns the order of the matrix.
func (m Matrix) Dim() int { return len(m.Env.Diagonal) }

// Diagonal returns the diagonal, which callers must not change.
func (m Matrix) Diagonal() []float64 { return m.Env.Diagonal }

func (m Matrix) layout() source.Layout { return m.Env.Matrix.Layout() }

func (m Matrix) rowPass(rows []int) *RowPass {
	return &RowPass{RowSet: NewRowSet(m.layout(), rows, m.Spread()), Measure: Squares()}
}

// Norms returns the squared lengths of ascending rows.
func (m Matrix) Norms(ctx context.Context, rows []int) ([]float64, error) {
	found, err := m.rowPass(rows).Collect(ctx, m.Runner)
	return found.Measures, err
}

// Products returns C v' and the squared lengths of ascending rows, which it holds.
// Held rows meet v together. As they arrive, each would stream through all of it.
func (m Matrix) Products(ctx context.Context, rows []int, v dense.Mat) (products dense.Mat, norms []float64, err error) {
	pass := m.rowPass(rows)
	pass.V, pass.Keep = v, true
	found, err := pass.Collect(ctx, m.Runner)
	return found.Products, found.Measures, err
}

// Gather reads ascending rows, and with keep holds them. It returns their entries at
// cols, which end with those rows, and their squared lengths. The square part, which
// comes for free, is checked for symmetry.
func (m Matrix) Gather(ctx context.Context, rows, cols []int, keep bool) (entries dense.Mat, norms []float64, err error) {
	pass := m.rowPass(rows)
	pass.Cols, pass.Keep = slices.Sorted(slices.Values(cols)), keep
	found, err := pass.Collect(ctx, m.Runner)
	if err != nil {
		return entries, nil, err
	}
	places := make([]int, len(cols))
	for k, col := range cols {
		places[k] = sort.SearchInts(pass.Cols, col)
	}
	entries, ascending := found.Entries, make([]float64, len(cols))
	for a := range rows {
		row := dense.Row(entries, a)
		copy(ascending, row)
		for k, place := range places {
			row[k] = ascending[place]
		}
	}
	square := dense.Sub(entries, 0, len(rows), len(cols)-len(rows), len(cols))
	return entries, found.Measures, cmp.Or(fault.CheckSquares(floats.Sum(found.Measures)), m.CheckSymmetric(square, rows))
}

// Submatrix is Gather without the lengths, for rows that later steps will use. Of a
// matrix whose rows are cheap to compute, it computes only the entries asked for.
func (m Matrix) Submatrix(ctx context.Context, rows, cols []int) (dense.Mat, error) {
	if !price.Recomputes(m.layout().Model) {
		entries, _, err := m.Gather(ctx, rows, cols, true)
		return entries, err
	}
	entries, at := dense.New(len(rows), len(cols)), make([]source.Pair, len(cols))
	for a, i := range rows {
		for b, j := range cols {
			at[b] = source.Pair{Row: i, Col: j}
		}
		if err := m.Env.Matrix.Entries(ctx, at, dense.Row(entries, a)); err != nil {
			return entries, err
		}
	}
	return entries, fault.CheckSquares(dense.SumSquares(entries.Data) * float64(m.Dim()))
}

// CheckSymmetric checks the principal submatrix of the given rows.
func (m Matrix) CheckSymmetric(square dense.Mat, rows []int) error {
	l, diagonal := m.layout(), m.Env.Diagonal
	for a, i := range rows {
		for b, x := range dense.Row(square, a)[:a] {
			y := dense.Row(square, b)[a]
			if x == y {
				continue
			}
			scale := math.Sqrt(math.Abs(diagonal[i])) * math.Sqrt(math.Abs(diagonal[rows[b]]))
			if err := l.CheckSymmetric(i, rows[b], x, y, scale); err != nil {
				return err
			}
		}
	}
	return nil
}

// Gram returns C C' in the lower triangle of a matrix.
func (m Matrix) Gram(ctx context.Context, rows []int) (gram dense.Mat, err error) {
	err = Map(ctx, m.Runner, &Gram{NewPanel(m.Runner, rows)}, func(part int, share dense.Mat) error {
		if part == 0 {
			gram = share
		} else {
			floats.Add(gram.Data, share.Data)
		}
		return nil
	})
	return gram, err
}

// Combine returns weights C.
func (m Matrix) Combine(ctx context.Context, weights dense.Mat, rows []int) (dense.Mat, error) {
	f := dense.New(weights.Rows, m.Dim())
	if len(rows) == 0 {
		return f, nil
	}
	s := &Combine{Panel: NewPanel(m.Runner, rows), M: weights}
	return f, Map(ctx, m.Runner, s, func(part int, columns dense.Mat) error {
		for k := range f.Rows {
			copy(dense.Row(f, k)[s.Cuts[part]:], dense.Row(columns, k))
		}
		return nil
	})
}

// Deflate subtracts from residual the squared length of each column of
// F = weights C, and returns C F'.
func (m Matrix) Deflate(ctx context.Context, weights dense.Mat, rows []int, residual []float64) (dense.Mat, error) {
	s := &Deflate{Panel: NewPanel(m.Runner, rows), M: weights, Single: m.Single}
	cross := dense.New(len(rows), weights.Rows)
	return cross, Map(ctx, m.Runner, s, func(part int, share Deflated) error {
		floats.Sub(residual[s.Cuts[part]:s.Cuts[part+1]], share.Squares)
		floats.Add(cross.Data, share.Cross.Data)
		return nil
	})
}

// Dense reads the whole matrix into memory, and checks it.
func (m Matrix) Dense(ctx context.Context) (dense.Mat, error) {
	n := m.Dim()
	a, rows := dense.New(n, n), make([]block.Values, n)
	for i := range rows {
		rows[i].F64 = dense.Row(a, i)
	}
	q := source.Query{Rows: source.Span(0, n), Hi: n, Stored: true, Once: true}
	if err := source.Copy(ctx, m.Env.Matrix, q, rows); err != nil {
		return a, err
	}
	if m.layout().Triangular() {
		dense.MirrorLower(a)
	}
	return a, cmp.Or(fault.CheckSquares(dense.SumSquares(a.Data)), m.CheckSymmetric(a, q.Rows))
}
