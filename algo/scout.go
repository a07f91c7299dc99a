package algo

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/gramstore/gramstore/internal/method/rpcholesky"
	"github.com/gramstore/gramstore/internal/numeric/random"
	"github.com/gramstore/gramstore/internal/source/price"
)

const (
	// scoutRows is the size of a scout's sample, and scoutFrom the least n that has one.
	scoutRows = 1 << 14
	scoutFrom = 8 * scoutRows
)

// scout gives a large lazy kernel its first pivots in one round. Its rows are too long
// to hold, so each further round computes them all again.
//
// The pivots are those with which a climb ends on a random sample of the points. That
// is only a start: the audit is of the whole matrix, and later rounds find the points
// that the sample has missed.
func (c *climb) scout(ctx context.Context, f *rpcholesky.Factorization) error {
	j := c.job
	if j.n < scoutFrom || !price.Recomputes(j.layout.Model) || 8*c.limit() > scoutRows {
		return nil
	}
	sample, stream := make([]int, scoutRows), j.stream.Fork("scout")
	for k := range sample {
		sample[k] = int(stream.Float(int64(k)) * float64(j.n))
	}
	sample, _ = random.Tally(sample)
	pivots, err := c.pivotsAmong(ctx, sample)
	if errors.Is(err, ErrNotPSD) || errors.Is(err, ErrMemory) {
		return nil // the rounds on the whole matrix will say, if it matters
	}
	if err != nil {
		return err
	}
	s := len(pivots)
	if !j.fits(c.cholesky.bytes(s)) || !c.affords(s+auditRows(c.req.k, s)) {
		return nil // rounds make the best of a tight budget
	}
	if err := c.reserve(c.cholesky.bytes(s)); err != nil {
		return err
	}
	c.spend(s)
	return f.Add(ctx, slices.Sorted(slices.Values(pivots)))
}

// pivotsAmong climbs on the submatrix of some ascending rows, with its share of MaxRead.
func (c *climb) pivotsAmong(ctx context.Context, rows []int) ([]int, error) {
	j := c.job
	small := &job{opts: j.opts, backend: j.backend, stream: j.stream.Fork("sample")}
	small.backend.Remote, small.opts.Progress, small.opts.Keep = nil, nil, nil
	small.opts.MaxRead = int64(math.Ceil(j.maxRead() * float64(len(rows)) / float64(j.n+len(rows))))
	for _, i := range rows {
		small.opts.Keep = append(small.opts.Keep, j.layout.Stored(i))
	}
	if err := small.open(ctx); err != nil {
		return nil, err
	}
	defer small.held.Release()
	r := *c.req
	r.Method, r.Passes = RPCholesky, 0
	trial := &climb{planner: newPlanner(small, &r)}
	n, err := trial.pivot(ctx)
	c.spent = c.spent.Plus(trial.spent)
	if err == nil && trial.resolved(n) {
		err = trial.addMargin(ctx, n)
	}
	if err != nil {
		return nil, err
	}
	var pivots []int
	for _, at := range n.f.Pivots {
		pivots = append(pivots, rows[at])
	}
	return pivots, nil
}

// addMargin adds pivots to a climb that has only just passed its audit. Another audit,
// of the whole matrix, would fail about half of the time.
func (c *climb) addMargin(ctx context.Context, n nystrom) error {
	const aim = 0.7
	v := c.verdict(n)
	clear(v.settled) // so that the shortfall is of every value
	growth := math.Sqrt(min(1, v.shortfall(n.pairs.Values, c.req.rtol())) / aim)
	return n.f.Run(ctx, c.until(int(growth*float64(len(n.f.Pivots)))))
}
