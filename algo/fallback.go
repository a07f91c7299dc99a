package algo

import (
	"context"
	"errors"
	"sort"

	"github.com/gramstore/gramstore/internal/method/rpcholesky"
)

// errSlow is how the rule for RPCholesky says that Auto's fallback would be cheaper.
var errSlow = errors.New("the spectrum decays too slowly")

// run runs the chosen method, any fallback, and the passes.
func (p *planner) run(ctx context.Context) (s *solution, err error) {
	j := p.job
	if p.req.climbs {
		return (&climb{planner: p}).run(ctx)
	}
	if j.report.Method != Scan && p.samplesFromCopy() {
		if err := p.reserve(0); err != nil {
			return nil, err
		}
		if err := j.copyAll(ctx); err != nil {
			return nil, err
		}
	}
	if j.report.Method == RPCholesky {
		s, err = p.runCholesky(ctx)
	}
	switch j.report.Method {
	case LengthSquared:
		if err := p.reserve(0); err != nil {
			return nil, err
		}
		s, err = p.lengthSquared.run(ctx)
	case Scan:
		return p.passes.scan(ctx, p.passes.limit())
	}
	if err != nil || p.req.Passes == 0 {
		return s, err
	}
	return p.passes.refine(ctx, s, p.req.Passes)
}

// runCholesky runs RPCholesky. Where Auto gives it up, it chooses another method and
// returns nothing.
func (p *planner) runCholesky(ctx context.Context) (*solution, error) {
	j := p.job
	f := j.newCholesky()
	n, err := p.factor(ctx, f)
	indefinite := p.req.Method == Auto && errors.Is(err, ErrNotPSD)
	if indefinite || errors.Is(err, errSlow) {
		other, _ := p.fallback(max(f.Squares, j.diagonalSquares))
		j.chose(other, "the spectrum decays too slowly for rpcholesky")
		if indefinite {
			j.warnIndefinite()
			j.chose(other, reasonIndefinite)
		}
		j.release()
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return p.cholesky.solution(ctx, n, p.req.width, p.req.Vectors || p.req.Passes > 0)
}

// factor runs the factorization, and judges it unless something else will. If the fresh
// rows prove the rule behind Eps wrong, they become pivots and it goes on.
func (p *planner) factor(ctx context.Context, f *rpcholesky.Factorization) (n nystrom, err error) {
	r, rule := p.req, p.choleskyRule()
	for {
		if err := f.Run(ctx, rule); err != nil {
			return n, err
		}
		if n, err = p.cholesky.pairs(ctx, f); err != nil || r.Passes > 0 || r.lowRank && !r.Center {
			return n, err
		}
		if err := p.cholesky.judge(ctx, &n); err != nil {
			return n, err
		}
		columns := len(f.Pivots) + len(n.audit.Rows)
		if r.Columns > 0 || n.audit.Seen <= p.cholesky.tolerance(f.Squares) || columns > p.cholesky.limit() {
			return n, nil
		}
		if err := p.reserveColumns(f, columns); err != nil {
			return n, err
		}
		if err := f.Add(ctx, n.audit.Rows); err != nil {
			return n, err
		}
	}
}

// choleskyRule returns the rule that stops RPCholesky once the request is met, or
// Auto has a better use for the reads.
func (p *planner) choleskyRule() rpcholesky.Rule {
	j, r, limit := p.job, p.req, p.cholesky.limit()
	spent := 0.0
	return func(f *rpcholesky.Factorization) (int, error) {
		s, count := len(f.Pivots), p.cholesky.wanted(f)
		if r.Passes > 0 && r.bestEffort && r.Method == Auto {
			count = p.startBlock(f, spent)
		}
		if count == 0 {
			return 0, nil
		}
		if r.Method == Auto && r.Columns == 0 && s > 0 {
			if r.Passes > 0 && !r.bestEffort && spent > j.scanWeight()/8 {
				return 0, nil
			}
			if r.Passes == 0 && p.fallbackIsCheaper(f, count, spent) {
				return 0, errSlow
			}
		}
		if s == limit && r.Passes == 0 {
			j.warn("the spectrum decays slowly: after %d columns, each eigenvalue may still be too low by %.3g; add --passes 5, or set --columns or --eps", s, residualNorm(f))
		}
		count = min(count, limit-s)
		spent += j.layout.Rows(float64(count)).Weight()
		return count, p.reserveColumns(f, s+count)
	}
}

// startBlock returns the next block of a start for passes, or 0. A better start saves a
// pass, so it may cost half of one, as long as the residual shrinks and it fits.
func (p *planner) startBlock(f *rpcholesky.Factorization, spent float64) int {
	j, s := p.job, len(f.Pivots)
	count := max(2*minBlock, s/2)
	if s < p.req.width {
		return count
	}
	weight := spent + j.layout.Rows(float64(count)).Weight() + p.cholesky.work(s+count)
	flat := s >= stallColumns && f.Trace > j.trace/2
	if weight > j.scanWeight()/2 || flat || !j.fits(p.cholesky.bytes(s+count)) {
		return 0
	}
	return count
}

// fallbackIsCheaper says whether to give up before count more pivots. Going on until
// half the fallback's cost is spent keeps the total within a small factor of the
// better choice.
func (p *planner) fallbackIsCheaper(f *rpcholesky.Factorization, count int, spent float64) bool {
	other, weight := p.fallback(f.Squares)
	mayScan := other == Scan && p.job.small() && weight <= p.job.maxRead()
	mayFallBack := !p.req.bestEffort || mayScan
	s := len(f.Pivots)
	total := spent + p.job.layout.Rows(float64(count)).Weight() + p.cholesky.work(s+count)
	return mayFallBack && (s == p.cholesky.limit() || total > weight/2)
}

// reserveColumns reserves for so many columns. If they do not fit, it names the
// floor of all that the job may yet need, and not only of its next block.
func (p *planner) reserveColumns(f *rpcholesky.Factorization, columns int) error {
	r := p.req
	err := p.reserve(p.cholesky.bytes(columns))
	if !errors.Is(err, ErrMemory) || len(f.Pivots) == 0 && !r.bestEffort {
		return err
	}
	most, fallbackBytes := p.cholesky.most(f.Trace, f.Squares), int64(0)
	if r.Method == Auto && !r.bestEffort {
		other, weight := p.fallback(f.Squares)
		fallbackBytes = p.passes.scanBytes()
		if other == LengthSquared {
			fallbackBytes = p.lengthSquared.bytes()
		}
		most = sort.Search(most, func(s int) bool { return p.cholesky.weight(s) > weight/2 })
	}
	return p.reserve(max(fallbackBytes, p.cholesky.bytes(max(columns, most))))
}
