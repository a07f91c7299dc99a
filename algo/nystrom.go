package algo

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/method/enclose"
	"github.com/gramstore/gramstore/internal/method/holdout"
	"github.com/gramstore/gramstore/internal/method/rpcholesky"
)

// nystrom is a factorization's eigenpairs, with the evidence on them.
type nystrom struct {
	f      *rpcholesky.Factorization
	pairs  rpcholesky.Pairs
	audit  *holdout.Audit
	bounds enclose.Bounds
}

// auditRows returns the rows that are drawn to judge k pairs from so many columns.
func auditRows(k, columns int) int { return min(max(64, 4*k), max(48, columns/2)) }

// auditPairs returns the pairs that an audit looks at. Those past k keep what was not
// looked at well below the values that are wanted.
func auditPairs(k int) int { return k + min(k, 64) + 17 }

// pairs returns the pairs of a factorization, enough for an audit and for a start.
func (c choleskyPlan) pairs(ctx context.Context, f *rpcholesky.Factorization) (n nystrom, err error) {
	var sums []float64
	if c.req.Center {
		if sums, err = f.Sums(ctx, c.job.matrix()); err != nil {
			return n, err
		}
	}
	n.f = f
	n.pairs, err = f.Eigen(ctx, max(c.req.width, auditPairs(c.req.k)), sums)
	return n, err
}

// judge draws fresh rows, and bounds the eigenvalues by them.
func (c choleskyPlan) judge(ctx context.Context, n *nystrom) (err error) {
	j, k, s := c.job, c.req.k, len(n.f.Pivots)
	n.audit, err = holdout.NewAudit(ctx, j.matrix(), n.f, n.pairs, k, auditRows(k, s), j.stream.Fork(fmt.Sprint("audit", s)))
	if err != nil {
		return err
	}
	rounding := j.rounding(n.f.Squares)
	if j.single {
		rounding += n.singleRounding()
	}
	n.bounds = n.audit.Enclose(k, floats.Sum(j.norms), rounding)
	return nil
}

// zeroLevel returns the magnitude below which a factorization cannot tell an eigenvalue
// from its own shift.
func (c choleskyPlan) zeroLevel(f *rpcholesky.Factorization) float64 {
	if f.Exhausted() {
		return c.job.zeroLevel(f.Squares) + 2*f.Trace
	}
	return c.job.zeroLevel(f.Squares)
}

// solution returns the first width pairs, with any evidence on them.
func (c choleskyPlan) solution(ctx context.Context, n nystrom, width int, vectors bool) (*solution, error) {
	j, r := c.job, c.req
	s, err := newSolution(ctx, j, n.pairs.First(width), vectors)
	if err != nil || n.audit == nil {
		return s, err
	}
	s.bounds, s.unseen, s.zero = n.bounds, n.audit.Unseen, c.zeroLevel(n.f)
	if r.Center {
		s.trace -= n.audit.Mean()
	}
	if r.Center && r.lowRank {
		s.relativeError, s.interval = n.audit.CenteredError(r.k)
		s.measured = true
	}
	return s, nil
}
