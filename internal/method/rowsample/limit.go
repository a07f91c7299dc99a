package rowsample

import "math"

const (
	// Risk is the chance that a limit is ever too low, in a run of any length.
	Risk = 1e-9
	// stake is the share of its capital that a bet may lose.
	stake = 0.8
	// lead is ln(1/Risk) / stake.
	lead = 9 * math.Ln10 / stake
)

// A limit is an upper confidence limit on r, from values X that have the mean r^2
// and lie in [0, r]. It is valid at all times at once.
//
// With y = X/r in [0, 1] and psi = -ln(1 - stake) - stake, Fan's inequality gives
// exp(-stake y - psi y^2) <= 1 - stake y, whose mean is at most exp(-stake r). So
// exp(sum(stake (r - y) - psi y^2)) is a supermartingale, and by Ville's inequality it
// ever reaches 1/Risk with a chance of at most Risk. It grows with r, which
// therefore lies below the point where it does.
type limit struct {
	value               float64
	count, sum, squares float64
}

func (l *limit) add(x float64) {
	const interval = 8 // values between updates
	l.count++
	l.sum += x
	l.squares += x * x
	if int64(l.count)%interval != 0 || !l.rulesOut(l.value) {
		return
	}
	lo := 0.0
	for l.value-lo > 1e-3*l.value {
		if mid := (lo + l.value) / 2; l.rulesOut(mid) {
			l.value = mid
		} else {
			lo = mid
		}
	}
}

func (l *limit) rulesOut(r float64) bool {
	psi := -math.Log1p(-stake) - stake
	return l.count*r-l.sum/r-psi/stake*l.squares/(r*r) >= lead
}
