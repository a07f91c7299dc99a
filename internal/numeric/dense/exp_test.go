package dense

import (
	"math"
	"math/big"
	"slices"
	"testing"
)

// bigExp sums the series of x/2^16 and squares it 16 times, in 160 bits.
func bigExp(x float64) *big.Float {
	number := func(v float64) *big.Float { return big.NewFloat(v).SetPrec(160) }
	r, sum := number(x/65536), number(1)
	for k := 16.0; k > 0; k-- {
		sum.Mul(sum, r).Quo(sum, number(k)).Add(sum, number(1))
	}
	for range 16 {
		sum.Mul(sum, sum)
	}
	return sum
}

func expArguments(n int) []float64 {
	var x []float64
	rng := seeded()
	for _, span := range [][2]float64{{-1, 1}, {-40, 0}, {-708, 709}, {-747, -707}, {709, 709.78}} {
		for range n {
			x = append(x, span[0]+rng.Float64()*(span[1]-span[0]))
		}
	}
	return x
}

func TestExpIsWithinOneUnit(t *testing.T) {
	x := append(expArguments(2000), expTable.highest, -1022*math.Ln2)
	y, worst := slices.Clone(x), 0.0
	Exp(y)
	for i, got := range y {
		exact := bigExp(x[i])
		near, _ := exact.Float64()
		unit := big.NewFloat(math.Nextafter(near, math.Inf(1)) - near)
		units, _ := exact.Sub(exact, big.NewFloat(got)).Quo(exact, unit).Float64()
		if worst = max(worst, math.Abs(units)); worst > 1 {
			t.Fatalf("exp(%v) = %v is %.2f units from %v", x[i], got, units, near)
		}
	}
	t.Logf("largest error: %.2f units", worst)
}

func TestExpHasTheSameBitsEverywhere(t *testing.T) {
	x := expArguments(40000)
	eachISA(t, func(t *testing.T, s isa) {
		y := slices.Clone(x)
		s.exp(y)
		for i, got := range y {
			if want := expOne(x[i]); !same(got, want) {
				t.Fatalf("exp(%v): got %v, want %v", x[i], got, want)
			}
		}
	})
}

func TestExpAtTheEdges(t *testing.T) {
	inf := math.Inf(1)
	eachISA(t, func(t *testing.T, s isa) {
		for _, c := range [][2]float64{
			{0, 1}, {math.Copysign(0, -1), 1}, {5e-324, 1}, {1, math.E}, {math.NaN(), math.NaN()},
			{-745.13, 5e-324}, {-745.14, 0}, {-746, 0}, {-1e5, 0}, {-1e300, 0}, {-inf, 0},
			{math.Nextafter(expTable.highest, inf), inf}, {1e5, inf}, {1e300, inf}, {inf, inf},
		} {
			x := slices.Repeat(c[:1], longGroup+1)
			s.exp(x)
			if !slices.EqualFunc(x, slices.Repeat(c[1:], len(x)), same) {
				t.Errorf("exp(%v): got %v, want %v", c[0], x, c[1])
			}
		}
	})
}
