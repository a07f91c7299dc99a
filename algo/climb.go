package algo

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/method/enclose"
	"github.com/gramstore/gramstore/internal/method/rpcholesky"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
)

const (
	// climbColumns is the most pivots that a climb takes, for a small k.
	climbColumns = 2048
	// stallColumns is how many pivots it takes to tell a bulk from a slow decay.
	stallColumns = 256
	// spikeRows is the sample for the zeroed-diagonal estimate, for a small k.
	spikeRows = 1000
	// climbPasses is the most passes that a climb makes.
	climbPasses = 100
)

// climb goes from the cheapest method to the dearest, until every value is resolved
// or MaxRead is spent: pivots, then the zeroed-diagonal estimate, then passes.
type climb struct {
	*planner
	spent price.Cost
	// full says that more pivots would not fit in memory.
	full bool
}

// passesLeft returns how many passes fit in what is left of MaxRead.
func (p *planner) passesLeft(spent price.Cost) int {
	if p.req.Passes > 0 {
		return p.req.Passes
	}
	if p.req.Method == RPCholesky {
		return 0
	}
	scans := (p.job.maxRead() - spent.Bytes) / p.job.layout.Scan().Bytes
	if scans >= 1 && p.passes.readsOnce() {
		return climbPasses
	}
	return int(min(max(0, scans), climbPasses))
}

func (c *climb) affords(rows int) bool {
	return c.spent.Bytes+c.job.layout.Rows(float64(rows)).Bytes <= c.job.maxRead()
}

func (c *climb) spend(rows int) { c.spent = c.spent.Plus(c.job.layout.Rows(float64(rows))) }

func (c *climb) run(ctx context.Context) (*solution, error) {
	j := c.job
	if j.report.Method == Scan {
		return c.fromScan(ctx)
	}
	if err := c.reserve(0); err != nil {
		return nil, err
	}
	if j.report.Method == ZeroedDiagonal {
		return c.bySpikes(ctx, nil)
	}
	n, err := c.pivot(ctx)
	mayChange := c.req.Method == Auto
	switch {
	case errors.Is(err, ErrNotPSD) && mayChange:
		j.warnIndefinite()
		j.release()
		return c.bySpikes(ctx, nil)
	case err != nil:
		return nil, err
	case c.resolved(n):
		return c.cholesky.solution(ctx, n, c.req.k, c.req.Vectors)
	case mayChange && n.f.Trace > j.trace/2:
		return c.bySpikes(ctx, &n)
	}
	return c.fromPivots(ctx, n)
}

// fromScan is the climb where no random sample pays. The last rows of a triangle are
// nearly whole, and still give the passes a start.
func (c *climb) fromScan(ctx context.Context) (*solution, error) {
	j := c.job
	if !j.layout.Triangular() || c.passes.polishes() || c.req.Method == Scan {
		return c.passes.scan(ctx, c.passesLeft(c.spent))
	}
	if err := c.reserve(0); err != nil {
		return nil, err
	}
	count := min(c.spikeRows(), j.n/8)
	e, err := c.findSpikes(ctx, source.Span(j.n-count, j.n))
	if err != nil {
		return nil, err
	}
	c.spent.Bytes += j.layout.Scan().Bytes * 2 * float64(count) / float64(j.n)
	s := c.spikeSolution(e, count)
	if passes := c.passesLeft(c.spent); passes > 0 {
		return c.passes.refine(ctx, s, passes)
	}
	j.chose(ZeroedDiagonal, "a pass would read more than --max-read, and only the last rows of a triangle are cheap")
	k := c.req.k // these rows were not drawn at random, so they are no evidence
	s.bounds = enclose.Bounds{Lower: make([]float64, k), Upper: slices.Repeat([]float64{math.Inf(1)}, k), Angles: slices.Repeat([]float64{math.Pi / 2}, k)}
	s.unseen, s.advice = j.trace, c.advice()
	return s, nil
}

func (c *climb) verdict(n nystrom) verdict {
	return judge(n.pairs.Values, n.bounds, c.req.rtol(), c.cholesky.zeroLevel(n.f))
}

