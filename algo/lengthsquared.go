package algo

import (
	"context"
	"math"

	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
	"github.com/gramstore/gramstore/internal/source"
)

// The rules that turn Eps into a budget. The first two are the constants of the
// paper's low-rank theorem; the others are calibrated by TestEpsHolds.
const (
	theoremColumns = 517 // times k / eps^2
	theoremRows    = 12  // times k / eps
	lowRankDraws   = 4   // times k / eps
	eigenDraws     = 9   // over eps^2
)

// draws returns how many columns, and then rows, the paper's algorithms draw.
func (t *task) draws() (columns, rows int) {
	whole := func(x float64) int { return max(t.k, int(math.Ceil(min(x, maxColumns)))) }
	k := float64(t.k)
	switch {
	case t.Guaranteed:
		return whole(theoremColumns * k / (t.Eps * t.Eps)), whole(theoremRows * k / t.Eps)
	case t.Columns > 0:
		columns = t.Columns
	case t.bestEffort:
		columns = max(effortColumns, 4*t.k)
	case t.lowRank:
		columns = whole(lowRankDraws * k / t.Eps)
	default:
		columns = whole(eigenDraws / (t.Eps * t.Eps))
	}
	if t.lowRank && t.Passes == 0 {
		rows = columns
	}
	return columns, rows
}

func (t *task) lengthSquaredCost(l source.Layout) source.Cost {
	columns, rows := t.draws()
	if rows == 0 {
		return l.Rows(float64(columns))
	}
	return l.Rows(float64(columns)).Plus(l.Rows(float64(rows)))
}

// lengthSquaredWork prices the arithmetic on the distinct columns.
func (t *task) lengthSquaredWork() float64 {
	columns, _ := t.draws()
	n := float64(t.n)
	s := -n * math.Expm1(-float64(columns)/n)
	if t.lowRank {
		return arithmetic(s, s*s*n)
	}
	return arithmetic(s, 0)
}

func (t *task) lengthSquaredBytes() int64 {
	columns, _ := t.draws()
	columns += 6 * int(math.Sqrt(float64(columns))) // room for a Poisson count
	s := min(columns, t.n)
	return t.resultBytes() + t.newSampler(columns).bytes() + 8*int64(s)*int64(s) + step.PanelBytes(t.layout, s, t.width())
}

func (t *task) newSampler(count int) *sampler {
	return &sampler{job: t.job, count: count, p: 2, method: t.Sampler}
}

func (t *task) lengthSquared(ctx context.Context) (s *solution, err error) {
	if err := t.reserveStart(t.lengthSquaredBytes()); err != nil {
		return nil, err
	}
	columns, rows := t.draws()
	sample := t.newSampler(columns)
	if !t.lowRank {
		sample.count = t.stream.Fork("count").Poisson(float64(columns))
	}
	if err := sample.draw(ctx); err != nil {
		return nil, err
	}
	if !t.lowRank {
		s, err = t.sampledEigen(ctx, sample, float64(columns))
	} else if s, err = t.columnSpace(ctx, sample); err == nil && rows > 0 {
		s.y, err = t.project(ctx, s, rows)
	}
	if err != nil {
		return nil, err
	}
	s.Sampler, s.doubt = sample.used, math.Sqrt(eigenDraws*max(sample.squares, t.diagonalSquares)/float64(columns))
	if t.bestEffort && t.Passes == 0 && !t.lowRank {
		t.warn("with %d draws, each eigenvalue may be off by about %.3g; add --passes 5, or set --columns or --eps", columns, s.doubt)
	}
	return s, nil
}

// columnSpace returns X: the top left singular vectors of the sampled columns,
// each scaled to unit length. A column drawn c times is read once, with the
// weight sqrt(c). The values are the squared singular values.
func (t *task) columnSpace(ctx context.Context, sample *sampler) (*solution, error) {
	rows, weights := sample.rows()
	gram, err := (&step.Gram{Panel: step.NewPanel(t.runner, rows)}).Collect(ctx, t.runner)
	if err != nil {
		return nil, err
	}
	for a := range rows {
		row := dense.Row(gram, a)[:a+1]
		if err := checkRange(row[a]); err != nil {
			return nil, err
		}
		weights[a] = math.Sqrt(weights[a] / row[a])
		for b := range row {
			row[b] *= weights[a] * weights[b]
		}
	}
	return t.combine(ctx, gram, rows, weights)
}

// combine returns the top eigenvalues of a small matrix, and the rows combined
// by its eigenvectors and the weights.
func (t *task) combine(ctx context.Context, small dense.Mat, rows []int, weights []float64) (*solution, error) {
	values, m, err := topEigen(ctx, small, t.width())
	s := &solution{values: values, Effort: Effort{Columns: len(rows)}}
	if err != nil || !t.wantsVectors() {
		return s, err
	}
	for i := range m.Rows {
		for a, w := range weights {
			dense.Row(m, i)[a] *= w
		}
	}
	s.x, err = t.basis(ctx, m, rows)
	return s, err
}

// project estimates Y = A X from count rows, drawn by the leverage scores of X.
// Directions past the rank of the sample get zeros, and no noise.
func (t *task) project(ctx context.Context, s *solution, count int) (dense.Mat, error) {
	rank, scores := 0, make([]float64, t.n)
	for ; rank < t.k && s.values[rank] > 0; rank++ {
		dense.AddSquares(scores, dense.Row(s.x, rank))
	}
	rows, counts := random.Tally(random.NewDistribution(scores).Draw(t.stream.Fork("leverage"), 0, count))
	m := dense.New(t.k, len(rows))
	for a, i := range rows {
		score := 0.0
		for r := range rank {
			score += dense.Row(s.x, r)[i] * dense.Row(s.x, r)[i]
		}
		for r := range rank {
			dense.Row(m, r)[a] = dense.Row(s.x, r)[i] * counts[a] * float64(rank) / (float64(count) * score)
		}
	}
	return step.Multiply(ctx, t.runner, m, rows)
}

// sampledEigen returns the eigenvalues of the paper's sampled, rescaled and
// partly zeroed principal submatrix. The copies of a row drawn c times are merged
// into one, which keeps every positive eigenvalue.
func (t *task) sampledEigen(ctx context.Context, sample *sampler, mean float64) (*solution, error) {
	rows, counts := sample.rows()
	if len(rows) == 0 {
		return t.combine(ctx, dense.New(0, 0), nil, nil)
	}
	square, norms, err := t.gather(ctx, rows, rows, t.wantsVectors())
	if err != nil {
		return nil, err
	}
	weights := make([]float64, len(rows))
	for a := range rows {
		weights[a] = math.Sqrt(counts[a] * sample.squares / (float64(sample.count) * norms[a]))
		row := dense.Row(square, a)[:a+1]
		for b, x := range row {
			// An entry that dominates both its rows is rarely sampled, and would
			// stand for far too much when it is.
			if x/norms[a]*x/norms[b]*sample.squares >= mean {
				row[b] = 0
			}
			row[b] *= weights[a] * weights[b]
		}
		row[a] *= (counts[a] - 1) / counts[a]
	}
	return t.combine(ctx, square, rows, weights)
}
