package algo

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

// maxStake is the share of its capital that one bet may lose.
const maxStake = 0.9

// A cell is a range of candidates for a mean, with two gamblers: one bets that
// the mean is above it, the other that it is below. If the cell holds the mean,
// neither game is favourable, so by Ville's inequality each gambler ever
// multiplies their capital by 2/delta with a chance of at most delta/2.
type cell struct {
	lo, hi       float64
	bound        float64 // on X, if the mean is in the cell
	above, below float64 // the capitals
}

// sequence is a betting confidence sequence for the mean of X >= 0 (Waudby-Smith
// and Ramdas, 2024). It is valid at any stopping time.
type sequence struct {
	cells     []cell // those not ruled out, ascending
	eps, goal float64
	// count, mean and spread are the running moments.
	count, mean, spread float64
}

// newSequence covers the means from lo to hi. Each cell is a sixteenth as wide
// as the error eps that the bets are sized to detect.
func newSequence(lo, hi, eps, delta float64, bound func(mean float64) float64) *sequence {
	s := &sequence{eps: eps, goal: 2 / delta}
	for len(s.cells) == 0 || lo < hi {
		next := min(lo*(1+eps/16), max(lo, hi))
		s.cells, lo = append(s.cells, cell{lo, next, bound(next), 1, 1}), next
	}
	return s
}

func (s *sequence) variance() float64 {
	// One imagined point, a mean away, keeps the first bets modest.
	return (s.spread + s.mean*s.mean) / (s.count + 1)
}

// add settles the bets on x, which are sized from the earlier values alone.
func (s *sequence) add(x float64) {
	variance := s.variance()
	doubt := 2 * math.Sqrt(variance/max(1, s.count))
	stake := func(lead, mean, worstLoss float64) float64 {
		gap := max(s.eps*mean, lead-doubt)
		return min(gap/(variance+gap*gap), maxStake/worstLoss)
	}
	live := s.cells[:0]
	for _, c := range s.cells {
		if s.count > 0 {
			c.above *= 1 + stake(s.mean-c.hi, c.hi, c.hi)*(x-c.hi)
			c.below *= 1 - stake(c.lo-s.mean, c.lo, c.bound-c.lo)*(x-c.lo)
		}
		if x <= c.bound && max(c.above, c.below) < s.goal {
			live = append(live, c)
		}
	}
	s.cells, s.count = live, s.count+1
	d := x - s.mean
	s.mean += d / s.count
	s.spread += d * (x - s.mean)
}

// interval must not be called once every cell is ruled out.
func (s *sequence) interval() (lo, hi float64) { return s.cells[0].lo, s.cells[len(s.cells)-1].hi }

// done reports whether one number is within 1 ± eps of all that is left.
func (s *sequence) done() bool {
	lo, hi := s.interval()
	return hi*(1-s.eps) <= lo*(1+s.eps)
}

// firstRows is the projection that byRows starts from.
const firstRows = 128

// rowBound returns the largest X = |A_i|^2 / (A_ii tr A) in a matrix whose X has
// the given mean: |A_i|^2 <= A_ii lambda_max <= A_ii |A|_F. A clipped matrix need
// not be psd, and has only the bound that clipping gives.
func (e *estimator) rowBound(mean float64) float64 {
	if e.PhiMax > 0 {
		mean = 1
	}
	return math.Sqrt(mean) * (1 + 2*e.slack())
}

// rowsNeeded projects the rows that settle a mean: the variance sets one limit,
// and the bound, which caps the stakes, another.
func (e *estimator) rowsNeeded(mean, variance float64) float64 {
	gap := e.Eps * mean
	return e.evidence() * max(2*variance/(gap*gap), (e.rowBound(mean)-mean)/(2*maxStake*gap), 1/e.Eps)
}

// plannedRows returns the rows that a dry run expects: from the variance of X if
// norms are stored, and else from its bound, the mean times the largest X.
func (e *estimator) plannedRows(ctx context.Context, mean float64) (float64, error) {
	if !e.hasNorms() {
		return e.rowsNeeded(mean, mean*(e.rowBound(mean)-mean)), nil
	}
	norms, err := e.backend.Norms(ctx)
	variance := 0.0
	for i, norm := range norms {
		if d := e.diagonal[i]; d > 0 {
			gap := norm/d/e.trace - mean
			variance += d / e.trace * gap * gap
		}
	}
	return max(firstRows, e.rowsNeeded(mean, variance)), err
}

// byRows draws rows by the diagonal and bets on the mean of X, which is
// |A|_F^2 / tr(A)^2.
func (e *estimator) byRows(ctx context.Context) error {
	if e.Eps < 1e-4 { // the cells would be too many, and so would the rows
		return errScan
	}
	r := e.newProposer(2)
	s := newSequence(r.floor, 1+2*e.slack(), e.Eps, e.Delta, e.rowBound)
	norms := make([]float64, e.n) // zero until read
	stream, spent := e.stream.Fork("rows"), 0.0
	for needed := float64(firstRows); !s.done(); needed = e.rowsNeeded(s.mean, s.variance()) {
		lacking := max(needed-s.count, s.count/8)
		cost := spent/4 + e.layout.Rows(lacking).Weight()
		if s.count+lacking > float64(e.n) || e.Method == Auto && cost > 0.9*e.scanWeight() {
			return errScan
		}
		draws := r.dist.Draw(stream, int64(s.count), int(min(max(0.8*lacking, s.count/8, firstRows/2), 4*max(s.count, firstRows))))
		rows, _ := random.Tally(draws)
		rows = slices.DeleteFunc(rows, func(i int) bool { return norms[i] > 0 })
		if len(rows) > 0 {
			pass := &step.RowPass{RowSet: step.NewRowSet(e.layout, rows, e.runner.Spread()), Measure: step.Squares()}
			if err := pass.Each(ctx, e.runner, func(at int, row step.RowFacts) { norms[rows[at]] = row.Measure }); err != nil {
				return err
			}
			spent += pass.Cost.Weight()
		}
		for _, i := range draws {
			x := norms[i] / math.Abs(e.diagonal[i]) * e.trace / r.scale()
			if len(s.cells) > 0 && x > s.cells[len(s.cells)-1].bound {
				return e.rowTooLong(i, norms[i])
			}
			if s.add(x); len(s.cells) == 0 { // the rare miss has shown itself
				return errScan
			}
		}
	}
	lo, hi := s.interval()
	estimate := min(max(s.mean, lo, hi*(1-e.Eps)), hi, lo*(1+e.Eps))
	e.norm = FrobeniusNorm{Squared: estimate * r.scale(), Interval: [2]float64{lo * r.scale(), hi * r.scale()}, Samples: int64(s.count)}
	return nil
}

func (e *estimator) rowTooLong(i int, norm float64) error {
	return e.layout.InWhole(&fault.EntryError{Row: i, Col: i, Kind: ErrNotPSD,
		What:  fmt.Sprintf("not psd: a row of squared length %.6g has only %.6g on the diagonal", norm, e.diagonal[i]),
		After: "; use --method scan, or clip the matrix with --phi-max"})
}