func (c *climb) resolved(n nystrom) bool { return n.audit != nil && c.verdict(n).done() }

// pivot adds pivots until an audit resolves every value, or they no longer pay. The
// rows of an audit that fails are the next pivots.
func (c *climb) pivot(ctx context.Context) (n nystrom, err error) {
	c.job.single = c.job.allowsSingle()
	f, rtol := c.job.newCholesky(), c.req.rtol()
	target := max(2*minBlock, c.req.k+minBlock)
	if err := c.scout(ctx, f); err != nil {
		return n, err
	}
	for earlier := c.job.trace; ; {
		before := len(f.Pivots)
		if err := f.Run(ctx, c.until(target)); err != nil {
			return n, err
		}
		if n, err = c.pairs(ctx, f); err != nil {
			return n, err
		}
		s, left := len(f.Pivots), f.Trace
		// Each value lacks about tr(R) / s.
		shortfall := left / float64(s) / (rtol * n.pairs.Values[c.req.k-1])
		stalled := s >= stallColumns && left > 0.9*earlier && shortfall*float64(s) > float64(c.limit())
		last := f.Exhausted() || s < target || s == before && before == c.job.n || stalled || c.isStartEnough(s, shortfall)
		if f.Exhausted() || shortfall <= auditFrom && c.affords(auditRows(c.req.k, s)) {
			if err := c.audit(ctx, &n); err != nil || c.resolved(n) {
				return n, err
			}
			shortfall = c.verdict(n).shortfall(n.pairs.Values, rtol)
		}
		if last {
			return n, nil
		}
		earlier = left
		if n.audit != nil && len(n.audit.Rows) > 0 {
			if err := f.Add(ctx, n.audit.Rows); err != nil {
				return n, err
			}
		}
		// On a spectrum that decays, an error falls about as 1/s^2.
		growth := min(math.Sqrt(shortfall), 1.5)
		target = max(s+minBlock, int(growth*float64(s)), min(s+2*minBlock, 4*minBlock))
		if len(f.Pivots) == s && c.next(f, target) == 0 {
			return n, nil
		}
	}
}

// isStartEnough reports whether s pivots are so far from the goal that passes must
// follow, and have cost what a start for those is worth.
func (c *climb) isStartEnough(s int, shortfall float64) bool {
	hopeless := float64(s)*math.Sqrt(shortfall) > 4*float64(c.limit())
	costly := c.spent.Weight()+c.cholesky.work(s) > c.job.scanWeight()/4
	return s >= stallColumns && hopeless && costly && c.passesLeft(c.spent) >= fewPasses
}

// auditFrom is the predicted shortfall at which an audit is worth its rows.
const auditFrom = 1.0

func (c *climb) audit(ctx context.Context, n *nystrom) error {
	err := c.cholesky.judge(ctx, n)
	if err != nil {
		return err
	}
	c.spend(len(n.audit.Rows))
	if !c.job.single || c.req.tolerates(n.singleRounding(), n.pairs.Values[c.req.k-1]) {
		return nil
	}
	read := n.audit.Rows
	*n, err = c.redoInDouble(ctx, n.f)
	if err != nil {
		return err
	}
	if err := c.cholesky.judge(ctx, n); err != nil {
		return err
	}
	// The draws are the same, so nearly all fall on the rows that were read.
	c.spend(len(slices.DeleteFunc(slices.Clone(n.audit.Rows), func(i int) bool { return slices.Contains(read, i) })))
	return nil
}

func (c *climb) limit() int { return min(max(climbColumns, 8*c.req.k), c.job.n) }

// until returns the rule that takes pivots up to a target, while they pay and fit.
func (c *climb) until(target int) rpcholesky.Rule {
	return func(f *rpcholesky.Factorization) (int, error) {
		s, count := len(f.Pivots), c.next(f, target)
		if count == 0 {
			return 0, nil
		}
		err := c.reserve(c.cholesky.bytes(s + count))
		if errors.Is(err, ErrMemory) && s >= usualColumns {
			c.full = true
			return 0, c.reserve(c.cholesky.bytes(s))
		}
		c.spend(count)
		return count, err
	}
}

