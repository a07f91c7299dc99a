package frobenius

import (
	"math"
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
