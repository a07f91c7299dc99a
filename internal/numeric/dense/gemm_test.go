package dense

import (
	"math"
	"testing"
)

// orderedProduct is alpha*a*b' + beta*c in the order that the assembly promises.
func orderedProduct(alpha float64, a, b Mat, beta float64, c Mat) Mat {
	return fill(c.Rows, c.Cols, func(i, j int) float64 {
		x, y, total := Row(a, i), Row(b, j), 0.0
		if beta != 0 {
			total = beta * at(c, i, j)
		}
		for lo := 0; lo < len(x); lo += 256 {
			sum := 0.0
			for k := lo; k < min(lo+256, len(x)); k++ {
				sum = math.FMA(x[k], y[k], sum)
			}
			total = math.FMA(alpha, sum, total)
		}
		return total
	})
}

// checkProduct wants equal bits from assembly, and near values from gonum.
func checkProduct(t *testing.T, s isa, got, want Mat, depth int) {
	t.Helper()
	for i := range want.Rows {
		for j, w := range Row(want, i) {
			g := at(got, i, j)
			if !same(g, w) && (s != portable || !(math.Abs(g-w) < 4e-15*float64(depth+1))) {
				t.Fatalf("%d x %d, depth %d: element (%d, %d) is %v, want %v", want.Rows, want.Cols, depth, i, j, g, w)
			}
		}
	}
}

func transposedIf(trans bool, m Mat) Mat {
	if trans {
		return transposed(m)
	}
	return m
}

func TestGemm(t *testing.T) {
	shapes := [][3]int{{33, 47, 257}, {9, 193, 513}, {70, 410, 12}, {1030, 9, 5}, {1, 20, 4096}}
	for m := range 11 {
		for n := range 28 {
			shapes = append(shapes, [3]int{m, n, (m + n) % 4}, [3]int{m, n, 4 + (3*m+n)%15})
		}
	}
	eachISA(t, func(t *testing.T, s isa) {
		rng := seeded()
		for _, shape := range shapes {
			m, n, depth := shape[0], shape[1], shape[2]
			a, b := random(rng, m, depth), random(rng, n, depth)
			for trans := range 4 {
				transA, transB := trans&1 != 0, trans&2 != 0
				alpha, beta := []float64{1, -0.7}[rng.IntN(2)], []float64{0, 1, 0.3}[rng.IntN(3)]
				c := random(rng, m, n)
				if beta == 0 {
					Scale(c.Data, math.NaN())
				}
				left, _ := fenced(t, transposedIf(transA, a))
				right, _ := fenced(t, transposedIf(!transB, b))
				got, check := fenced(t, c)
				s.gemm(1, transA, transB, alpha, left, right, beta, got)
				check()
				checkProduct(t, s, got, orderedProduct(alpha, a, b, beta, c), depth)
			}
		}
	})
}

func TestGemmWithZeroAlphaIgnoresTheFactors(t *testing.T) {
	a, c := fill(1, 1, func(_, _ int) float64 { return math.NaN() }), fill(1, 1, func(_, _ int) float64 { return 3 })
	if Gemm(1, false, false, 0, a, a, 2, c); c.Data[0] != 6 {
		t.Errorf("got %v, want 6", c.Data[0])
	}
}

func TestSyrk(t *testing.T) {
	shapes := [][2]int{{50, 300}, {201, 17}, {390, 3}}
	for n := range 52 {
		shapes = append(shapes, [2]int{n, n % 11})
	}
	eachISA(t, func(t *testing.T, s isa) {
		rng := seeded()
		for _, shape := range shapes {
			n, depth := shape[0], shape[1]
			a, c := random(rng, n, depth), random(rng, n, n)
			want := orderedProduct(1, a, a, 1, c)
			for i := range n {
				copy(Row(want, i)[i+1:], Row(c, i)[i+1:])
			}
			for _, trans := range []bool{false, true} {
				factor, _ := fenced(t, transposedIf(trans, a))
				got, check := fenced(t, c)
				s.syrk(1, trans, factor, got)
				check()
				checkProduct(t, s, got, want, depth)
			}
		}
	})
}

func TestThreadsChangeNoBits(t *testing.T) {
	eachISA(t, func(t *testing.T, s isa) {
		for _, shape := range [][3]int{{203, 215, 110}, {5, 1000, 450}, {45, 21, 2300}} {
			rng, m, n, depth := seeded(), shape[0], shape[1], shape[2]
			a, b := random(rng, m, depth), random(rng, n, depth)
			run := func(threads int) (c, gram Mat) {
				c, gram = random(seeded(), m, n), New(m, m)
				s.gemm(threads, false, true, 1.5, a, b, 0.5, c)
				s.syrk(threads, false, a, gram)
				return c, gram
			}
			wantC, wantGram := run(1)
			for _, threads := range []int{0, 3, 64} {
				if c, gram := run(threads); !sameMat(c, wantC) || !sameMat(gram, wantGram) {
					t.Errorf("%v: %d threads differ from one", shape, threads)
				}
			}
		}
	})
}

func TestPlaceChangesNoBits(t *testing.T) {
	const m, n, depth = 70, 200, 300
	eachISA(t, func(t *testing.T, s isa) {
		rng := seeded()
		a, b := random(rng, m, depth), random(rng, n, depth)
		for trans := range 4 {
			transA, transB := trans&1 != 0, trans&2 != 0
			product := func(r0, r1, c0, c1 int) Mat {
				c := New(r1-r0, c1-c0)
				s.gemm(1, transA, transB, 0.3, transposedIf(transA, Sub(a, r0, r1, 0, depth)), transposedIf(!transB, Sub(b, c0, c1, 0, depth)), 0, c)
				return c
			}
			whole := product(0, m, 0, n)
			for range 8 {
				r, c := rng.IntN(m), rng.IntN(n)
				r1, c1 := min(m, r+1+rng.IntN(12)), min(n, c+1+rng.IntN(30))
				if !sameMat(product(r, r1, c, c1), Sub(whole, r, r1, c, c1)) {
					t.Errorf("case %d: [%d, %d) x [%d, %d) differs when computed alone", trans, r, r1, c, c1)
				}
			}
		}
	})
}

func TestPackedFactorGivesTheBitsOfGemm(t *testing.T) {
	eachISA(t, func(t *testing.T, s isa) {
		rng := seeded()
		for _, n := range []int{0, 1, 5, 12, 13, 24, 25, 60, blockCols + 5} {
			b := random(rng, n, 700)
			for _, memory := range []int64{0, 1 << 30} {
				f := s.packAll(b, memory)
				for _, span := range [][2]int{{0, 700}, {3, 260}, {699, 700}} {
					a, c := random(rng, 9, span[1]-span[0]), random(rng, 9, n)
					got, check := fenced(t, c)
					f.AddTo(got, a, span[0])
					check()
					checkProduct(t, s, got, orderedProduct(1, a, Sub(b, 0, n, span[0], span[1]), 1, c), a.Cols)
				}
			}
		}
	})
}
