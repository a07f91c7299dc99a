package dense

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

// fastest returns the nanoseconds of the quickest run, which a busy machine disturbs least.
func fastest(b *testing.B, run func()) float64 {
	best := time.Hour
	for b.Loop() {
		start := time.Now()
		run()
		best = min(best, time.Since(start))
	}
	return float64(best)
}

func BenchmarkGemm(b *testing.B) {
	for _, c := range []struct {
		trans       string
		m, n, depth int
	}{
		{"NN", 1000, 1000, 1000}, {"NT", 1000, 1000, 1000}, {"TN", 1000, 1000, 1000}, {"TT", 1000, 1000, 1000},
		{"NN", 2000, 2000, 2000},
		{"NN", 10, 4096, 100}, {"NN", 10, 4096, 1000}, {"NN", 40, 4096, 1000}, {"NN", 20, 4096, 16},
		{"NT", 1, 20, 16384}, {"NT", 8, 10, 4096}, {"NT", 16, 20, 16384}, {"NT", 64, 40, 4096}, {"NT", 20, 400, 4096},
	} {
		for s := range native + 1 {
			b.Run(fmt.Sprintf("%v/%s/%dx%dx%d", s, c.trans, c.m, c.n, c.depth), func(b *testing.B) {
				transA, transB := c.trans[0] == 'T', c.trans[1] == 'T'
				x, y := transposedIf(transA, random(seeded(), c.m, c.depth)), transposedIf(transB, random(seeded(), c.depth, c.n))
				z := New(c.m, c.n)
				ns := fastest(b, func() { s.gemm(0, transA, transB, 1, x, y, 0, z) })
				b.ReportMetric(2*float64(c.m)*float64(c.n)*float64(c.depth)/ns, "GFLOP/s")
			})
		}
	}
}

func BenchmarkSyrk(b *testing.B) {
	for _, n := range []int{16, 100, 400, 1000} {
		b.Run(fmt.Sprintf("%dx4096", n), func(b *testing.B) {
			a, c := random(seeded(), n, 4096), New(n, n)
			b.ReportMetric(float64(n*(n+1))*4096/fastest(b, func() { Syrk(0, false, a, c) }), "GFLOP/s")
		})
	}
}

func BenchmarkTopEigen(b *testing.B) {
	for _, c := range [][2]int{{300, 300}, {1000, 20}, {1000, 1000}, {2000, 20}} {
		b.Run(fmt.Sprintf("%d_of_%d", c[1], c[0]), func(b *testing.B) {
			a, work := random(seeded(), c[0], c[0]), New(c[0], c[0])
			b.ReportMetric(fastest(b, func() {
				copy(work.Data, a.Data)
				if _, _, err := TopEigen(b.Context(), work, c[1]); err != nil {
					b.Fatal(err)
				}
			})/1e6, "ms")
		})
	}
}

func BenchmarkOrthonormalize(b *testing.B) {
	const rows, known, n = 40, 120, 100_000
	all := random(seeded(), known+rows, n)
	basis, q := Sub(all, 0, known, 0, n), New(rows, n)
	Orthonormalize(basis, Mat{})
	b.ReportMetric(fastest(b, func() {
		copy(q.Data, all.Data[known*n:])
		Orthonormalize(q, basis)
	})/1e6, "ms")
}

func BenchmarkVector(b *testing.B) {
	const n = 4096
	x, y, x32, words := normals(seeded(), n), make([]float64, n), make([]float32, n), make([]uint32, n)
	coords, few := random(seeded(), 16, n), random(seeded(), 16, 256)
	tiny, low := slices.Repeat([]float64{1e-41}, n), slices.Repeat([]float64{-730, -1e4}, n/2)
	for s := range native + 1 {
		gaussian := func(d int, coords Mat) {
			for piece := range slices.Chunk(y, coords.Cols) {
				s.squaredDistances(piece, x[:d], coords, 0)
			}
			s.scale(y, -0.5)
			s.exp(y)
			s.narrow(x32, y)
		}
		for _, c := range []struct {
			name string
			run  func()
		}{
			{"gaussian9", func() { gaussian(9, coords) }},
			{"gaussian16", func() { gaussian(16, coords) }},
			{"gaussian16Cached", func() { gaussian(16, few) }},
			{"exp", func() { copy(y, x); s.exp(y) }},
			{"expUnderflow", func() { copy(y, low); s.exp(y) }},
			{"narrow", func() { s.narrow(x32, x) }},
			{"narrowSubnormal", func() { s.narrow(x32, tiny) }},
			{"widen", func() { s.widen(y, x32) }},
			{"sumSquares32", func() { s.sumSquares32(x32) }},
			{"dot", func() { s.dot(x, x) }},
			{"fingerprint", func() { s.fingerprint(words, words, words) }},
		} {
			b.Run(fmt.Sprintf("%v/%s", s, c.name), func(b *testing.B) { b.ReportMetric(fastest(b, c.run)/n, "ns/entry") })
		}
	}
}
