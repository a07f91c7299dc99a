package algo

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/method"
	"github.com/gramstore/gramstore/internal/method/holdout"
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
	return j.vectors(max(l.req.resultVectors(), l.req.width+2)) + l.sampler(columns).bytes() + 8*int64(s)*int64(s) + step.PanelBytes(j.layout, s, l.req.width)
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
	draws.holds = true
	if err := draws.draw(ctx); err != nil {
		return nil, err
	}
	space, err := l.rowSpace(ctx, draws.sample(), columns)
	if err != nil {
		return nil, err
	}
	s, err := newSolution(ctx, j, space, true)
	if err != nil {
		return nil, err
	}
	if rows > 0 {
		s.y, err = lengthsquared.Project(ctx, j.matrix(), s.x, positives(s.values[:r.k]), rows, j.stream.Fork("leverage"))
	}
	s.Sampler = draws.used
	if r.lowRank || r.Passes > 0 {
		return s, err
	}
	return s, l.enclose(ctx, s, max(draws.squares, j.diagonalSquares)/float64(columns))
}

// enclose bounds the eigenvalues by fresh rows, and by the rule behind Eps. perDraw is
// |A|_F^2 over the number of draws.
func (l lengthSquaredPlan) enclose(ctx context.Context, s *solution, perDraw float64) (err error) {
	j, r := l.job, l.req
	// The rows of an eigenvalue x get x^2 / perDraw draws, and it takes a few to show it.
	const fewDraws = 4
	pairs := holdout.Pairs{Vectors: s.x, Unseen: math.Sqrt(fewDraws * perDraw)}
	s.bounds, s.unseen, err = pairs.Enclose(ctx, j.matrix(), r.k, j.norms, auditRows(r.k, s.Columns), j.stream.Fork("audit"))
	if err != nil {
		return err
	}
	rule := math.Sqrt(eigenDraws * perDraw)
	s.unseen = min(s.unseen, rule)
	for i, value := range s.values[:r.k] {
		lower, upper := max(s.bounds.Lower[i], value-rule), min(s.bounds.Upper[i], value+rule)
		if lower <= upper { // or else the rows have shown the rule to be wrong
			s.bounds.Lower[i], s.bounds.Upper[i] = lower, upper
		}
	}
	if r.bestEffort && !r.hasGoal {
		j.warn("with %d rows, each eigenvalue may be off by about %.3g; add --passes 5, or set --columns or --eps", s.Columns, rule)
	}
	return nil
}

func (l lengthSquaredPlan) rowSpace(ctx context.Context, sample lengthsquared.Sample, columns int) (method.RowSpace, error) {
	a, width := l.job.matrix(), l.req.width
	if l.req.lowRank {
		return lengthsquared.ColumnSpace(ctx, a, sample, width)
	}
	return lengthsquared.Eigen(ctx, a, sample, float64(columns), width, true)
}

// positives counts the values above zero.
func positives(values []float64) int {
	return floats.Count(func(v float64) bool { return v > 0 }, values)
}
