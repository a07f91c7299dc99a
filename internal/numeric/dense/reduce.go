package dense

import "math"

// Dot returns the inner product of x and y.
func Dot(x, y []float64) float64 { return native.dot(x, y) }

// SumSquares returns the sum of squares of x.
func SumSquares(x []float64) float64 { return native.dot(x, x) }

// SumSquares32 returns the sum of squares of x, accumulated in float64: the
// same bits as SumSquares of the widened x.
func SumSquares32(x []float32) float64 { return native.sumSquares32(x) }

// Fingerprint returns the inner products of words with u and v, modulo 2^64.
func Fingerprint(words, u, v []uint32) (su, sv uint64) { return native.fingerprint(words, u, v) }

func (s isa) dot(x, y []float64) float64 {
	y = first(y, len(x))
	n := s.head(len(x), longGroup)
	if n == 0 {
		return plainDot(x, y)
	}
	return addProducts(dotSIMD(s.wide(), x[:n], y), x[n:], y[n:])
}

func (s isa) sumSquares32(x []float32) float64 {
	n := s.head(len(x), longGroup)
	if n == 0 {
		return plainDot(x, x)
	}
	return addProducts(sumSquares32SIMD(s.wide(), x[:n]), x[n:], x[n:])
}

// plainDot sums in the order of the assembly: whole groups into one partial sum
// for each place in the group, then the rest one by one.
func plainDot[T float32 | float64](x, y []T) float64 {
	if len(x) < longGroup {
		return addProducts(0, x, y)
	}
	var partials [longGroup]float64
	for ; len(x) >= longGroup; x, y = x[longGroup:], y[longGroup:] {
		for i := range partials {
			partials[i] = math.FMA(float64(x[i]), float64(y[i]), partials[i])
		}
	}
	return addProducts(sumPartials(&partials), x, y)
}

func addProducts[T float32 | float64](sum float64, x, y []T) float64 {
	for i, v := range x {
		sum = math.FMA(float64(v), float64(y[i]), sum)
	}
	return sum
}

func sumPartials(p *[longGroup]float64) float64 {
	var lanes [group]float64
	for i := range lanes {
		lanes[i] = (p[i] + p[i+group]) + (p[i+2*group] + p[i+3*group])
	}
	return sumLanes(&lanes)
}

func sumLanes(p *[group]float64) float64 {
	return ((p[0] + p[4]) + (p[2] + p[6])) + ((p[1] + p[5]) + (p[3] + p[7]))
}

func (s isa) fingerprint(words, u, v []uint32) (su, sv uint64) {
	u, v = first(u, len(words)), first(v, len(words))
	n := s.head(len(words), group)
	if n > 0 {
		su, sv = fingerprintSIMD(words[:n], u, v)
	}
	for i := n; i < len(words); i++ {
		su += uint64(words[i]) * uint64(u[i])
		sv += uint64(words[i]) * uint64(v[i])
	}
	return su, sv
}
