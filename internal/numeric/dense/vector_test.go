package dense

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// lengths covers every remainder of every group, and a long slice.
func lengths() []int {
	all := []int{4099}
	for n := range 100 {
		all = append(all, n)
	}
	return all
}

// awkward mixes ordinary numbers with those at the edges of both formats.
func awkward(rng *rand.Rand, n int) []float64 {
	edges := []float64{
		0, math.Copysign(0, -1), math.Inf(1), math.Inf(-1), math.NaN(), 5e-324, 1e-310, 1e-40, -1e-45,
		0x1p-150, 1 + 0x1p-24, 1e39, 1e300, -1e300, -720, -745, 709.9,
	}
	x := normals(rng, n)
	for range n / 3 {
		x[rng.IntN(n)] = edges[rng.IntN(len(edges))]
	}
	return x
}

func asRow(x []float64) Mat { return Mat{Rows: 1, Cols: len(x), Stride: max(1, len(x)), Data: x} }

func rounded(x []float64) []float32 {
	y := make([]float32, len(x))
	for i, v := range x {
		y[i] = float32(v)
	}
	return y
}

func TestElementwise(t *testing.T) {
	eachISA(t, func(t *testing.T, s isa) {
		for _, c := range []struct {
			name string
			run  func(dst, x []float64)
			want func(old, x float64) float64
		}{
			{"widen", func(d, x []float64) { s.widen(d, rounded(x)) }, func(_, x float64) float64 { return float64(float32(x)) }},
			{"addSquares", s.addSquares, func(d, x float64) float64 { return math.FMA(x, x, d) }},
			{"addScaled", func(d, x []float64) { s.addScaled(d, x, 0.3) }, func(d, x float64) float64 { return math.FMA(0.3, x, d) }},
			{"scale", func(d, _ []float64) { s.scale(d, -0.3) }, func(d, _ float64) float64 { return -0.3 * d }},
			{"sqrt", func(d, _ []float64) { s.sqrt(d) }, func(d, _ float64) float64 { return math.Sqrt(d) }},
			{"exp", func(d, _ []float64) { s.exp(d) }, func(d, _ float64) float64 { return expOne(d) }},
		} {
			rng := seeded()
			for _, n := range lengths() {
				old, x := awkward(rng, n), awkward(rng, n)
				dst, check := fenced(t, asRow(old))
				c.run(Row(dst, 0), x)
				check()
				for i, got := range Row(dst, 0) {
					if want := c.want(old[i], x[i]); !same(got, want) {
						t.Fatalf("%s(%v, %v) at %d of %d: got %v, want %v", c.name, old[i], x[i], i, n, got, want)
					}
				}
			}
		}
	})
}

func TestNarrow(t *testing.T) {
	eachISA(t, func(t *testing.T, s isa) {
		rng := seeded()
		for _, n := range lengths() {
			x, got := awkward(rng, n), slices.Repeat([]float32{7}, n+2)
			s.narrow(got[1:], x)
			want := slices.Concat([]float32{7}, rounded(x), []float32{7})
			if !slices.EqualFunc(got, want, func(a, b float32) bool { return same(float64(a), float64(b)) }) {
				t.Fatalf("got %v, want %v", got, want)
			}
		}
	})
}

func TestReductions(t *testing.T) {
	eachISA(t, func(t *testing.T, s isa) {
		rng := seeded()
		for _, n := range lengths() {
			x, y := normals(rng, n+1)[1:], normals(rng, n+5)
			got := s.dot(x, y)
			if want := exactDot(x, y); !(math.Abs(got-want) <= 1e-15*float64(n)) || !same(got, portable.dot(x, y)) {
				t.Fatalf("dot of %d: got %v, exact %v, portable %v", n, got, want, portable.dot(x, y))
			}
			Scale(x, 1e30) // the squares overflow float32
			x32 := rounded(x)
			Widen(x, x32)
			if got, want := s.sumSquares32(x32), SumSquares(x); !same(got, want) {
				t.Fatalf("sumSquares32 of %d: got %v, want %v", n, got, want)
			}
		}
	})
}

func TestFingerprint(t *testing.T) {
	eachISA(t, func(t *testing.T, s isa) {
		rng := seeded()
		for _, n := range lengths() {
			words, u, v := make([]uint32, n), make([]uint32, n), make([]uint32, n)
			var wantU, wantV uint64
			for i := range n {
				words[i], u[i], v[i] = rng.Uint32(), rng.Uint32(), rng.Uint32()
				wantU += uint64(words[i]) * uint64(u[i])
				wantV += uint64(words[i]) * uint64(v[i])
			}
			if su, sv := s.fingerprint(words, u, v); su != wantU || sv != wantV {
				t.Fatalf("%d words: got %x %x, want %x %x", n, su, sv, wantU, wantV)
			}
		}
	})
}

func TestPoints(t *testing.T) {
	eachISA(t, func(t *testing.T, s isa) {
		rng := seeded()
		for _, n := range lengths() {
			for _, d := range []int{0, 1, 2, 9, 16} {
				lo, p := rng.IntN(9), normals(rng, d)
				coords, _ := fenced(t, random(rng, d, lo+n))
				got, check := fenced(t, random(rng, 3, n))
				s.squaredDistances(Row(got, 0), p, coords, lo)
				s.dots(Row(got, 1), p, coords, lo)
				s.manhattanDistances(Row(got, 2), p, coords, lo)
				check()
				want := fill(3, n, func(i, j int) (sum float64) {
					for c, y := range p { // with the roles exchanged, as across the diagonal
						switch x := at(coords, c, lo+j); i {
						case 0:
							sum = math.FMA(x-y, x-y, sum)
						case 1:
							sum = math.FMA(x, y, sum)
						default:
							sum += math.Abs(x - y)
						}
					}
					return sum
				})
				if !sameMat(got, want) {
					t.Fatalf("%d points of dimension %d: got %v, want %v", n, d, got, want)
				}
			}
		}
	})
}
