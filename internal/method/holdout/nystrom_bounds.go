package holdout

import (
	"math"
	"slices"

	"github.com/gramstore/gramstore/internal/method/enclose"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// pocket is the number of draws, on average, on a part of R that is taken to be missed.
// One with more is met in 19 audits of 20.
const pocket = 3.0

// Enclose bounds the k largest eigenvalues of a psd matrix. None is below that of the
// approximation, since R is psd. squares is |A|_F^2, or 0 if that is not known, and
// rounding is how far from psd the matrix may be.
func (u *Audit) Enclose(k int, squares, rounding float64) enclose.Bounds {
	values := u.pairs.Values
	m := len(values) - 1 // the last only bounds the rest
	unexplained := math.Inf(1)
	if squares > 0 && !u.pairs.Centered {
		// It is at least |R|_F^2, and at least what the square of any one value lacks.
		unexplained = max(0, squares-u.pairs.Squares) + rounding*math.Sqrt(squares)
		offDiagonal := math.Sqrt(max(0, unexplained-dense.SumSquares(u.f.Residual)))
		u.Unseen = min(u.Unseen, math.Sqrt(unexplained), slices.Max(u.f.Residual)+offDiagonal+rounding)
	}
	v, rv := u.vectorsAtRows()
	pairs, rest := make([]enclose.Pair, m), make([]float64, m+1)
	for i := range pairs {
		pairs[i] = u.pair(i, dense.Row(v, i), dense.Row(rv, i))
	}
	for i := range rest {
		rest[i] = values[i] + u.Unseen
	}
	s := enclose.Spectrum{Upper: enclose.Ceilings(pairs, rest), Rounding: rounding}
	for i, value := range values {
		s.Upper[i] = min(s.Upper[i], math.Sqrt(value*value+unexplained)) + rounding
		s.Lower = append(s.Lower, value-rounding)
	}
	s.Lower = s.Lower[:m]
	b := enclose.Bounds{Lower: s.Lower[:k], Upper: s.Upper[:k]}
	for i := range k {
		b.Angles = append(b.Angles, s.SplitAngle(i, pairs, func(other int) float64 {
			bound := math.Sqrt(pairs[i].Excess) * math.Sqrt(pairs[other].Excess)
			if !u.wellMet(i) || !u.wellMet(other) {
				return bound
			}
			// Both orders estimate v_i' R v_other.
			estimate, standardError := u.draw.sum(func(at int) float64 {
				return (dense.Row(v, i)[at]*dense.Row(rv, other)[at] + dense.Row(v, other)[at]*dense.Row(rv, i)[at]) / 2
			})
			return min(bound, math.Abs(estimate)+3*standardError)
		}))
	}
	return b
}

// wellMet reports whether enough draws bear on vector i to trust their spread.
func (u *Audit) wellMet(i int) bool {
	return len(u.Rows) > 0 && (i >= len(u.reach) || u.reach[i].hits >= 8)
}

// pair bounds v'Rv and |Rv|, from their entries at the rows drawn.
func (u *Audit) pair(i int, v, rv []float64) enclose.Pair {
	p := enclose.Pair{Value: u.pairs.Values[i], Excess: u.Unseen, Residual: u.Unseen}
	if len(u.Rows) == 0 || p.Value == 0 {
		return p
	}
	square := func(at int) float64 { return rv[at] * rv[at] }
	excess, standardError := u.draw.sum(func(at int) float64 { return v[at] * rv[at] })
	squaredResidual := u.draw.atMost(square)
	if i < len(u.reach) {
		r := u.reach[i]
		estimate, _ := u.draw.sum(square)
		standardError = max(standardError, math.Sqrt(estimate*r.variance))
		// No draw may have fallen on the vector, or on a pocket of R that has a few draws' share of it.
		unmet := r.most * max(math.Exp(-r.hits), pocket*pocket/(1+r.hits*r.hits))
		excess = max(0, excess) + deviations*standardError + unmet
		excess = min(r.most, excess+r.atPivots*(r.atPivots+math.Sqrt(excess)))
		squaredResidual += unmet * min(r.most, u.Unseen)
	} else {
		excess = max(0, excess) + deviations*standardError
	}
	p.Excess = min(excess, u.Unseen)
	p.Residual = max(p.Excess/2, math.Sqrt(min(squaredResidual, u.Unseen*p.Excess)))
	return p
}
