// Package lengthsquared has the paper's low-rank and eigenvalue algorithms, which
// work on rows drawn in proportion to their squared lengths.
//
// It departs from the paper in reading a row that was drawn several times once, with
// a weight, and in giving eigenvectors. docs/algorithms.md has the rest.
package lengthsquared

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/method"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

// Rows is how the algorithms read A.
type Rows interface {
	method.Combiner
	// Gram returns C C' in the lower triangle of a matrix.
	Gram(ctx context.Context, rows []int) (dense.Mat, error)
	// Gather returns the entries of ascending rows at cols, and their squared lengths.
	Gather(ctx context.Context, rows, cols []int, keep bool) (dense.Mat, []float64, error)
}

// Sample is the outcome of some draws.
type Sample struct {
	// Rows are distinct and ascending, and Counts says how often each was drawn.
	Rows   []int
	Counts []float64
	// Squares estimates |A|_F^2.
	Squares float64
}

// ColumnSpace returns the top k left singular vectors of the sampled columns, each
// scaled to unit length. The values are the squared singular values.
func ColumnSpace(ctx context.Context, a Rows, s Sample, k int) (method.RowSpace, error) {
	gram, err := a.Gram(ctx, s.Rows)
	if err != nil {
		return method.RowSpace{}, err
	}
	weights := make([]float64, len(s.Rows))
	for i := range weights {
		row := dense.Row(gram, i)[:i+1]
		if err := fault.CheckSquares(row[i]); err != nil {
			return method.RowSpace{}, err
		}
		weights[i] = math.Sqrt(s.Counts[i] / row[i])
		for j := range row {
			row[j] *= weights[i] * weights[j]
		}
	}
	return weighted(ctx, gram, s.Rows, weights, k)
}

// weighted returns the top eigenvalues of a small matrix, and the rows combined by
// its eigenvectors and the weights.
func weighted(ctx context.Context, small dense.Mat, rows []int, weights []float64, k int) (method.RowSpace, error) {
	values, w, err := method.PositiveEigen(ctx, small, k)
	for i := range w.Rows {
		floats.Mul(dense.Row(w, i), weights)
	}
	return method.RowSpace{Values: values, Weights: w, Rows: rows}, err
}

// Project estimates x A from count rows, drawn by the leverage scores of the first
// rank vectors of x. The other vectors get zeros, and no noise.
func Project(ctx context.Context, a method.Combiner, x dense.Mat, rank, count int, stream random.Stream) (dense.Mat, error) {
	scores := make([]float64, x.Cols)
	for r := range rank {
		dense.AddSquares(scores, dense.Row(x, r))
	}
	rows, counts := random.Tally(random.NewDistribution(scores).Draw(stream, 0, count))
	weights := dense.New(x.Rows, len(rows))
	for at, i := range rows {
		score := 0.0 // the chance of the row, times rank
		for r := range rank {
			score += dense.Row(x, r)[i] * dense.Row(x, r)[i]
		}
		for r := range rank {
			dense.Row(weights, r)[at] = dense.Row(x, r)[i] * counts[at] * float64(rank) / (float64(count) * score)
		}
	}
	return a.Combine(ctx, weights, rows)
}

// Eigen returns the top k eigenvalues of the sampled, rescaled and partly zeroed
// principal submatrix. The number of draws was Poisson, with the given mean. Merging
// the copies of a row keeps every positive eigenvalue. keep holds the rows.
func Eigen(ctx context.Context, a Rows, s Sample, mean float64, k int, keep bool) (method.RowSpace, error) {
	if len(s.Rows) == 0 {
		return weighted(ctx, dense.New(0, 0), nil, nil, k)
	}
	square, norms, err := a.Gather(ctx, s.Rows, s.Rows, keep)
	if err != nil {
		return method.RowSpace{}, err
	}
	draws, weights := floats.Sum(s.Counts), make([]float64, len(s.Rows))
	for i := range weights {
		weights[i] = math.Sqrt(s.Counts[i] * s.Squares / (draws * norms[i]))
		row := dense.Row(square, i)[:i+1]
		for j, x := range row {
			// An entry that dominates both its rows is rarely sampled, and would
			// stand for far too much when it is.
			if x/norms[i]*x/norms[j]*s.Squares >= mean {
				row[j] = 0
			}
			row[j] *= weights[i] * weights[j]
		}
		row[i] *= (s.Counts[i] - 1) / s.Counts[i] // between copies it is not zeroed
	}
	return weighted(ctx, square, s.Rows, weights, k)
}
