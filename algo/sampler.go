package algo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/method/lengthsquared"
	"github.com/gramstore/gramstore/internal/method/rejection"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
)

// sampler chooses, prices and runs a way to draw entries or rows, for Sample and for
// the length-squared methods.
type sampler struct {
	*job
	count  int
	p      float64
	method Method
	pairs  bool
	// holds says that the rows drawn will be read next, and are worth holding.
	holds bool

	drawn     []source.Pair
	used      Method
	reason    string
	proposals int64
	// squares estimates |A|_F^2, for p = 2.
	squares float64
}

func (s *sampler) bytes() int64 {
	working := rejection.RoundBytes + step.ScanBytes(s.layout, 0)
	if s.mayUseRows() {
		working = max(working, s.rowsBytes())
	}
	return int64(s.count)*drawBytes + working
}

func (s *sampler) stored() bool { return s.norms != nil && s.p == 2 }

// weightsCost prices drawing from the exact weights.
func (s *sampler) weightsCost(l price.Model) (c price.Cost) {
	if !s.stored() {
		c = l.Scan()
	}
	if s.pairs {
		c = c.Plus(l.Rows(float64(s.count)))
	}
	return c
}

// chooseWeights settles on the exact weights, if that needs no trial.
func (s *sampler) chooseWeights() bool {
	switch {
	case s.method == Rejection, s.method == Rows:
		return false
	case s.stored():
		s.used = Norms
		if s.method == Auto {
			s.reason = "the exact row norms are stored with the matrix"
		}
	case s.method == Norms:
		s.used, s.reason = Scan, "no norms are stored for this job, so one scan computes them"
	case s.notPSD:
		s.used, s.reason = Scan, reasonNotPSD
	default:
		return false
	}
	return true
}

const (
	reasonScan      = "one scan is cheaper than the sampling that was projected"
	reasonRejection = "no norms are stored for this job, and rejection is projected to cost less than a scan"
	reasonRows      = "no norms are stored for this job, and whole rows are projected to cost less than entries or a scan"
)

// price returns the cost of the draws, for a dry run.
func (s *sampler) price() (cost pricing, atMost bool) {
	if s.chooseWeights() {
		return s.weightsCost, false
	}
	r := newRounds(s.job, s.p)
	rate, atMost := r.plannedRate()
	cost = func(m price.Model) price.Cost { return proposalCost(m, float64(s.count)/rate) }
	s.used = Rejection
	switch other := s.weightsCost(s.layout).Weight(); {
	case s.method == Rows:
		s.used = Rows
		return s.plannedRowsCost(float64(s.count), rate), true
	case s.method != Auto:
	case s.rowsAreCheaper(float64(s.count), rate, other):
		s.reason = "no norms are stored for this job; rejection gives way to whole rows if those turn out cheaper"
		return func(m price.Model) price.Cost {
			return s.plannedRowsCost(float64(s.count), rate)(m).Plus(m.Entries(r.size(float64(s.count))))
		}, true
	case r.otherIsCheaper(float64(s.count), other):
		s.used, s.reason = Scan, reasonScan
		return s.weightsCost, false
	case cost(s.layout).Weight() > other:
		s.reason = "no norms are stored for this job; rejection gives way to a scan if that turns out cheaper"
		cost = func(m price.Model) price.Cost { return s.weightsCost(m).Times(1.25) }
	default:
		s.reason = reasonRejection
	}
	return cost, atMost
}

func (s *sampler) draw(ctx context.Context) error {
	s.drawn = make([]source.Pair, 0, s.count)
	if s.method == Rows {
		s.noteTriangle()
		return s.drawByRows(ctx)
	}
	if !s.chooseWeights() {
		err := s.reject(ctx)
		if s.method == Auto && errors.Is(err, ErrNotPSD) {
			s.warnNotPSD(err)
			s.drawn, s.proposals, s.used, s.reason = s.drawn[:0], 0, Scan, reasonNotPSD
		} else if err != nil || s.used != Scan {
			return err
		}
	}
	return s.drawByWeights(ctx)
}

const reasonNotPSD = "the matrix is not psd, and a scan does not need it to be"

