package algo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source"
)

const (
	maxCount = 1_000_000_000
	maxPower = 1000
	// drawBytes is the memory of one sample on its way to the result.
	drawBytes = 128
)

// SampleOptions configure Sample.
type SampleOptions struct {
	Options
	// Method is Auto, Rejection or Norms. Where no norms are stored for the job,
	// Norms computes them, and the result names Scan.
	Method Method
	// P is the power, at least 0. Nil means 2; write new(1.0) for 1.
	P *float64
	// Pairs asks for entries, and not only for their rows.
	Pairs bool
}

// Samples is the result of Sample.
type Samples struct {
	Report
	Indices []int
	// Pairs, if asked for, has the entries, whose rows are Indices.
	Pairs []Pair
	// Proposals is the number that rejection took to reach its last acceptance.
	Proposals int64
}

// Sample draws count independent entries, (i, j) with a chance in proportion to
// |A_ij|^p, where 0^0 = 0. Each row i is thus drawn in proportion to the p-th
// power of its l_p norm: for p = 2, to its squared length. Every method gives
// exactly this distribution.
//
// Rejection needs |A_ij| <= sqrt(A_ii A_jj), and fails with ErrNotPSD if it
// meets an entry that is larger. Auto then scans, and warns.
func Sample(ctx context.Context, a Oracle, count int, opts SampleOptions) (*Samples, error) {
	s := sampler{count: count, p: 2, method: opts.Method, pairs: opts.Pairs}
	if opts.P != nil {
		s.p = *opts.P
	}
	if count < 1 || count > maxCount {
		return nil, invalid("--count is %d, but must lie between 1 and %d", count, maxCount)
	}
	if !(s.p >= 0 && s.p <= maxPower) {
		return nil, invalid("--p is %g, but must lie between 0 and %d", s.p, maxPower)
	}
	if err := s.method.oneOf("--method", Rejection, Norms); err != nil {
		return nil, err
	}
	out := new(Samples)
	report, err := run(ctx, a, opts.Options, func(j *job) error {
		s.job = j
		if err := j.reserve(s.bytes()); err != nil {
			return err
		}
		if opts.DryRun {
			price, atMost, err := s.price(ctx)
			j.chose(s.used, s.reason)
			j.plan(atMost, price)
			return err
		}
		if err := s.draw(ctx); err != nil {
			return err
		}
		j.chose(s.used, s.reason)
		out.Indices, out.Proposals = make([]int, count), s.proposals
		for k, p := range s.drawn {
			if out.Indices[k] = j.layout.Stored(p.Row); s.pairs {
				out.Pairs = append(out.Pairs, Pair{out.Indices[k], j.layout.Stored(p.Col)})
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	out.Report = report
	return out, nil
}

// sampler draws entries, or rows, for Sample and for the length-squared methods.
type sampler struct {
	*job
	count  int
	p      float64
	method Method
	pairs  bool

	drawn     []source.Pair
	used      Method
	reason    string
	proposals int64
	// squares estimates |A|_F^2, for p = 2.
	squares float64
}

func (s *sampler) bytes() int64 {
	return int64(s.count)*drawBytes + roundBytes + step.ScanBytes(s.layout, 0)
}

func (s *sampler) stored() bool { return s.hasNorms() && s.p == 2 }

// weightsCost prices drawing from the exact weights.
func (s *sampler) weightsCost(l source.Layout) (c source.Cost) {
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
	case s.method == Rejection:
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
)

// price returns the cost of the draws, for a dry run.
func (s *sampler) price(ctx context.Context) (price func(source.Layout) source.Cost, atMost bool, err error) {
	if s.chooseWeights() {
		return s.weightsCost, false, nil
	}
	r := s.newProposer(s.p)
	rate, atMost, err := r.plannedRate(ctx)
	price = func(l source.Layout) source.Cost { return proposalCost(l, float64(s.count)/rate) }
	if s.used = Rejection; s.method == Auto {
		other := s.weightsCost(s.layout).Weight()
		if r.scanIsCheaper(float64(s.count), other) {
			s.used, s.reason = Scan, reasonScan
			return s.weightsCost, false, err
		}
		if s.reason = reasonRejection; price(s.layout).Weight() > other {
			s.reason = "no norms are stored for this job; rejection gives way to a scan if that turns out cheaper"
			price = func(l source.Layout) source.Cost { return s.weightsCost(l).Times(1.25) }
		}
	}
	return price, atMost, err
}

func (s *sampler) draw(ctx context.Context) error {
	s.drawn = make([]source.Pair, 0, s.count)
	if !s.chooseWeights() {
		err := s.reject(ctx)
		if s.method == Auto && errors.Is(err, ErrNotPSD) {
			s.warnNotPSD(err)
			s.drawn, s.proposals, s.used, s.reason = s.drawn[:0], 0, Scan, reasonNotPSD
		} else if err != nil || s.used == Rejection {
			return err
		}
	}
	return s.drawByWeights(ctx)
}

const reasonNotPSD = "the matrix is not psd, and a scan does not need it to be"

// warnNotPSD passes on what a method found, without its advice.
func (j *job) warnNotPSD(err error) {
	if e, ok := errors.AsType[*fault.EntryError](err); ok {
		j.warn("%s at %s", e.What, e.Labels.Place(e.Row, e.Col))
	}
}

// reject draws by rejection. Under Auto it may stop early, for a scan to finish.
// The samples so far stay: when to stop depends on the past alone.
func (s *sampler) reject(ctx context.Context) error {
	r := s.newProposer(s.p)
	other := s.weightsCost(s.layout).Weight()
	for len(s.drawn) < s.count {
		lacking := s.count - len(s.drawn)
		if s.method == Auto && r.scanIsCheaper(float64(lacking), other) {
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
	if s.used, s.squares = Rejection, max(s.diagonalSquares, r.rate(0)*r.scale()); s.method == Auto {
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
	var weights []float64
	if s.used == Norms {
		weights, err = s.backend.Norms(ctx)
	} else {
		weights, _, err = step.Scan(ctx, s.runner, measure, dense.Mat{})
	}
	if err != nil {
		return err
	}
	dist := random.NewDistribution(slices.Clone(weights))
	if s.squares = dist.Total(); !(s.squares > 0 && vec.Finite(s.squares)) {
		return fmt.Errorf("the entries to the power %g do not fit in a float64: lower --p, or clip with --phi-max 1", s.p)
	}
	first := len(s.drawn)
	for _, i := range dist.Draw(s.stream.Fork("weights"), 0, s.count-first) {
		s.drawn = append(s.drawn, source.Pair{Row: i})
	}
	if !s.pairs {
		return nil
	}
	return s.pickColumns(ctx, s.drawn[first:], weights, measure)
}

// pickColumns draws a column within each of the rows, reading each row once.
func (s *sampler) pickColumns(ctx context.Context, drawn []source.Pair, weights []float64, measure step.Measure) error {
	stream := s.stream.Fork("columns")
	target := func(k int) float64 { return stream.Float(int64(k)) * weights[drawn[k].Row] }
	order := source.Span(0, len(drawn))
	slices.SortFunc(order, func(a, b int) int {
		return cmp.Or(cmp.Compare(drawn[a].Row, drawn[b].Row), cmp.Compare(target(a), target(b)))
	})
	pick := &step.Pick{Measure: measure}
	var rows []int
	for at, k := range order {
		if at == 0 || drawn[k].Row != rows[len(rows)-1] {
			rows, pick.Starts = append(rows, drawn[k].Row), append(pick.Starts, at)
		}
		pick.Targets = append(pick.Targets, target(k))
	}
	pick.RowSet, pick.Starts = step.NewRowSet(s.layout, rows, s.runner.Spread()), append(pick.Starts, len(order))
	return s.runner.Map(ctx, pick, func(_ int, r step.Result) error {
		for _, col := range r.Ints {
			drawn[order[0]].Col, order = int(col), order[1:]
		}
		return nil
	})
}

// rows returns the distinct rows drawn, ascending, and how often each was.
func (s *sampler) rows() ([]int, []float64) {
	rows := make([]int, len(s.drawn))
	for k, p := range s.drawn {
		rows[k] = p.Row
	}
	return random.Tally(rows)
}
