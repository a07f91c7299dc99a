package rpcholesky

import (
	"context"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/method"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// Pairs is the leading eigenpairs of F'F, or of H F'F H for H = I - 11'/n.
type Pairs struct {
	method.RowSpace
	// Coefficients times F, less the means if centred, is the vectors. A value of 0 has none.
	Coefficients dense.Mat
	// Squares is the sum of the squares of all the eigenvalues.
	Squares float64
	// Sums is F 1, if the pairs are centred.
	Sums []float64
}

// Summer multiplies rows by vectors.
type Summer interface {
	// Products returns C v', and the squared lengths of the ascending rows.
	Products(ctx context.Context, rows []int, v dense.Mat) (dense.Mat, []float64, error)
}

// Sums returns F 1, which is all that centring needs: the means of A's rows are not.
func (f *Factorization) Sums(ctx context.Context, a Summer) ([]float64, error) {
	ascending := slices.Sorted(slices.Values(f.Pivots))
	products, _, err := a.Products(ctx, ascending, method.Ones(len(f.diagonal)))
	if err != nil {
		return nil, err
	}
	rowSums, sums := make([]float64, len(f.Pivots)), make([]float64, len(f.Pivots))
	for at, pivot := range f.Pivots {
		rowSums[at] = products.Data[sort.SearchInts(ascending, pivot)]
		sums[at] = dense.Dot(dense.Row(f.Inverse, at)[:at+1], rowSums[:at+1])
	}
	return sums, nil
}

// Eigen returns the top k pairs, from those of F F'. Given Sums, they are centred.
func (f *Factorization) Eigen(ctx context.Context, k int, sums []float64) (Pairs, error) {
	p := Pairs{RowSpace: method.RowSpace{Rows: f.Pivots, Centered: sums != nil}, Sums: sums}
	gram := dense.Grow(f.Gram, f.Gram.Rows)
	for i := range gram.Rows {
		row := dense.Row(gram, i)[:i+1]
		if p.Centered {
			floats.AddScaled(row, -sums[i]/float64(len(f.diagonal)), sums[:i+1])
		}
		p.Squares += 2*dense.SumSquares(row[:i]) + row[i]*row[i]
	}
	var err error
	p.Values, p.Coefficients, err = method.PositiveEigen(ctx, gram, k)
	p.Weights = dense.New(k, gram.Rows)
	dense.Gemm(0, false, false, 1, p.Coefficients, f.Inverse, 0, p.Weights)
	for i, value := range p.Values {
		if value > 0 {
			dense.Scale(dense.Row(p.Coefficients, i), 1/math.Sqrt(value))
		}
	}
	return p, err
}

// Some forms the vectors from lo up to hi. Those of a value of 0 are zeros.
func (p Pairs) Some(ctx context.Context, a method.Combiner, lo, hi int) (dense.Mat, error) {
	x, err := a.Combine(ctx, dense.Sub(p.Weights, lo, hi, 0, p.Weights.Cols), p.Rows)
	if p.Centered {
		method.Center(x)
	}
	for i, value := range p.Values[lo:hi] {
		if value > 0 {
			dense.Scale(dense.Row(x, i), 1/math.Sqrt(value))
		}
	}
	return x, err
}
