package algo

import (
	"context"
	"math"
	"slices"

	"github.com/gramstore/gramstore/internal/method/rpcholesky"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// A climb to a few digits multiplies a float32 matrix in float32, which is twice as fast.
// This file says when. The stated errors then include singleRounding.

// singleRounding returns how far such products may move an eigenvalue, or a residual,
// of a matrix with the given squared norm.
func singleRounding(squares float64) float64 { return dense.SingleRounding * math.Sqrt(squares) }

// singleRounding is that of pivots, which their inverse can magnify. So the audit
// measures it, on the values that are wanted.
func (n nystrom) singleRounding() float64 { return singleRounding(n.f.Squares) + 4*n.audit.Drift }

// allowsSingle reports whether the values are in float32, and far enough inside its
// range that no product of three leaves it.
func (j *job) allowsSingle() bool {
	return j.layout.Narrow && j.largestDiagonal >= 1e-9 && j.largestDiagonal <= 1e9
}

// tolerates reports whether some rounding is a small part of the error that a value may
// have, and of a gap that sets its vector's angle.
func (r *request) tolerates(rounding, value float64) bool {
	return 10*rounding <= min(r.rtol(), defaultRtol)*value
}

// maySingle reports whether passes may be in float32, should the values be large enough.
// Stored norms must bound the rounding beforehand.
func (p passPlan) maySingle() bool {
	j, r := p.job, p.req
	return r.climbs && r.Passes == 0 && r.tolerates(dense.SingleRounding, 1) && j.allowsSingle() && j.ceiling > 0 && !p.polishes()
}

// pairs returns the pairs of a factorization. Once little is left of the residual,
// rounding in float32 would hide whether that is nothing.
func (c *climb) pairs(ctx context.Context, f *rpcholesky.Factorization) (nystrom, error) {
	if c.job.single && f.Trace < 1e-3*c.job.trace {
		return c.redoInDouble(ctx, f)
	}
	return c.cholesky.pairs(ctx, f)
}

// redoInDouble factors the same pivots again in float64, in place, and keeps to that from then on.
func (c *climb) redoInDouble(ctx context.Context, f *rpcholesky.Factorization) (nystrom, error) {
	c.job.single = false
	pivots := slices.Sorted(slices.Values(f.Pivots))
	*f = *c.job.newCholesky() // the memory has no room for both
	if err := f.Add(ctx, pivots); err != nil {
		return nystrom{}, err
	}
	return c.cholesky.pairs(ctx, f)
}

// atLeast returns a lower bound on eigenvalue i, from pivots that no audit may have
// measured. The worst rounding that tests have drawn from them is a fifth of this margin.
func (c *climb) atLeast(n nystrom, i int) float64 {
	if !c.job.single {
		return n.pairs.Values[i]
	}
	return n.pairs.Values[i] - 40*singleRounding(n.f.Squares)
}
