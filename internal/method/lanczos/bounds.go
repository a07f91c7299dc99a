package lanczos

import (
	"math"
	"slices"

	"github.com/gramstore/gramstore/internal/method/enclose"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// Moments is what is known of A as a whole.
type Moments struct {
	// Squares is |A|_F^2, and Rounding the error of the arithmetic.
	Squares, Rounding float64
}

// Enclose bounds the K leading eigenvalues, or their magnitudes if the pairs are so
// ordered. A Ritz value is never above its eigenvalue (Cauchy). The rest is bounded by
// what is left of |A|_F^2, and by the random vectors.
func (r *Ritz) Enclose(of Moments) enclose.Bounds {
	m := len(r.Values)
	pairs, rest := make([]enclose.Pair, m), make([]float64, m+1)
	for i, value := range r.Values {
		if r.byMagnitude {
			value = math.Abs(value)
		}
		pairs[i] = enclose.Pair{Value: value, Residual: r.Residuals[i]}
	}
	// Each eigenvalue is at least as far from zero as its Ritz value, from either end.
	unseen := of.Squares - dense.SumSquares(r.all)
	for j := range rest {
		next := 0.0
		if j < len(r.all) && (r.byMagnitude || r.all[j] > 0) {
			next = r.all[j]
		}
		rest[j] = math.Sqrt(next*next + max(0, unseen) + of.Rounding*math.Sqrt(of.Squares))
		if j < m {
			least := max(0, r.Residuals[j]-2*r.rounding)
			unseen -= 2 * least * least
		}
	}
	beyond := slices.Clone(rest) // bounds on the eigenvalues themselves
	if r.Complete {
		for j := range min(len(rest), len(r.all)) {
			rest[j] = r.all[j]
			if r.byMagnitude {
				rest[j] = math.Abs(rest[j])
			}
		}
		if m == len(r.all) {
			rest[m] = pairs[m-1].Value
		}
	} else {
		r.ruleOut(pairs, beyond, rest)
	}
	s := enclose.Spectrum{Upper: enclose.Ceilings(pairs, rest), Rounding: of.Rounding}
	for j, bound := range beyond {
		s.Upper[j] = min(s.Upper[j], bound, s.Upper[max(0, j-1)])
	}
	for _, p := range pairs {
		s.Lower = append(s.Lower, p.Value)
	}
	b := enclose.Bounds{Lower: s.Lower[:r.k], Upper: s.Upper[:r.k]}
	for i := range r.k {
		b.Angles = append(b.Angles, s.SplitAngle(i, pairs, func(int) float64 { return 0 }))
	}
	return b
}

// ruleOut lowers the bounds on some eigenvalues, and on A off the vectors before each,
// by the random vectors. Each costs a search, so it takes few: the first, the last clear
// gap, and those from the first unwanted one upward, until one lies clear of its pairs.
func (r *Ritz) ruleOut(pairs []enclose.Pair, beyond, rest []float64) {
	const mostSearches = 16
	search := func(j int) (separated bool) {
		beyond[j] = r.ceiling(j, beyond[j])
		bound := enclose.Rest(pairs[:j], beyond[j])
		rest[j] = min(rest[j], bound)
		return j == 0 || bound < pairs[j-1].Value
	}
	search(0)
	for j := min(len(pairs), len(r.all)-1); j > r.k; j-- {
		if math.Abs(r.all[j-1])-math.Abs(r.all[j]) > 2*r.Residuals[j-1] && search(j) {
			break
		}
	}
	for j := r.k; j > max(0, r.k-mostSearches); j-- {
		if search(j) {
			return
		}
	}
	for j := r.k - mostSearches; j > 0; j /= 2 {
		search(j)
	}
}
