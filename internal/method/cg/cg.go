// Package cg solves (A + shift I) x = b by block conjugate gradients.
//
// Vectors are the rows of a matrix. As Dubrulle proposed, each step takes orthonormal
// bases for the residuals and for the search directions, so the block cannot lose its
// rank. A pass over the matrix costs far more than all else, hence four additions.
//
//   - Random right-hand sides widen a narrow block. A pass costs about the same,
//     and the wider search space saves passes.
//   - The first blocks of directions are kept, and later ones are made conjugate to
//     them. Rounding would otherwise have the iteration search there again.
//   - The result is the iterates' minimal-residual smoothing (Zhou and Walker), so
//     no further pass makes it worse.
//   - Where rounding could show in a residual, a pass computes it afresh.
package cg

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/method"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

// System is the matrix A + Shift I.
type System struct {
	A     method.Operator
	Shift float64
	// Norm bounds the matrix's Frobenius norm, and so the rounding of a product.
	Norm float64
	// Preconditioner approximates a multiple of the inverse. It may be nil.
	Preconditioner method.Operator
}

// Options say how to iterate, and when to stop.
type Options struct {
	// Width is the fewest vectors in a block, and Stream draws those that b lacks.
	Width  int
	Stream random.Stream
	// History is how many blocks of directions are kept, beside the last.
	History int
	// Tolerance is the relative residual to reach, in at most Passes products.
	Tolerance float64
	Passes    int
}

// Result is the outcome of Solve.
type Result struct {
	X dense.Mat
	// Residuals has |b - (A + shift I) x| / |b| for each row, and 0 for a row of zeros.
	Residuals []float64
	Passes    int
	Converged bool
	// Stalled says that rounding, and not the limit on passes, ended the iteration.
	Stalled bool
}

// Vectors returns how many vectors Solve holds at once, beside b.
func (o Options) Vectors(k int) int { return (6+2*o.History)*max(k, o.Width, 3*lowestBlock) + 4*k }

type solver struct {
	System
	Options
	passes int
}

// Solve solves for each row of b, which it scales in place. It fails with a
// *NotDefinite if it meets a direction in which the matrix is not positive.
func Solve(ctx context.Context, system System, b dense.Mat, opts Options) (*Result, error) {
	s := &solver{System: system, Options: opts}
	scales := normalize(b)
	best := newSmoothed(b, s.Norm)
	stalled := false
	for before := 1.0; !s.reached(best) && s.passes < s.Passes && !stalled; {
		if err := s.iterate(ctx, best); err != nil {
			return nil, err
		}
		if best.trusted() || s.passes == s.Passes {
			break
		}
		if err := s.recompute(ctx, best, b); err != nil {
			return nil, err
		}
		after := slices.Max(best.residuals())
		stalled, before = after > before/2 && s.passes < s.Passes, after
	}
	for i, scale := range scales {
		dense.Scale(dense.Row(best.x, i), scale)
	}
	converged := s.reached(best)
	return &Result{X: best.x, Residuals: best.residuals(), Passes: s.passes, Converged: converged, Stalled: stalled && !converged}, nil
}

func (s *solver) reached(best *smoothed) bool { return slices.Max(best.residuals()) <= s.Tolerance }

// iterate runs conjugate gradients from the best solution, and keeps that up to date.
func (s *solver) iterate(ctx context.Context, best *smoothed) error {
	x, r := stack(best.x), stack(best.r)
	w := stack(r, s.randomRows(max(0, s.Width-r.Rows))) // it spans r throughout
	var spaces []*space
	for {
		w = orthonormal(w)
		z, err := s.precondition(ctx, w)
		if err != nil {
			return err
		}
		for _, old := range spaces {
			dense.Gemm(0, false, false, -1, old.coefficients(z, old.q), old.p, 1, z)
		}
		spaces = slices.Delete(spaces, min(s.History, len(spaces)), len(spaces))
		fresh, err := s.project(ctx, z)
		if err != nil {
			return err
		}
		if fresh.lowest() <= singular*s.Norm {
			return s.diagnose(ctx, fresh)
		}
		spaces = append(spaces, fresh)
		moved := descend(x, r, w, spaces)
		for i, distance := range moved {
			best.update(i, dense.Row(x, i), dense.Row(r, i), distance)
		}
		needsLastPass := s.passes == s.Passes-1 && !best.trusted()
		if slices.Max(lengths(best.r)) <= s.Tolerance || s.passes == s.Passes || needsLastPass {
			return ctx.Err()
		}
	}
}

// descend minimizes the error of x within each space, the newest first. It updates the
// residuals r and their orthonormal basis w, and returns how far each row of x moved.
func descend(x, r, w dense.Mat, spaces []*space) []float64 {
	inBasis, moved := timesTransposed(r, w), make([]float64, x.Rows)
	for _, s := range slices.Backward(spaces) {
		basisSteps := s.coefficients(w, s.p)
		steps := times(inBasis, basisSteps)
		dense.Gemm(0, false, false, -1, basisSteps, s.q, 1, w)
		dense.Gemm(0, false, false, 1, steps, s.p, 1, x)
		floats.Add(moved, lengths(steps))
	}
	dense.Gemm(0, false, false, 1, inBasis, w, 0, r)
	return moved
}

// recompute replaces the residuals of the best solution by b - (A + shift I) x.
func (s *solver) recompute(ctx context.Context, best *smoothed, b dense.Mat) error {
	product, err := s.apply(ctx, best.x)
	if err != nil {
		return err
	}
	for i := range b.Rows {
		floats.SubTo(dense.Row(best.r, i), dense.Row(b, i), dense.Row(product, i))
	}
	clear(best.drift)
	return nil
}

// apply returns x (A + shift I), and counts the pass.
func (s *solver) apply(ctx context.Context, x dense.Mat) (dense.Mat, error) {
	s.passes++
	product, err := s.A.Apply(ctx, x)
	if err != nil {
		return product, err
	}
	for i := range x.Rows {
		floats.AddScaled(dense.Row(product, i), s.Shift, dense.Row(x, i))
	}
	return product, nil
}

// precondition returns a new matrix.
func (s *solver) precondition(ctx context.Context, r dense.Mat) (dense.Mat, error) {
	if s.Preconditioner == nil {
		return stack(r), nil
	}
	return s.Preconditioner.Apply(ctx, r)
}

// randomRows returns other rows after each pass.
func (s *solver) randomRows(count int) dense.Mat {
	m := dense.New(count, s.A.Dim())
	first := int64(s.passes) * int64(len(m.Data))
	for at := range m.Data {
		m.Data[at] = s.Stream.Float(first+int64(at)) - 0.5
	}
	return m
}
