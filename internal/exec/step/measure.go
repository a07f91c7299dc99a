package step

import (
	"math"

	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/store/block"
)

// Power returns x^p for x >= 0, with 0^0 = 0: the l_0 "norm" counts nonzeros.
func Power(x, p float64) float64 {
	switch {
	case x == 0:
		return 0
	case p == 0:
		return 1
	case p == 1:
		return x
	case p == 2:
		return x * x
	case p == 3:
		return x * x * x
	case p == 4:
		return (x * x) * (x * x)
	}
	return math.Pow(x, p)
}

// LargestMagnitude returns the largest absolute value in x.
func LargestMagnitude(x []float64) (largest float64) {
	for _, v := range x {
		largest = max(largest, math.Abs(v))
	}
	return largest
}

// Measure weighs an entry x as (|x| / Scale)^P. A Scale near the largest entry
// keeps high powers in range. The zero Measure weighs nothing, and costs nothing.
type Measure struct{ P, Scale float64 }

// Squares is the measure of squared lengths.
func Squares() Measure { return Measure{P: 2, Scale: 1} }

func (m Measure) of(x float64) float64 { return Power(math.Abs(x)/m.Scale, m.P) }

func (m Measure) sum(v block.Values) (total float64) {
	switch {
	case m.Scale == 0:
		return 0
	case m.P == 2:
		return vec.SumSquares(v) / (m.Scale * m.Scale)
	case m.P == 1:
		return (sumAbs(v.F32) + sumAbs(v.F64)) / m.Scale
	}
	for k := range v.Len() {
		total += m.of(v.At(k))
	}
	return total
}

func sumAbs[T float32 | float64](x []T) float64 {
	var a, b, c, d float64
	for ; len(x) >= 4; x = x[4:] {
		a, b = a+math.Abs(float64(x[0])), b+math.Abs(float64(x[1]))
		c, d = c+math.Abs(float64(x[2])), d+math.Abs(float64(x[3]))
	}
	for _, v := range x {
		a += math.Abs(float64(v))
	}
	return (a + b) + (c + d)
}
