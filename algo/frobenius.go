package algo

import (
	"cmp"
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/source"
)

// FrobeniusOptions configure Frobenius.
type FrobeniusOptions struct {
	Options
	// Method is Auto, Entries, Rows or Scan. Auto uses stored norms if it can,
	// and the result then names Norms.
	Method Method
	// The estimate is within a factor 1 ± Eps of the squared norm, but for a
	// chance of Delta. Both default to 0.05.
	Eps, Delta float64
	// Trials, if positive, fixes the number of entries, in place of Eps.
	Trials int64
}

// FrobeniusNorm is the result of Frobenius.
type FrobeniusNorm struct {
	Report
	// Squared estimates |A|_F^2. Interval holds the true value but for a chance
	// of Delta, and is a point where the result is exact.
	Squared  float64
	Interval [2]float64
	// Samples is the number of entries or rows that the estimate rests on.
	Samples int64
}

// Frobenius estimates |A|_F^2, the sum of the squared entries.
//
// Entries and Rows fail with ErrNotPSD if what they read is too large for a psd
// matrix. Auto then scans, and warns.
func Frobenius(ctx context.Context, a Oracle, opts FrobeniusOptions) (*FrobeniusNorm, error) {
	if opts.Trials != 0 && opts.Eps != 0 {
		return nil, invalid("--trials fixes the work and --eps the accuracy: give one of them")
	}
	err := cmp.Or(opts.Method.oneOf("--method", Entries, Rows, Scan), fraction("--eps", &opts.Eps, 0.05), fraction("--delta", &opts.Delta, 0.05))
	switch {
	case err != nil:
		return nil, err
	case opts.Trials < 0 || opts.Trials > maxProposals:
		return nil, invalid("--trials is %d, but must lie between 1 and %d", opts.Trials, int64(maxProposals))
	case opts.Trials > 0 && opts.Method != Auto && opts.Method != Entries:
		return nil, invalid("--trials counts entries: use it with --method entries")
	}
	e := estimator{FrobeniusOptions: opts}
	report, err := run(ctx, a, opts.Options, func(j *job) error {
		e.job = j
		return e.estimate(ctx)
	})
	if err != nil {
		return nil, err
	}
	e.norm.Report = report
	return &e.norm, nil
}

// errScan is how a sampling method says that a scan would be cheaper.
var errScan = errors.New("a scan is cheaper")

type estimator struct {
	*job
	FrobeniusOptions
	norm FrobeniusNorm
}

// evidence returns the log-likelihood ratio at which each end of the interval
// is drawn.
func (e *estimator) evidence() float64 { return math.Log(2 / e.Delta) }

func (e *estimator) choose() {
	switch {
	case e.Method != Auto:
		e.chose(e.Method, "")
	case e.Trials > 0:
		e.chose(Entries, "--trials counts entries")
	case e.hasNorms():
		e.chose(Norms, "the exact row norms are stored with the matrix")
	case e.notPSD:
		e.chose(Scan, reasonNotPSD)
	case e.layout.Rows(1).Weight() > 100*e.layout.Entries(1).Weight():
		e.chose(Entries, "a row costs far more than an entry here")
	default:
		e.chose(Rows, "a row costs little more than an entry here")
	}
}

func (e *estimator) estimate(ctx context.Context) (err error) {
	if err := e.reserve(roundBytes + step.ScanBytes(e.layout, 0)); err != nil {
		return err
	}
	if e.choose(); e.DryRun {
		return e.price(ctx)
	}
	switch e.report.Method {
	case Entries:
		err = e.byEntries(ctx)
	case Rows:
		e.noteTriangle()
		err = e.byRows(ctx)
	default:
		return e.exact(ctx)
	}
	switch {
	case errors.Is(err, errScan):
		e.chose(Scan, reasonScan)
	case errors.Is(err, ErrNotPSD) && e.Method == Auto:
		e.warnNotPSD(err)
		e.chose(Scan, reasonNotPSD)
	default:
		return err
	}
	return e.exact(ctx)
}

func (j *job) storedSquares(ctx context.Context) (float64, error) {
	norms, err := j.backend.Norms(ctx)
	return floats.Sum(norms), err
}

