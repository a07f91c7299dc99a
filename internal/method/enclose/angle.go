package enclose

import "math"

// Spectrum has an interval for each of the m largest eigenvalues of A. Upper has one
// more item, which bounds all the others.
type Spectrum struct {
	Lower, Upper []float64
	// Rounding is the difference below which eigenvalues count as equal.
	Rounding float64
}

// gap returns how far x is from eigenvalue b, if that is not Close to eigenvalue i.
// It is infinite if b is surely close.
func (s Spectrum) gap(x float64, i, b int) float64 {
	smallest := max(0, s.Lower[i], -s.Upper[i]) // in magnitude
	window := Close*smallest + s.Rounding
	lower := math.Inf(-1)
	if b < len(s.Lower) {
		lower = s.Lower[b]
	}
	if b == i || max(s.Upper[b]-s.Lower[i], s.Upper[i]-lower) <= window {
		return math.Inf(1)
	}
	if b < i {
		return max(0, max(lower, s.Lower[i]+window)-x)
	}
	return max(0, x-min(s.Upper[b], s.Upper[i]-window))
}

// Angle bounds the angle of vector i, whose residual at the value x is at most the
// given one. It is the sine theorem of Davis and Kahan.
func (s Spectrum) Angle(i int, x, residual float64) float64 {
	nearest := math.Inf(1)
	for b := range s.Upper {
		nearest = min(nearest, s.gap(x, i, b))
	}
	return arcsine(residual, nearest)
}

// SplitAngle is a sharper Angle, to first order, for pairs whose residuals mostly
// point away from the other vectors. coupling(b) bounds |v_i' A v_b|.
func (s Spectrum) SplitAngle(i int, pairs []Pair, coupling func(b int) float64) float64 {
	const reach = 64 // the most later vectors that are taken one by one
	p := pairs[i]
	best := s.Angle(i, p.Value, p.Residual)
	couplings := make([]float64, min(len(pairs), i+reach))
	for b := range couplings {
		couplings[b] = coupling(b)
	}
	for m := i + 1; m <= len(pairs); m++ { // the vectors from m on count as the rest
		far := p.Value - s.Upper[m]
		if far <= 0 || m > i+reach {
			continue
		}
		sine := p.Residual / far
		for b, other := range pairs[:m] {
			if gap := s.gap(p.Value, i, b); !math.IsInf(gap, 1) {
				throughRest := p.Residual * other.Residual / far
				sine = math.Hypot(sine, (couplings[b]+throughRest)/gap)
			}
		}
		best = min(best, arcsine(sine, 1))
	}
	return best
}

func arcsine(over, under float64) float64 {
	if !(over < under) {
		return math.Pi / 2
	}
	return math.Asin(over / under)
}
