package rowsample

import (
	"testing"

	"github.com/gramstore/gramstore/internal/numeric/random"
)

// Of all X in [0, r] with the mean r^2, that with only the values 0 and r hides its
// mean best, and a constant one worst.
func TestLimitStaysAboveTheTruthAndNearsIt(t *testing.T) {
	for _, r := range []float64{0.02, 0.3, 1} {
		for seed := range uint64(200) {
			stream, hiding, constant := random.New(seed), limit{value: 1}, limit{value: 1}
			for k := range int64(2000 / r / 10) {
				x := 0.0
				if stream.Float(k) < r {
					x = r
				}
				hiding.add(x)
				constant.add(r * r)
			}
			if min(hiding.value, constant.value) < r || hiding.value > 1.7*r || constant.value > 1.25*r {
				t.Fatalf("r = %g, seed %d: the limits are %g and %g", r, seed, hiding.value, constant.value)
			}
		}
	}
}
