package dense

import (
	"fmt"
	"math"
	"testing"
)

func narrowed(m Mat) []float32 {
	x := make([]float32, m.Rows*m.Cols)
	Narrow(x, m.Data)
	return x
}

// addSingleProduct adds a b' to c, with a laid out by rows or by columns.
func addSingleProduct(s isa, c, a, b Mat, byColumns bool) {
	data := narrowed(transposedIf(byColumns, a))
	left := lines{columns: data, step: a.Rows}
	if !byColumns {
		left = lines{step: 1}
		for i := range a.Rows {
			left.rows = append(left.rows, data[i*a.Cols:][:a.Cols])
		}
	}
	s.addSingle(c, left, SingleTranspose(b))
}

// Small whole numbers make every sum exact, in any order.
func TestSingleProductHasEveryTerm(t *testing.T) {
	eachISA(t, func(t *testing.T, s isa) {
		rng := seeded()
		whole := func(_, _ int) float64 { return float64(rng.IntN(201) - 100) }
		for m := range 10 {
			for _, n := range []int{0, 1, 7, 8, 9, 16, 17, 23, 24, 25, 48, 64, 65} {
				for _, depth := range []int{0, 1, 5, SingleDepth - 1, SingleDepth, SingleDepth + 1, 300} {
					a, b, c := fill(m, depth, whole), fill(n, depth, whole), fill(m, n, whole)
					got, check := fenced(t, c)
					addSingleProduct(s, got, a, b, (m+n+depth)%2 == 0)
					check()
					if !sameMat(got, orderedProduct(1, a, b, 1, c)) {
						t.Fatalf("%d x %d, depth %d: got %v", m, n, depth, got)
					}
				}
			}
		}
	})
}

// Equal terms are the worst case: their roundings do not cancel.
func TestSingleErrorDoesNotGrowWithDepth(t *testing.T) {
	const depth = 100 * SingleDepth
	eachISA(t, func(t *testing.T, s isa) {
		rng := seeded()
		x, y := normals(rng, 40), normals(rng, 40)
		a := fill(40, depth, func(i, _ int) float64 { return float64(float32(x[i])) })
		b := fill(40, depth, func(j, _ int) float64 { return y[j] })
		got := New(40, 40)
		addSingleProduct(s, got, a, b, false)
		for i := range 40 {
			for j, sum := range Row(got, i) {
				if off := math.Abs(sum/exactDot(Row(a, i), Row(b, j)) - 1); !(off <= SingleRounding) {
					t.Errorf("element (%d, %d) is off by %.2g of itself", i, j, off)
				}
			}
		}
	})
}

func TestSingleProductLeavesSubnormalsToOthers(t *testing.T) {
	x := []float64{math.SmallestNonzeroFloat64}
	addSingleProduct(native, New(4, 8), New(4, 8), New(8, 8), false)
	if Scale(x, 2); x[0] == 0 {
		t.Error("the processor still flushes subnormal numbers")
	}
}

func BenchmarkSingle(b *testing.B) {
	for _, c := range [][3]int{{48, 24, 4096}, {600, 96, 128}, {128, 96, 600}} {
		b.Run(fmt.Sprint(c), func(b *testing.B) {
			m, n, depth := c[0], c[1], c[2]
			data, rows := narrowed(random(seeded(), m, depth+16)), make([][]float32, m)
			for i := range rows {
				rows[i] = data[i*(depth+16):]
			}
			factor, sums := SingleTranspose(random(seeded(), n, depth)), New(m, n)
			b.ReportMetric(2*float64(m*n*depth)/fastest(b, func() { AddRows(sums, rows, 0, factor) }), "GFLOP/s")
		})
	}
}
