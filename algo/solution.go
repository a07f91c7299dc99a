package algo

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/method"
	"github.com/gramstore/gramstore/internal/method/enclose"
	"github.com/gramstore/gramstore/internal/method/holdout"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// solution is A ≈ x' y, with the rows of x orthonormal. If y is empty, it stands
// for diag(values) x. x is empty if no vectors were asked for.
type solution struct {
	Effort
	values []float64
	x, y   dense.Mat
	// trace is that of the matrix, and squares its |A|_F^2 if values are Ritz values.
	trace, squares float64

	// bounds encloses the true eigenvalues. With clamp, values are moved into it.
	bounds enclose.Bounds
	clamp  bool
	// unseen is the largest eigenvalue that a sample may have missed, and zero the
	// magnitude that rounding could explain.
	unseen, zero float64
	// least is what the last value wanted is known to reach, before any pass.
	least float64
	// bulkFrom is the rank, from 1, of the first value that was given up in a bulk.
	bulkFrom int
	// advice names the flag that would go on.
	advice string

	// If measured is set, the error of the factors is known already.
	measured      bool
	relativeError float64
	interval      [2]float64
}

// newSolution returns what a sampling method has found, with its vectors if wanted.
func newSolution(ctx context.Context, j *job, space method.RowSpace, vectors bool) (s *solution, err error) {
	s = &solution{values: space.Values, trace: j.trace, Effort: Effort{Columns: len(space.Rows)}}
	if vectors {
		s.x, err = space.Vectors(ctx, j.matrix())
	}
	j.release()
	return s, err
}

// judgedValues returns the values that the bounds are for: magnitudes, for LowRank.
func (s *solution) judgedValues(r *request) []float64 {
	values := slices.Clone(s.values)
	for i := 0; i < len(values) && r.lowRank; i++ {
		values[i] = math.Abs(values[i])
	}
	return values
}

// spectrum returns the result of Eigen, and warns of what has missed its goal.
func (s *solution) spectrum(j *job, r *request) Spectrum {
	values := s.values[:r.k]
	if s.squares == 0 && !s.Converged {
		j.tighten(s.bounds, r.PhiMax == 0 && !j.notPSD && !j.warnedIndefinite)
	}
	for i := 0; i < r.k && s.clamp; i++ {
		values[i] = min(max(values[i], s.bounds.Lower[i]), s.bounds.Upper[i])
	}
	v := judge(values, s.bounds, r.rtol(), s.zero)
	out := Spectrum{Effort: s.Effort, Values: values, Errors: v.errors, Resolved: v.resolved, ErrorEstimate: slices.Max(v.errors)}
	if s.Passes == 0 {
		out.Unseen = s.unseen
	} else {
		s.unseen = 0
	}
	for _, value := range values {
		share := 0.0
		if s.trace > s.zero {
			share = value / s.trace
		}
		out.Explained = append(out.Explained, share)
	}
	if r.Vectors {
		out.Vectors, out.Angles = dense.Columns(dense.Sub(s.x, 0, r.k, 0, j.n)), v.angles
	}
	if r.hasGoal {
		warnUnresolved(j, r, s, v)
	}
	return out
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

// factorError returns |A - x' y'|_F^2 / |A|_F^2, with a 95% interval.
func (s *solution) factorError(ctx context.Context, j *job, y *mat.Dense) (float64, [2]float64, error) {
	switch {
	case s.squares > 0:
		exact := max(0, 1-dense.SumSquares(s.values)/s.squares)
		return exact, [2]float64{exact, exact}, nil
	case s.measured || s.Converged:
		return s.relativeError, s.interval, nil
	}
	factors := holdout.Factors{X: s.x, Y: y, Columns: s.Columns, Noisy: j.report.Method == LengthSquared}
	return holdout.RelativeError(ctx, j.matrix(), factors, j.norms, checkRows(s.Columns), j.stream.Fork("check"))
}
