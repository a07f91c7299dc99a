package algo

import (
	"cmp"
	"context"
	"errors"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/method/frobenius"
	"github.com/gramstore/gramstore/internal/method/rejection"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/source/price"
)

// errScan is how a sampling method says that a scan would be cheaper.
var errScan = errors.New("a scan is cheaper")

// normPlanner chooses, prices and runs a method for Frobenius.
type normPlanner struct {
	job *job
	req FrobeniusOptions
}

func (p normPlanner) goal() frobenius.Goal { return frobenius.Goal{Eps: p.req.Eps, Delta: p.req.Delta} }

func (p normPlanner) rowEstimator() frobenius.ByRows {
	j := p.job
	return frobenius.ByRows{Goal: p.goal(), Trace: j.trace, Phi: j.phi(), Slack: j.slack(), Clipped: p.req.PhiMax > 0}
}

func (p normPlanner) choose() (Method, string) {
	switch j := p.job; {
	case p.req.Method != Auto:
		return p.req.Method, ""
	case p.req.Trials > 0:
		return Entries, "--trials counts entries"
	case j.norms != nil:
		return Norms, "the exact row norms are stored with the matrix"
	case j.notPSD:
		return Scan, reasonNotPSD
	case j.layout.Rows(1).Weight() > 100*j.layout.Entries(1).Weight():
		return Entries, "a row costs far more than an entry here"
	}
	return Rows, "a row costs little more than an entry here"
}

func (p normPlanner) run(ctx context.Context) (norm FrobeniusNorm, err error) {
	j := p.job
	if err := j.reserve(rejection.RoundBytes + step.ScanBytes(j.layout, 0)); err != nil {
		return norm, err
	}
	j.chose(p.choose())
	if p.req.DryRun {
		p.dryRun()
		return norm, nil
	}
	switch j.report.Method {
	case Entries:
		norm, err = p.byEntries(ctx)
	case Rows:
		j.noteTriangle()
		norm, err = p.byRows(ctx)
	default:
		return p.exact(ctx)
	}
	switch {
	case errors.Is(err, errScan), errors.Is(err, frobenius.ErrGaveUp):
		j.chose(Scan, reasonScan)
	case errors.Is(err, ErrNotPSD) && p.req.Method == Auto:
		j.warnNotPSD(err)
		j.chose(Scan, reasonNotPSD)
	default:
		return norm, err
	}
	return p.exact(ctx)
}

func (p normPlanner) exact(ctx context.Context) (_ FrobeniusNorm, err error) {
	norms := p.job.norms
	if p.job.report.Method != Norms {
		norms, _, err = step.Scan(ctx, p.job.runner, step.Squares(), dense.Mat{})
	}
	squares := floats.Sum(norms)
	return FrobeniusNorm{Squared: squares, Interval: [2]float64{squares, squares}}, cmp.Or(err, fault.CheckSquares(squares))
}

// byEntries is the paper's estimator: the mean chance of acceptance, times tr(A)^2.
func (p normPlanner) byEntries(ctx context.Context) (FrobeniusNorm, error) {
	r, trials, goal := newRounds(p.job, 2), p.req.Trials, p.goal()
	for r.Made < trials {
		if _, err := r.run(ctx, float64(trials-r.Made), 0); err != nil {
			return FrobeniusNorm{}, err
		}
	}
	for trials == 0 && r.Sum < goal.Enough() {
		lacking := goal.Enough() - r.Sum
		if p.req.Method == Auto && r.otherIsCheaper(lacking, p.job.scanWeight()) {
			return FrobeniusNorm{}, errScan
		}
		if _, err := r.next(ctx, lacking, 0); err != nil {
			return FrobeniusNorm{}, err
		}
	}
	lo, hi := goal.StoppedInterval(r.Sum)
	if trials > 0 {
		lo, hi = goal.FixedInterval(r.Sum)
	}
	unit := r.scale() / float64(r.Made)
	estimate := r.Sum * unit
	lo = min(estimate, max(lo*unit, p.job.diagonalSquares))
	hi = max(estimate, min(hi*unit, r.scale()))
	return FrobeniusNorm{Squared: estimate, Interval: [2]float64{lo, hi}, Samples: r.Made}, nil
}

// meteredRows adds up the weight of the rows that an estimator reads.
type meteredRows struct {
	step.Matrix
	prices price.Model
	spent  float64
}

func (m *meteredRows) Norms(ctx context.Context, rows []int) ([]float64, error) {
	m.spent += m.prices.Rows(float64(len(rows))).Weight()
	return m.Matrix.Norms(ctx, rows)
}

func (p normPlanner) byRows(ctx context.Context) (FrobeniusNorm, error) {
	if p.req.Eps < 1e-4 { // the candidates would be too many, and so would the rows
		return FrobeniusNorm{}, errScan
	}
	j, r := p.job, newRounds(p.job, 2)
	rows := &meteredRows{Matrix: j.matrix(), prices: j.layout}
	goOn := func(drawn, lacking float64) bool {
		cheaperThanScan := rows.spent/4+j.layout.Rows(lacking).Weight() <= 0.9*j.scanWeight()
		return drawn+lacking <= float64(j.n) && (cheaperThanScan || p.req.Method != Auto)
	}
	e, err := p.rowEstimator().Run(ctx, rows, r.Indices, r.Floor, j.stream.Fork("rows"), goOn)
	if long, ok := errors.AsType[frobenius.LongRow](err); ok {
		err = j.layout.InWhole(long.EntryError)
	}
	return FrobeniusNorm{Squared: e.Mean * r.scale(), Interval: [2]float64{e.Lo * r.scale(), e.Hi * r.scale()}, Samples: e.Draws}, err
}

// dryRun reports the plan of the chosen method.
func (p normPlanner) dryRun() {
	j := p.job
	rate, atMost := newRounds(j, 2).plannedRate()
	var cost pricing
	switch j.report.Method {
	case Norms:
		cost, atMost = free, false
	case Scan:
		cost, atMost = price.Model.Scan, false
	case Entries:
		trials := p.goal().Enough() / rate
		if p.req.Trials > 0 {
			trials, atMost = float64(p.req.Trials), false
		}
		cost = func(m price.Model) price.Cost { return proposalCost(m, trials) }
	case Rows:
		rows := p.plannedRows(rate)
		cost = func(m price.Model) price.Cost { return m.Rows(rows) }
	}
	if p.req.Method == Auto && p.req.Trials == 0 && cost(j.layout).Weight() > j.scanWeight() {
		cost = func(m price.Model) price.Cost { return m.Scan().Times(1.25) }
		j.report.Reason += "; it gives way to a scan if that turns out cheaper"
		atMost = true
	}
	j.plan(atMost, cost)
}

// plannedRows returns the rows that a dry run expects: from the variance of X if
// norms are stored, and else from its bound, the mean times the largest X.
func (p normPlanner) plannedRows(mean float64) float64 {
	j, e := p.job, p.rowEstimator()
	if j.norms == nil {
		return e.Needed(mean, mean*(e.Bound(mean)-mean))
	}
	variance := 0.0
	for i, norm := range j.norms {
		if d := j.diagonal[i]; d > 0 {
			gap := norm/d/j.trace - mean
			variance += d / j.trace * gap * gap
		}
	}
	return max(frobenius.FirstRows, e.Needed(mean, variance))
}
