package algo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/method/cg"
)

// CG is block conjugate gradients, the method of Solve.
const CG Method = "cg"

const (
	defaultTolerance   = 1e-6
	minTolerance       = 1e-14
	defaultSolvePasses = 100
	maxShift           = 1e100
)

// SolveOptions configure Solve.
type SolveOptions struct {
	Options
	// Tolerance is the relative residual that every column must reach. The default is 1e-6.
	Tolerance float64
	// Passes is the most passes over the whole matrix. The default is 100.
	Passes int
	// Columns is the number of columns that the preconditioner is built from. By
	// default it takes as many as repay their cost, or fewer if Memory is short. A
	// solution then depends on Memory, within the tolerance.
	Columns int
}

// Solution is the result of Solve.
type Solution struct {
	Report
	// X has the shape of B.
	X *mat.Dense
	// Residuals has |b - (A + shift I) x| / |b| for each column, from products with the
	// whole matrix. Converged says that none is above the tolerance.
	Residuals []float64
	Converged bool
	// Passes counts those products, and Columns the columns of the preconditioner.
	Passes, Columns int
}

// Solve solves (A + shift I) X = B, by block conjugate gradients with a randomly
// pivoted Cholesky preconditioner. B is n x k, and may be a *mat.VecDense. Under
// Options.Keep it has the kept rows only, in ascending order.
//
// A need not be psd, but A + shift I must be positive definite. If it is found not to
// be, Solve fails with ErrNotPSD, and the message names a shift that would do. If the
// passes run out, it returns the best X that it has, and warns.
func Solve(ctx context.Context, a Oracle, b mat.Matrix, shift float64, opts SolveOptions) (*Solution, error) {
	if err := opts.check(shift); err != nil {
		return nil, err
	}
	out := new(Solution)
	report, err := run(ctx, a, opts.Options, func(j *job) error {
		k, err := j.checkVectors("the right-hand sides", b)
		if err != nil {
			return err
		}
		j.chose(CG, "")
		p := newSolvePlan(j, opts, shift, k)
		if err := j.reserve(p.bytes(p.columns)); err != nil {
			return err
		}
		if opts.DryRun {
			j.plan(!p.copies(), p.cost)
			return nil
		}
		return p.solve(ctx, b, out)
	})
	if err != nil {
		return nil, err
	}
	out.Report = report
	return out, nil
}

func (o *SolveOptions) check(shift float64) error {
	o.Tolerance, o.Passes = cmp.Or(o.Tolerance, defaultTolerance), cmp.Or(o.Passes, defaultSolvePasses)
	switch {
	case !(shift >= 0 && shift <= maxShift):
		return fault.Invalid("--shift is %g, but must lie between 0 and %g", shift, maxShift)
	case !(o.Tolerance >= minTolerance && o.Tolerance < 1):
		return fault.Invalid("--tolerance is %g, but must lie between %g and 1", o.Tolerance, minTolerance)
	case o.Passes < 1 || o.Passes > maxPasses:
		return fault.Invalid("--passes is %d, but must lie between 1 and %d", o.Passes, maxPasses)
	case o.Columns < 0 || o.Columns > maxColumns:
		return fault.Invalid("--columns is %d, but must lie between 1 and %d", o.Columns, maxColumns)
	}
	return nil
}

func (p *solvePlan) solve(ctx context.Context, b mat.Matrix, out *Solution) error {
	j := p.job
	system, columns, err := p.system(ctx)
	if err != nil {
		return err
	}
	r, err := cg.Solve(ctx, system, vectorRows(b), p.iteration)
	if e, ok := errors.AsType[*cg.NotDefinite](err); ok {
		return p.notDefinite(e, system.Norm)
	}
	if err != nil {
		return err
	}
	*out = Solution{Residuals: r.Residuals, Converged: r.Converged, Passes: r.Passes, Columns: columns}
	switch worst := slices.Max(r.Residuals); {
	case r.Stalled:
		j.warn("not converged: rounding keeps the relative residual at %.2g, above --tolerance %g; raise --shift or --tolerance", worst, p.Tolerance)
	case !r.Converged:
		j.warn("not converged: after pass %d the relative residual is %.2g, above --tolerance %g; the solution is the best so far. Raise --passes, --columns or --shift",
			r.Passes, worst, p.Tolerance)
	}
	out.X, err = vectorColumns(r.X)
	return err
}

// notDefinite names a shift that clears the lowest eigenvalue and that estimate's error.
// It also clears the rounding of the entries, and leaves the system well enough
// conditioned for the default tolerance.
func (p *solvePlan) notDefinite(e *cg.NotDefinite, norm float64) error {
	rounding := min(max(p.job.layout.Precision, 1e-8), 1e-4) * norm
	enough := roundUp(1.2*max(p.shift, e.Residual-e.Lowest) + rounding)
	what := fmt.Sprintf("indefinite at --shift %g: the matrix has an eigenvalue of about %.3g", p.shift, e.Lowest)
	if e.Lowest+p.shift > -max(p.job.layout.Precision/math.Sqrt(float64(p.job.n)), 1e-14)*norm {
		what = fmt.Sprintf("singular at --shift %g, to within rounding", p.shift)
	}
	return fault.Mark(fmt.Errorf("the system is %s; --shift %.2g should do", what, enough), ErrNotPSD)
}

// roundUp rounds a positive number up to two digits.
func roundUp(x float64) float64 {
	unit := math.Pow(10, math.Floor(math.Log10(x))-1)
	return math.Ceil(x/unit) * unit
}
