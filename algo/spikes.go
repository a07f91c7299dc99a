package algo

import (
	"context"
	"math"

	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/method/holdout"
	"github.com/gramstore/gramstore/internal/method/spikes"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

const reasonSpikes = "the spectrum is a few spikes over a bulk, which pivots would shrink"

// spikeRows returns the size of the sample for the zeroed-diagonal estimate. As a
// start, it need not cost more than the pass that it saves.
func (c *climb) spikeRows() int {
	j, rows := c.job, max(spikeRows, 8*c.req.k)
	fewest := max(usualColumns/2, 2*c.req.k)
	costly := func(rows int) bool {
		weight := j.layout.Rows(float64(rows)).Weight() + arithmetic(float64(rows), float64(rows)*float64(rows)*float64(j.n))
		return !j.layout.Triangular() && (!c.affords(rows+spikeAuditRows) || c.passesLeft(c.spent) > 0 && weight > j.scanWeight())
	}
	for rows > fewest && (costly(rows) || !j.fits(c.spikeBytes(rows))) {
		rows = rows * 7 / 8
	}
	return min(rows, j.n)
}

// spikeAuditRows is the number of rows that judge the estimate.
const spikeAuditRows = 128

func (c *climb) spikeWidth() int { return min(c.req.k+extraVectors, c.req.width, c.job.n) }

func (c *climb) spikeBytes(rows int) int64 {
	square := 8 * int64(rows) * int64(rows)
	return c.job.vectors(c.spikeWidth()+1) + 3*square + step.PanelBytes(c.job.layout, rows, c.spikeWidth())
}

func (c *climb) findSpikes(ctx context.Context, rows []int) (spikes.Estimate, error) {
	if err := c.reserve(c.spikeBytes(len(rows))); err != nil {
		return spikes.Estimate{}, err
	}
	return spikes.Find(ctx, c.job.matrix(), rows, c.spikeWidth(), c.req.Center)
}

func (c *climb) spikeSolution(e spikes.Estimate, rows int) *solution {
	return &solution{Effort: Effort{Columns: rows}, values: e.Values, x: e.Vectors, trace: c.job.trace - e.Mean}
}

// drawByDiagonal adds rows to some pivots, up to a count. Over a bulk the residual's
// diagonal is nearly the matrix's own, so the pivots count as drawn by it.
func (c *climb) drawByDiagonal(pivots []int, count int) []int {
	weights := make([]float64, c.job.n)
	for i, d := range c.job.diagonal {
		weights[i] = math.Abs(d)
	}
	draws := random.NewDistribution(weights).Draw(c.job.stream.Fork("spikes"), 0, max(0, count-len(pivots)))
	rows, _ := random.Tally(append(draws, pivots...))
	c.spend(len(rows) - len(pivots))
	return rows
}

// bySpikes goes on with the zeroed-diagonal estimate, from any pivots so far.
func (c *climb) bySpikes(ctx context.Context, n *nystrom) (*solution, error) {
	j := c.job
	var pivots []int
	if n != nil {
		pivots = n.f.Pivots
	}
	rows := c.drawByDiagonal(pivots, c.spikeRows())
	e, err := c.findSpikes(ctx, rows)
	if err != nil {
		return nil, err
	}
	passes := c.passesLeft(c.spent)
	if n != nil && !e.Spread && passes == 0 {
		return c.fromPivots(ctx, *n)
	}
	reason := reasonSpikes
	if n == nil {
		reason = reasonIndefinite
	}
	j.chose(ZeroedDiagonal, reason)
	s := c.spikeSolution(e, len(rows))
	if n != nil {
		s.least = n.pairs.Values[c.req.k-1]
	}
	if passes > 0 {
		return c.passes.refine(ctx, s, passes)
	}
	// A cluster that the sample meets only a few times is zeroed with the diagonal.
	const hits = 8
	pairs := holdout.Pairs{Vectors: s.x, Centered: c.req.Center, Unseen: hits * j.phi() * j.trace / float64(len(rows))}
	s.bounds, s.unseen, err = pairs.Enclose(ctx, j.matrix(), c.req.k, j.norms, spikeAuditRows, j.stream.Fork("audit"))
	for i := 0; n != nil && err == nil && i < c.req.k; i++ {
		s.bounds.Lower[i] = max(s.bounds.Lower[i], c.atLeast(*n, i))
	}
	s.clamp, s.advice = true, c.advice()
	return s, err
}
