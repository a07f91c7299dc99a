// Package holdout measures the error of a result on rows that it was not built on.
// The rows are drawn with known chances, so that sums over all rows can be estimated
// without bias. The margins on those estimates are calibrated, not proved.
package holdout

import (
	"context"
	"math"

	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

// deviations is the margin on an estimate, in standard errors. It covers some dozens
// of skewed estimates at once.
const deviations = 3.5

// Rows is how the estimates read A.
type Rows interface {
	Diagonal() []float64
	// Products returns C v', and the squared lengths of the ascending rows.
	Products(ctx context.Context, rows []int, v dense.Mat) (dense.Mat, []float64, error)
}

// draw is some rows, drawn with replacement.
type draw struct {
	rows            []int // distinct and ascending
	counts, chances []float64
	size            float64
}

func newDraw(dist *random.Distribution, count int, stream random.Stream) draw {
	d := draw{size: float64(count)}
	d.rows, d.counts = random.Tally(dist.Draw(stream, 0, count))
	for _, j := range d.rows {
		d.chances = append(d.chances, dist.Chance(j))
	}
	return d
}

// sum estimates the sum over all rows of a term, which takes a place in the draw. The
// standard error is taken about zero, since a sample of skewed terms understates it.
func (d draw) sum(term func(at int) float64) (estimate, standardError float64) {
	for at, count := range d.counts {
		x := term(at) / d.chances[at] / d.size
		estimate += count * x
		standardError = math.Hypot(standardError, math.Sqrt(count)*x)
	}
	return estimate, standardError
}

// atMost returns sum's estimate, with its margin.
func (d draw) atMost(term func(at int) float64) float64 {
	estimate, standardError := d.sum(term)
	return estimate + deviations*standardError
}

// mix adds to weights the magnitudes of a guess, scaled to sum to share.
func mix(weights []float64, share float64, guess func(j int) float64) {
	total := 0.0
	for j := range weights {
		total += math.Abs(guess(j))
	}
	for j := 0; j < len(weights) && total > 0; j++ {
		weights[j] += share * math.Abs(guess(j)) / total
	}
}