func (e *estimator) exact(ctx context.Context) (err error) {
	var squares float64
	if e.report.Method == Norms {
		squares, err = e.storedSquares(ctx)
	} else {
		var norms []float64
		norms, _, err = step.Scan(ctx, e.runner, step.Squares(), dense.Mat{})
		squares = floats.Sum(norms)
	}
	e.norm = FrobeniusNorm{Squared: squares, Interval: [2]float64{squares, squares}}
	return cmp.Or(err, checkRange(squares))
}

// checkRange refuses a sum of squares that overflowed.
func checkRange(squares float64) error {
	if !(squares <= math.MaxFloat64) {
		return errors.New("the squares of the entries overflow a float64: rescale the matrix, or clip it with --phi-max")
	}
	return nil
}

// price plans a dry run.
func (e *estimator) price(ctx context.Context) error {
	rate, atMost, err := e.newProposer(2).plannedRate(ctx)
	var price func(source.Layout) source.Cost
	switch e.report.Method {
	case Norms:
		price, atMost = func(source.Layout) source.Cost { return source.Cost{} }, false
	case Scan:
		price, atMost = source.Layout.Scan, false
	case Entries:
		trials := e.enough() / rate
		if e.Trials > 0 {
			trials, atMost = float64(e.Trials), false
		}
		price = func(l source.Layout) source.Cost { return proposalCost(l, trials) }
	case Rows:
		rows, failure := e.plannedRows(ctx, rate)
		price, err = func(l source.Layout) source.Cost { return l.Rows(rows) }, cmp.Or(err, failure)
	}
	if e.Method == Auto && e.Trials == 0 && price(e.layout).Weight() > e.scanWeight() {
		price = func(l source.Layout) source.Cost { return l.Scan().Times(1.25) }
		e.report.Reason += "; it gives way to a scan if that turns out cheaper"
		atMost = true
	}
	e.plan(atMost, price)
	return err
}

// enough returns the sum of X at which the estimate by entries may stop. For X
// in [0, 1] with mean b, exp(l sum(X) - t b (e^l - 1)) is a supermartingale.
// Ville's inequality, at l = ln(1 ± eps), then bounds each error at any stopping
// time.
func (e *estimator) enough() float64 {
	rate := func(eps float64) float64 { return math.Log1p(eps) - eps/(1+eps) }
	return e.evidence() / max(min(rate(e.Eps), rate(-e.Eps)), 1e-30)
}

// byEntries is the paper's estimator: the mean chance of acceptance, times tr(A)^2.
func (e *estimator) byEntries(ctx context.Context) error {
	r := e.newProposer(2)
	for r.made < e.Trials {
		if _, err := r.round(ctx, float64(e.Trials-r.made), 0); err != nil {
			return err
		}
	}
	for e.Trials == 0 && r.sum < e.enough() {
		lacking := e.enough() - r.sum
		if e.Method == Auto && r.scanIsCheaper(lacking, e.scanWeight()) {
			return errScan
		}
		if _, err := r.next(ctx, lacking, 0); err != nil {
			return err
		}
	}
	lo := (math.Log1p(e.Eps)*r.sum - e.evidence()) / e.Eps
	hi := (e.evidence() - math.Log1p(-e.Eps)*r.sum) / e.Eps
	if e.Trials > 0 {
		lo, hi = chernoffInterval(r.sum, e.evidence())
	}
	unit := r.scale() / float64(r.made)
	estimate := r.sum * unit
	e.norm = FrobeniusNorm{Squared: estimate, Samples: r.made,
		Interval: [2]float64{min(estimate, max(lo*unit, e.diagonalSquares)), max(estimate, min(hi*unit, r.scale()))}}
	return nil
}

// chernoffInterval returns the expected values of a sum of numbers in [0, 1]
// that Chernoff's bound does not rule out.
func chernoffInterval(sum, evidence float64) (lo, hi float64) {
	edge := func(outside float64) float64 {
		inside := sum
		for range 100 {
			mean := (inside + outside) / 2
			divergence := mean - sum
			if sum > 0 {
				divergence += sum * math.Log(sum/mean)
			}
			if divergence < evidence {
				inside = mean
			} else {
				outside = mean
			}
		}
		return outside
	}
	return edge(0), edge(4 * (sum + evidence))
}
