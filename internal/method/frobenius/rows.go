package frobenius

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

// FirstRows is the projection that the estimate by rows starts from.
const FirstRows = 128

// ErrGaveUp says that the estimate by rows has stopped short of its goal.
var ErrGaveUp = errors.New("too many rows")

// Rows is how the estimator reads A.
type Rows interface {
	Diagonal() []float64
	// Norms returns the squared lengths of ascending rows.
	Norms(ctx context.Context, rows []int) ([]float64, error)
}

// ByRows draws row i with the chance |A_ii| / Trace, and bets on the mean of
// X = |A_i|^2 / (|A_ii| Trace Phi^2).
type ByRows struct {
	Goal
	Trace float64
	// Phi bounds |A_ij| / sqrt|A_ii A_jj|, and Slack is how far rounding may pass it.
	Phi, Slack float64
	// Clipped says that the matrix need not be psd.
	Clipped bool
}

// Estimate is a mean, with its interval and the number of draws behind it.
type Estimate struct {
	Mean, Lo, Hi float64
	Draws        int64
}

// Bound returns the largest X in a matrix whose X has the given mean:
// |A_i|^2 <= A_ii lambda_max <= A_ii |A|_F. A clipped matrix has only the bound
// that clipping gives.
func (e ByRows) Bound(mean float64) float64 {
	if e.Clipped {
		mean = 1
	}
	return math.Sqrt(mean) * (1 + 2*e.Slack)
}

// Needed projects the rows that settle a mean: the variance sets one limit, and the
// bound, which caps the stakes, another.
func (e ByRows) Needed(mean, variance float64) float64 {
	gap := e.Eps * mean
	byVariance := 2 * variance / (gap * gap)
	byBound := (e.Bound(mean) - mean) / (2 * maxStake * gap)
	return e.evidence() * max(byVariance, byBound, 1/e.Eps)
}

// Run estimates the mean, which is at least floor. Before each batch it asks goOn,
// with the draws so far and those that it expects to lack.
func (e ByRows) Run(ctx context.Context, a Rows, dist *random.Distribution, floor float64, stream random.Stream, goOn func(drawn, lacking float64) bool) (Estimate, error) {
	diagonal, scale := a.Diagonal(), e.Trace*e.Trace*e.Phi*e.Phi
	s := newSequence(floor, 1+2*e.Slack, e.Eps, e.Delta, e.Bound)
	norms := make([]float64, len(diagonal)) // zero until read
	for needed := float64(FirstRows); !s.done(); needed = e.Needed(s.mean, s.variance()) {
		lacking := max(needed-s.count, s.count/8)
		if !goOn(s.count, lacking) {
			return Estimate{}, ErrGaveUp
		}
		batch := min(max(0.8*lacking, s.count/8, FirstRows/2), 4*max(s.count, FirstRows))
		draws := dist.Draw(stream, int64(s.count), int(batch))
		if err := readNorms(ctx, a, draws, norms); err != nil {
			return Estimate{}, err
		}
		for _, i := range draws {
			x := norms[i] / math.Abs(diagonal[i]) * e.Trace / scale
			if x > s.cells[len(s.cells)-1].bound {
				return Estimate{}, rowTooLong(i, norms[i], diagonal[i])
			}
			s.add(x)
			if len(s.cells) == 0 { // the rare miss has shown itself
				return Estimate{}, ErrGaveUp
			}
		}
	}
	lo, hi := s.interval()
	mean := min(max(s.mean, lo, hi*(1-e.Eps)), hi, lo*(1+e.Eps)) // within Eps of both ends
	return Estimate{Mean: mean, Lo: lo, Hi: hi, Draws: int64(s.count)}, nil
}

// readNorms fills in the norms of those of the rows drawn that are new.
func readNorms(ctx context.Context, a Rows, draws []int, norms []float64) error {
	rows, _ := random.Tally(draws)
	rows = slices.DeleteFunc(rows, func(i int) bool { return norms[i] > 0 })
	if len(rows) == 0 {
		return nil
	}
	found, err := a.Norms(ctx, rows)
	for at, norm := range found {
		norms[rows[at]] = norm
	}
	return err
}

// LongRow is the error for a row that is too long for a psd matrix.
type LongRow struct{ *fault.EntryError }

func rowTooLong(i int, norm, diagonal float64) error {
	return LongRow{&fault.EntryError{Row: i, Col: i, Kind: fault.ErrNotPSD,
		What:  fmt.Sprintf("not psd: a row of squared length %.6g has only %.6g on the diagonal", norm, diagonal),
		After: "; use --method scan, or clip the matrix with --phi-max"}}
}
