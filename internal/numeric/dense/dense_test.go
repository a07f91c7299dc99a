package dense

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func (s isa) String() string { return [...]string{"portable", "avx2", "avx512"}[s] }

// eachISA runs a test with every instruction set that this processor has.
func eachISA(t *testing.T, test func(t *testing.T, s isa)) {
	for s := range native + 1 {
		t.Run(s.String(), func(t *testing.T) { test(t, s) })
	}
}

func seeded() *rand.Rand { return rand.New(rand.NewPCG(7, 11)) }

func normals(rng *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	return x
}

func random(rng *rand.Rand, rows, cols int) Mat {
	m := New(rows, cols)
	m.Data = normals(rng, rows*cols)
	return m
}

func fill(rows, cols int, f func(i, j int) float64) Mat {
	m := New(rows, cols)
	for i := range rows {
		for j := range cols {
			Row(m, i)[j] = f(i, j)
		}
	}
	return m
}

func at(m Mat, i, j int) float64 { return Row(m, i)[j] }

func transposed(m Mat) Mat {
	return fill(m.Cols, m.Rows, func(i, j int) float64 { return at(m, j, i) })
}

// fence is a signalling NaN: reading it spoils a result, and arithmetic changes its bits.
const fence = 0x7ff0_0000_0bad_f00d

// fenced returns a strided, unaligned copy of m, and a check that nothing
// around it was written.
func fenced(t *testing.T, m Mat) (view Mat, check func()) {
	frame := fill(m.Rows+2, m.Cols+3, func(_, _ int) float64 { return math.Float64frombits(fence) })
	view = Sub(frame, 1, m.Rows+1, 1, m.Cols+1)
	for i := range m.Rows {
		copy(Row(view, i), Row(m, i))
	}
	return view, func() {
		t.Helper()
		for i := range frame.Rows {
			for j, v := range Row(frame, i) {
				if (i < 1 || i > m.Rows || j < 1 || j > m.Cols) && math.Float64bits(v) != fence {
					t.Fatalf("wrote (%d, %d), outside %d x %d", i-1, j-1, m.Rows, m.Cols)
				}
			}
		}
	}
}

// same reports whether two numbers have the same bits, or are both NaN.
func same(x, y float64) bool {
	return math.Float64bits(x) == math.Float64bits(y) || math.IsNaN(x) && math.IsNaN(y)
}

func sameMat(a, b Mat) bool {
	for i := range a.Rows {
		if !slices.EqualFunc(Row(a, i), Row(b, i), same) {
			return false
		}
	}
	return a.Rows == b.Rows
}

// exactDot is an inner product with compensated rounding.
func exactDot(x, y []float64) float64 {
	var sum, lost float64
	for i, v := range x {
		p := float64(v * y[i])
		next := sum + p
		part := next - sum
		sum, lost = next, lost+(sum-(next-part))+(p-part)+math.FMA(v, y[i], -p)
	}
	return sum + lost
}

// orthogonalityError returns the largest entry of q*q' - I and of q*basis'.
func orthogonalityError(q, basis Mat) (worst float64) {
	for i := range q.Rows {
		x := Row(q, i)
		worst = max(worst, math.Abs(exactDot(x, x)-1))
		for j := range i {
			worst = max(worst, math.Abs(exactDot(x, Row(q, j))))
		}
		for j := range basis.Rows {
			worst = max(worst, math.Abs(exactDot(x, Row(basis, j))))
		}
	}
	return worst
}

func TestMirrorLower(t *testing.T) {
	for n := range 6 {
		m := random(seeded(), n, n)
		got, check := fenced(t, m)
		MirrorLower(got)
		check()
		if !sameMat(got, fill(n, n, func(i, j int) float64 { return at(m, max(i, j), min(i, j)) })) {
			t.Errorf("n = %d: got %v", n, got)
		}
	}
}

func TestMisfitsPanic(t *testing.T) {
	eachISA(t, func(t *testing.T, s isa) {
		long, short, words := make([]float64, 64), make([]float64, 63, 64), make([]uint32, 64)
		square, cut := New(8, 8), Mat{Rows: 8, Cols: 8, Stride: 8, Data: short}
		for name, call := range map[string]func(){
			"depths":      func() { s.gemm(1, false, false, 1, square, New(7, 8), 0, New(8, 8)) },
			"result":      func() { s.gemm(1, false, false, 1, square, square, 0, New(8, 9)) },
			"short a":     func() { s.gemm(1, false, false, 1, cut, square, 0, New(8, 8)) },
			"short b":     func() { s.gemm(1, false, false, 1, square, cut, 0, New(8, 8)) },
			"short c":     func() { s.syrk(1, false, square, cut) },
			"widen":       func() { s.widen(short, make([]float32, 64)) },
			"narrow":      func() { s.narrow(make([]float32, 63, 64), long) },
			"addSquares":  func() { s.addSquares(short, long) },
			"dot":         func() { s.dot(long, short) },
			"fingerprint": func() { s.fingerprint(words, words, words[:63]) },
			"columns":     func() { s.dots(long, long[:2], New(2, 64), 1) },
			"coordinates": func() { s.squaredDistances(long, long[:3], New(2, 64), 0) },
			"no room":     func() { s.orthonormalize(square, New(1, 8)) },
		} {
			func() {
				defer func() {
					if recover() == nil {
						t.Errorf("%s: no panic", name)
					}
				}()
				call()
			}()
		}
	})
}
