package algo

import (
	"cmp"
	"math"

	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/method/rpcholesky"
	"github.com/gramstore/gramstore/internal/source/price"
)

const (
	// A budget of columns is read in at most maxRounds blocks of at least minBlock.
	maxRounds = 8
	minBlock  = 16
	// effortColumns is the most columns that a job without a target reads.
	effortColumns = 1000
	// usualColumns is what planning expects of a job that stops by itself.
	usualColumns = 256
	// After s pivots, the residual's largest eigenvalue is taken to be at most
	// residualFactor tr(residual) / s: one that large would have been hit 3 times
	// on average, and is missed with a chance of 5%.
	residualFactor = 3
)

// choleskyPlan sizes and prices randomly pivoted Cholesky for a request.
type choleskyPlan struct {
	job *job
	req *request
}

func blockSize(columns int) int { return max(minBlock, (columns+maxRounds-1)/maxRounds) }

// choleskyCost prices the reading of so many columns, in blocks.
func choleskyCost(m price.Model, columns int) price.Cost {
	blocks := math.Ceil(float64(columns) / float64(blockSize(columns)))
	return m.Rows(float64(columns) / blocks).Times(blocks)
}

// work prices the arithmetic on so many columns.
func (c choleskyPlan) work(columns int) float64 {
	s := float64(columns)
	return arithmetic(s, 2*s*s*float64(c.job.n))
}

// weight prices all that is done with so many columns.
func (c choleskyPlan) weight(columns int) float64 {
	return choleskyCost(c.job.layout, columns).Weight() + c.work(columns)
}

// bytes returns the memory for so many columns.
func (c choleskyPlan) bytes(columns int) int64 {
	j, square := c.job, 8*int64(columns)*int64(columns)
	audited := auditRows(c.req.k, columns)
	return j.vectors(c.req.resultVectors()) + 5*square + step.PanelBytes(j.layout, columns+audited, max(c.req.width, audited, columns/3))
}

// startBytes returns the memory that a job starts with.
func (c choleskyPlan) startBytes() int64 {
	return c.bytes(min(c.job.n, cmp.Or(c.req.Columns, usualColumns)))
}

// limit returns the most columns that the request allows.
func (c choleskyPlan) limit() int {
	switch {
	case c.req.Columns > 0:
		return min(c.req.Columns, c.job.n)
	case c.req.bestEffort:
		return min(max(effortColumns, 4*c.req.k), c.job.n)
	}
	return c.job.n
}

// likely returns the columns that a job is expected to read.
func (c choleskyPlan) likely() int {
	return min(c.limit(), cmp.Or(c.req.Columns, max(usualColumns, 2*c.req.k)))
}

// most bounds the columns that a job reads, from the trace of a residual and a
// lower bound on |A|_F^2.
func (c choleskyPlan) most(trace, squares float64) int {
	if c.req.Columns > 0 {
		return c.limit()
	}
	enough := max(float64(c.req.k), math.Ceil(residualFactor*trace/c.tolerance(squares)))
	return int(min(float64(c.limit()), enough+minBlock))
}

// tolerance returns the largest eigenvalue that a residual may have, for Eps to
// hold. It moves each eigenvalue by no more than that (Weyl).
func (c choleskyPlan) tolerance(squares float64) float64 {
	if c.req.lowRank {
		return math.Sqrt(c.req.Eps * squares / float64(c.req.k))
	}
	return c.req.Eps * math.Sqrt(squares)
}

// residualNorm returns the largest eigenvalue that the residual is taken to have.
func residualNorm(f *rpcholesky.Factorization) float64 {
	return f.Trace * min(1, residualFactor/float64(len(f.Pivots)))
}

// wanted returns the size of the next block, or 0 if the request is met. It may
// pass the limit.
func (c choleskyPlan) wanted(f *rpcholesky.Factorization) int {
	s := len(f.Pivots)
	if c.req.Columns > 0 {
		return min(blockSize(c.limit()), c.limit()-s)
	}
	tolerance := c.tolerance(f.Squares)
	if s >= c.req.k && residualNorm(f) <= tolerance {
		return 0
	}
	lacking := max(minBlock, float64(c.req.k-s), residualFactor*f.Trace/tolerance-float64(s))
	return int(min(float64(max(2*minBlock, s/2)), lacking))
}
