// Package frobenius estimates |A|_F^2 / tr(A)^2, from entries as the paper does, or
// from whole rows. Both stop by what they have seen, and their intervals hold
// whenever they stop. docs/algorithms.md has the proofs.
package frobenius

import "math"

// Goal is an estimate within a factor 1 ± Eps, but for a chance of Delta.
type Goal struct{ Eps, Delta float64 }

// evidence returns the log-likelihood ratio at which each end of an interval is drawn.
func (g Goal) evidence() float64 { return math.Log(2 / g.Delta) }

// Enough returns the sum of the proposals' chances X at which the estimate by entries
// may stop. For X in [0, 1] with mean b, exp(l sum(X) - t b (e^l - 1)) is a
// supermartingale. Ville's inequality, at l = ln(1 ± eps), then bounds each error at
// any stopping time.
func (g Goal) Enough() float64 {
	rate := func(eps float64) float64 { return math.Log1p(eps) - eps/(1+eps) }
	return g.evidence() / max(min(rate(g.Eps), rate(-g.Eps)), 1e-30)
}

// StoppedInterval returns, by that inequality, the range of the expected sum.
func (g Goal) StoppedInterval(sum float64) (lo, hi float64) {
	lo = (math.Log1p(g.Eps)*sum - g.evidence()) / g.Eps
	hi = (g.evidence() - math.Log1p(-g.Eps)*sum) / g.Eps
	return lo, hi
}

// FixedInterval is StoppedInterval for a number of proposals that was fixed before.
func (g Goal) FixedInterval(sum float64) (lo, hi float64) { return chernoffInterval(sum, g.evidence()) }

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
