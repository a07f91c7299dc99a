package algo

import (
	"context"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/method"
	"github.com/gramstore/gramstore/internal/method/holdout"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// solution is A ≈ x' y, with the rows of x orthonormal. If y is empty, it stands
// for diag(values) x. x is empty if no vectors were asked for.
type solution struct {
	Effort
	values []float64
	x, y   dense.Mat
	// errorEstimate is how far the values may be off.
	errorEstimate float64
	// squares is |A|_F^2, if it is known and values are Ritz values.
	squares float64
}

// newSolution returns what a sampling method has found, with its vectors if wanted.
func newSolution(ctx context.Context, j *job, space method.RowSpace, vectors bool) (s *solution, err error) {
	s = &solution{values: space.Values, Effort: Effort{Columns: len(space.Rows)}}
	if vectors {
		s.x, err = space.Vectors(ctx, j.matrix())
	}
	j.release()
	return s, err
}

// secondFactor returns y.
func (s *solution) secondFactor() dense.Mat {
	if s.y.Rows > 0 {
		return s.y
	}
	y := dense.New(s.x.Rows, s.x.Cols)
	for i, v := range s.values {
		floats.ScaleTo(dense.Row(y, i), v, dense.Row(s.x, i))
	}
	return y
}

// checkRows returns the rows that are drawn to estimate the error of factors
// built from so many columns.
func checkRows(columns int) int { return max(32, columns/8) }

// relativeError returns |A - x' y'|_F^2 / |A|_F^2, with a 95% interval.
func (s *solution) relativeError(ctx context.Context, j *job, y *mat.Dense) (float64, [2]float64, error) {
	if s.squares > 0 {
		exact := max(0, 1-dense.SumSquares(s.values)/s.squares)
		return exact, [2]float64{exact, exact}, nil
	}
	factors := holdout.Factors{X: s.x, Y: y, Noisy: j.report.Method == LengthSquared}
	return holdout.RelativeError(ctx, j.matrix(), factors, j.norms, checkRows(s.Columns), j.stream.Fork("check"))
}
