package frobenius

import (
	"math"
	"math/rand/v2"
	"testing"
)

// The hardest case for a bound of sqrt(mean) is a rare value at that bound: a
// rule that trusted the variance it has seen would stop early, and far too low.
func TestSequenceCoversRareLargeValues(t *testing.T) {
	const runs, eps, delta, mean = 200, 0.3, 0.2, 0.002
	rng := rand.New(rand.NewPCG(1, 2))
	for _, rareShare := range []float64{0.3, 1} {
		misses := 0
		for range runs {
			s := newSequence(1e-4, 1, eps, delta, math.Sqrt)
			for len(s.cells) > 0 && !s.done() {
				x := mean * (1 - rareShare)
				if top := 0.999 * math.Sqrt(mean); rng.Float64() < mean*rareShare/(top-x) {
					x = top
				}
				s.add(x)
			}
			if len(s.cells) == 0 || s.cells[0].lo > mean || s.cells[len(s.cells)-1].hi < mean {
				misses++
			}
		}
		if t.Logf("rare share %g: %d misses in %d", rareShare, misses, runs); misses > runs*delta {
			t.Fail()
		}
	}
}

func TestChernoffInterval(t *testing.T) {
	if lo, hi := chernoffInterval(0, 3); lo != 0 || math.Abs(hi-3) > 1e-9 {
		t.Errorf("for a sum of 0: %g to %g, want 0 to 3", lo, hi)
	}
	// For a large sum it is sum ± sqrt(2 sum evidence).
	if lo, hi := chernoffInterval(1e8, 2); math.Abs(lo-(1e8-2e4)) > 5 || math.Abs(hi-(1e8+2e4)) > 5 {
		t.Errorf("for a sum of 1e8: %g to %g", lo, hi)
	}
}