// warnNotPSD passes on what a method found, without its advice.
func (j *job) warnNotPSD(err error) {
	if e, ok := errors.AsType[*fault.EntryError](err); ok {
		j.warn("%s at %s", e.What, e.Place())
	}
}

// reject draws by rejection. Under Auto it may stop early, for rows or a scan to finish.
// The samples so far stay: when to stop depends on the past alone.
func (s *sampler) reject(ctx context.Context) error {
	r := newRounds(s.job, s.p)
	other := s.weightsCost(s.layout).Weight()
	indefinite := false
	for len(s.drawn) < s.count {
		lacking := s.count - len(s.drawn)
		if !indefinite && s.rowsAreCheaper(float64(lacking), r.Rate(1), other) {
			proposals := s.proposals
			s.reason = reasonRows
			if err := s.drawByRows(ctx); !errors.Is(err, errIndefinite) {
				return err
			}
			// Rejection asks less of the matrix than rows do.
			indefinite, s.drawn, s.proposals = true, s.drawn[:s.count-lacking], proposals
			s.release()
		}
		if s.method == Auto && r.otherIsCheaper(float64(lacking), other) {
			s.used, s.reason = Scan, reasonScan
			return nil
		}
		accepted, err := r.next(ctx, float64(lacking), lacking)
		if err != nil {
			return err
		}
		for _, a := range accepted {
			s.drawn, s.proposals = append(s.drawn, a.Pair), a.T+1
		}
	}
	s.used, s.squares = Rejection, max(s.diagonalSquares, r.Rate(0)*r.scale())
	if s.method == Auto {
		s.reason = reasonRejection
	}
	return nil
}

// drawByWeights draws the remaining rows from their exact weights.
func (s *sampler) drawByWeights(ctx context.Context) (err error) {
	measure := step.Squares()
	if s.p != 2 {
		measure = step.Measure{P: s.p, Scale: s.phi() * step.LargestMagnitude(s.diagonal)}
	}
	weights := s.norms
	if s.used != Norms {
		weights, _, err = step.Scan(ctx, s.runner, measure, dense.Mat{})
	}
	if err != nil {
		return err
	}
	dist := random.NewDistribution(slices.Clone(weights))
	s.squares = dist.Total()
	if !(s.squares > 0 && vec.Finite(s.squares)) {
		return fmt.Errorf("the entries to the power %g do not fit in a float64: lower --p, or clip with --phi-max 1", s.p)
	}
	first := len(s.drawn)
	for _, i := range dist.Draw(s.stream.Fork("weights"), 0, s.count-first) {
		s.drawn = append(s.drawn, source.Pair{Row: i})
	}
	if !s.pairs {
		return nil
	}
	return s.pickColumns(ctx, s.stream.Fork("columns"), s.drawn[first:], weights, measure)
}

// pickColumns draws a column within each of the rows, reading each row once.
func (s *sampler) pickColumns(ctx context.Context, stream random.Stream, drawn []source.Pair, weights []float64, measure step.Measure) error {
	target := func(k int) float64 { return stream.Float(int64(k)) * weights[drawn[k].Row] }
	order := source.Span(0, len(drawn))
	slices.SortFunc(order, func(a, b int) int {
		return cmp.Or(cmp.Compare(drawn[a].Row, drawn[b].Row), cmp.Compare(target(a), target(b)))
	})
	var rows, starts []int
	targets := make([]float64, len(order))
	for at, k := range order {
		if at == 0 || drawn[k].Row != rows[len(rows)-1] {
			rows, starts = append(rows, drawn[k].Row), append(starts, at)
		}
		targets[at] = target(k)
	}
	columns, err := s.matrix().Columns(ctx, measure, rows, append(starts, len(order)), targets)
	for at, col := range columns {
		drawn[order[at]].Col = col
	}
	return err
}

// sample returns the rows that were drawn.
func (s *sampler) sample() lengthsquared.Sample {
	rows := make([]int, len(s.drawn))
	for k, p := range s.drawn {
		rows[k] = p.Row
	}
	distinct, counts := random.Tally(rows)
	return lengthsquared.Sample{Rows: distinct, Counts: counts, Squares: s.squares}
}
