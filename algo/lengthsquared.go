package algo

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/method"
	"github.com/gramstore/gramstore/internal/method/lengthsquared"
	"github.com/gramstore/gramstore/internal/source/price"
)

// The rules that turn Eps into a budget. The first two are the constants of the
// paper's low-rank theorem; the others are calibrated by TestEpsHolds.
const (
	theoremColumns = 517 // times k / eps^2
	theoremRows    = 12  // times k / eps
	lowRankDraws   = 4   // times k / eps
	eigenDraws     = 9   // over eps^2
)

// lengthSquaredPlan sizes, prices and runs the paper's algorithms for a request.
type lengthSquaredPlan struct {
	job *job
	req *request
}

// draws returns how many columns, and then rows, are drawn.
func (l lengthSquaredPlan) draws() (columns, rows int) {
	r, k := l.req, float64(l.req.k)
	whole := func(x float64) int { return max(r.k, int(math.Ceil(min(x, maxColumns)))) }
	switch {
	case r.Guaranteed:
		return whole(theoremColumns * k / (r.Eps * r.Eps)), whole(theoremRows * k / r.Eps)
	case r.Columns > 0:
		columns = r.Columns
	case r.bestEffort:
		columns = max(effortColumns, 4*r.k)
	case r.lowRank:
		columns = whole(lowRankDraws * k / r.Eps)
	default:
		columns = whole(eigenDraws / (r.Eps * r.Eps))
	}
	if r.lowRank && r.Passes == 0 {
		rows = columns
	}
	return columns, rows
}

// cost prices the reading, but for that of the sampler.
func (l lengthSquaredPlan) cost(m price.Model) price.Cost {
	columns, rows := l.draws()
	if rows == 0 {
		return m.Rows(float64(columns))
	}
	return m.Rows(float64(columns)).Plus(m.Rows(float64(rows)))
}

// weight adds the arithmetic on the distinct columns to that.
func (l lengthSquaredPlan) weight() float64 {
	columns, _ := l.draws()
	n := float64(l.job.n)
	distinct := -n * math.Expm1(-float64(columns)/n)
	products := 0.0
	if l.req.lowRank {
		products = distinct * distinct * n
	}
	return l.cost(l.job.layout).Weight() + arithmetic(distinct, products)
}

func (l lengthSquaredPlan) bytes() int64 {
	j := l.job
	columns, _ := l.draws()
	columns += 6 * int(math.Sqrt(float64(columns))) // room for a Poisson count
	s := min(columns, j.n)
	return j.vectors(l.req.resultVectors(j.n)) + l.sampler(columns).bytes() + 8*int64(s)*int64(s) + step.PanelBytes(j.layout, s, l.req.width(j.n))
}

func (l lengthSquaredPlan) sampler(count int) *sampler {
	return &sampler{job: l.job, count: count, p: 2, method: l.req.Sampler}
}

func (l lengthSquaredPlan) run(ctx context.Context) (*solution, error) {
	j, r := l.job, l.req
	columns, rows := l.draws()
	draws := l.sampler(columns)
	if !r.lowRank {
		draws.count = j.stream.Fork("count").Poisson(float64(columns))
	}
	// Values alone need each row only once more, which does not repay a spill.
	draws.holds = r.lowRank || r.wantsVectors() || j.vectors(2*draws.count) < j.spare/2
	if err := draws.draw(ctx); err != nil {
		return nil, err
	}
	space, err := l.rowSpace(ctx, draws.sample(), columns)
	if err != nil {
		return nil, err
	}
	s, err := newSolution(ctx, j, space, r.wantsVectors())
	if err != nil {
		return nil, err
	}
	if rows > 0 {
		s.y, err = lengthsquared.Project(ctx, j.matrix(), s.x, positives(s.values[:r.k]), rows, j.stream.Fork("leverage"))
	}
	s.Sampler = draws.used
	s.errorEstimate = math.Sqrt(eigenDraws * max(draws.squares, j.diagonalSquares) / float64(columns))
	if r.bestEffort && r.Passes == 0 && !r.lowRank {
		j.warn("with %d draws, each eigenvalue may be off by about %.3g; add --passes 5, or set --columns or --eps", columns, s.errorEstimate)
	}
	return s, err
}

func (l lengthSquaredPlan) rowSpace(ctx context.Context, sample lengthsquared.Sample, columns int) (method.RowSpace, error) {
	a, width := l.job.matrix(), l.req.width(l.job.n)
	if l.req.lowRank {
		return lengthsquared.ColumnSpace(ctx, a, sample, width)
	}
	return lengthsquared.Eigen(ctx, a, sample, float64(columns), width, l.req.wantsVectors())
}

// positives counts the values above zero.
func positives(values []float64) int {
	return floats.Count(func(v float64) bool { return v > 0 }, values)
}