// next returns the size of the next block on the way to a target, or 0.
func (c *climb) next(f *rpcholesky.Factorization, target int) int {
	s := len(f.Pivots)
	count := min(target-s, c.limit()-s, max(2*minBlock, s/2))
	if count <= 0 || s < c.req.k {
		return max(0, count)
	}
	weight := c.spent.Weight() + c.job.layout.Rows(float64(count)).Weight() + c.cholesky.work(s+count)
	passesAreCheaper := c.passesLeft(c.spent) >= fewPasses && weight > c.passes.likelyWeight()/2
	if c.full || passesAreCheaper || !c.affords(count+auditRows(c.req.k, s+count)) {
		return 0
	}
	return count
}

// fromPivots goes on from pivots that have left some values unresolved.
func (c *climb) fromPivots(ctx context.Context, n nystrom) (*solution, error) {
	if passes := c.passesLeft(c.spent); passes > 0 {
		n.audit = nil
		s, err := c.cholesky.solution(ctx, n, c.req.width, true)
		if err != nil {
			return nil, err
		}
		s.least = n.pairs.Values[c.req.k-1]
		return c.passes.refine(ctx, s, passes)
	}
	if n.audit == nil {
		if err := c.audit(ctx, &n); err != nil {
			return nil, err
		}
	}
	s, err := c.cholesky.solution(ctx, n, c.req.k, c.req.Vectors)
	if err != nil {
		return nil, err
	}
	s.advice = c.advice()
	return s, nil
}

// advice names the flag that goes on from where MaxRead has stopped a climb.
func (c *climb) advice() string {
	switch {
	case c.req.Method != Auto:
		return "--method auto goes on with passes"
	case c.full:
		return "more --memory allows more columns, and " + c.job.raiseMaxRead(c.spent)
	}
	return c.job.raiseMaxRead(c.spent)
}

// raiseMaxRead names a MaxRead that leaves room for a few more passes.
func (j *job) raiseMaxRead(spent price.Cost) string {
	enough := math.Ceil((spent.Bytes+fewPasses*j.layout.Scan().Bytes)/size.MiB) * size.MiB
	if enough > size.GiB {
		enough = math.Ceil(enough/size.GiB) * size.GiB
	}
	return fmt.Sprintf("--max-read %s allows %d more passes", size.Flag(int64(min(enough, 1<<62))), fewPasses)
}

// plan reports, for a dry run, the least and the most that a climb may read.
func (c *climb) plan() error {
	j := c.job
	columns := 0
	for step := 2 * minBlock; columns < c.limit() && j.report.Method != Scan; step = max(2*minBlock, columns/2) {
		count := min(step, c.limit()-columns)
		if columns >= c.req.k && !c.affords(count) {
			break
		}
		c.spend(count)
		columns += count
	}
	sampled := func(m price.Model) price.Cost {
		if columns == 0 {
			return price.Cost{}
		}
		return choleskyCost(m, columns+auditRows(c.req.k, columns))
	}
	passes := c.passesLeft(price.Cost{})
	if c.passes.readsOnce() {
		passes = min(passes, 1)
	}
	most := func(m price.Model) price.Cost {
		cost := sampled(m).Plus(m.Scan().Times(float64(passes)))
		if limit := max(j.maxRead(), sampled(m).Bytes); cost.Bytes > limit && c.req.Passes == 0 {
			cost = cost.Times(limit / cost.Bytes)
		}
		return cost
	}
	j.plan(columns > 0 || passes > 1, most)
	switch {
	case j.report.Method != Scan:
		j.planLeast(func(m price.Model) price.Cost { return m.Rows(float64(max(2*minBlock, c.req.k))) })
		return c.reserve(0)
	case passes > 0:
		j.planLeast(price.Model.Scan)
	default:
		j.plan(false, func(m price.Model) price.Cost { return m.Scan().Times(2 * float64(c.spikeRows()) / float64(j.n)) })
	}
	return j.reserve(c.passes.scanBytes())
}
