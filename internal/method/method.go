// Package method has what the algorithms in the folders below it share.
//
// Each of those is the mathematics alone. It reads the matrix through a narrow
// interface, takes its random stream and its stopping rule as arguments, and knows
// nothing of prices, memory or flags. The planner in package algo supplies those.
//
// Vectors are the rows of a matrix. C stands for the s x n matrix of some rows of A.
package method

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// Operator is a symmetric matrix that can only be multiplied by.
type Operator interface {
	Dim() int
	// Apply returns x A, in new memory.
	Apply(ctx context.Context, x dense.Mat) (dense.Mat, error)
}

// Combiner forms combinations of rows.
type Combiner interface {
	// Combine returns weights C.
	Combine(ctx context.Context, weights dense.Mat, rows []int) (dense.Mat, error)
}

// RowSpace is some approximate eigenpairs whose vectors are not formed yet.
type RowSpace struct {
	Values []float64
	// The vectors are Weights C, for the C of Rows.
	Weights dense.Mat
	Rows    []int
	// Centered says that the vectors are those, less their means.
	Centered bool
}

// First returns the first k pairs.
func (s RowSpace) First(k int) RowSpace {
	s.Values, s.Weights = s.Values[:k], dense.Sub(s.Weights, 0, k, 0, s.Weights.Cols)
	return s
}

// Vectors forms the vectors, and makes them orthonormal in order. One that adds
// nothing to those before it gets an arbitrary direction.
func (s RowSpace) Vectors(ctx context.Context, a Combiner) (dense.Mat, error) {
	x, err := a.Combine(ctx, s.Weights, s.Rows)
	if err != nil {
		return x, err
	}
	Normalize(x, s.Centered)
	return x, nil
}

// Normalize centres vectors if asked to, makes them orthonormal, and fixes their signs.
func Normalize(x dense.Mat, center bool) {
	basis := dense.New(0, x.Cols)
	if center && x.Rows < x.Cols {
		basis = Ones(x.Cols)
		dense.Scale(basis.Data, 1/math.Sqrt(float64(x.Cols)))
	} else if center {
		Center(x)
	}
	dense.Orthonormalize(x, basis)
	FixSigns(x)
}

// FixSigns makes the largest entry of each vector positive.
func FixSigns(x dense.Mat) {
	for i := range x.Rows {
		if row := dense.Row(x, i); math.Abs(floats.Min(row)) > floats.Max(row) {
			dense.Scale(row, -1)
		}
	}
}
