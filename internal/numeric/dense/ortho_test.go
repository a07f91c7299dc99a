package dense

import (
	"math"
	"runtime"
	"slices"
	"testing"
)

// hardRows returns m x n matrices whose rows are more or less dependent, on
// each other or on the basis.
func hardRows(m, n int, basis Mat) map[string]Mat {
	rng := seeded()
	mix := func(weights, rows Mat, noise float64) Mat {
		q := random(rng, m, n)
		Gemm(1, false, false, 1, weights, rows, noise, q)
		return q
	}
	kahan := fill(m, m, func(i, j int) float64 {
		if j == i {
			return math.Pow(0.8, float64(j))
		}
		return -0.6 * math.Pow(0.8, float64(j)) * float64(min(1, max(0, i-j)))
	})
	return map[string]Mat{
		"random":       random(rng, m, n),
		"zero":         New(m, n),
		"ones":         fill(m, n, func(_, _ int) float64 { return 1 }),
		"axes":         fill(m, n, func(i, j int) float64 { return max(0, 1-math.Abs(float64(i/2-j))) }),
		"hilbert":      fill(m, n, func(i, j int) float64 { return 1 / float64(i+j+1) }),
		"scaled":       fill(m, n, func(i, _ int) float64 { return rng.NormFloat64() * []float64{1e-300, 1e300, 1e-160, 1e90}[i%4] }),
		"kahan":        mix(kahan, random(rng, m, n), 0),
		"rank two":     mix(random(rng, m, 2), random(rng, 2, n), 0),
		"nearly two":   mix(random(rng, m, 2), random(rng, 2, n), 1e-12),
		"in basis":     mix(random(rng, m, basis.Rows), basis, 0),
		"nearly basis": mix(random(rng, m, basis.Rows), basis, 1e-11),
	}
}

// outside returns the share of x that lies outside the span of orthonormal rows.
func outside(x []float64, spans ...Mat) float64 {
	x = slices.Clone(x)
	Scale(x, 1/powerOfTwoNear(max(slices.Max(x), -slices.Min(x))))
	before := exactDot(x, x)
	for _, m := range spans {
		for i := range m.Rows {
			portable.addScaled(x, Row(m, i), -exactDot(x, Row(m, i)))
		}
	}
	return math.Sqrt(exactDot(x, x) / max(before, 1e-300))
}

func TestOrthonormalize(t *testing.T) {
	eachISA(t, func(t *testing.T, s isa) {
		for _, shape := range [][3]int{{0, 0, 0}, {0, 2, 5}, {1, 0, 1}, {1, 1, 2}, {2, 2, 9}, {7, 0, 7}, {5, 12, 17}, {33, 20, 270}, {40, 10, 50}, {3, 2, 4200}} {
			m, known, n := shape[0], shape[1], shape[2]
			dense := random(seeded(), known, n)
			s.orthonormalize(dense, Mat{})
			axes := fill(known, n, func(i, j int) float64 { return max(0, 1-math.Abs(float64(i-j))) })
			for _, basis := range []Mat{dense, axes} {
				for name, rows := range hardRows(m, n, basis) {
					q, check := fenced(t, rows)
					s.orthonormalize(q, basis)
					check()
					if e := orthogonalityError(q, basis); !(e < 4e-15) {
						t.Errorf("%s %v: %v from orthonormal", name, shape, e)
					}
					for i := range m {
						if e := outside(Row(rows, i), basis, Sub(q, 0, i+1, 0, n)); !(e < 1e-13) {
							t.Errorf("%s %v: %v of row %d is outside the span", name, shape, e, i)
						}
					}
					if s.orthonormalize(rows, basis); !sameMat(rows, q) {
						t.Errorf("%s %v: a second run differs", name, shape)
					}
				}
			}
		}
	})
}

func TestOrthonormalizeDoesNotHideBadValues(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(1)} {
		for row := range 5 {
			q := random(seeded(), 5, 40)
			Row(q, row)[3] = bad
			if Orthonormalize(q, Mat{}); !math.IsNaN(at(q, row, 0)) {
				t.Errorf("%v in row %d became %v", bad, row, Row(q, row))
			}
		}
	}
}

func TestOrthonormalizeWorksInPlace(t *testing.T) {
	q := random(seeded(), 4, 1<<18)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	Orthonormalize(q, Mat{})
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; used >= 1<<20 {
		t.Errorf("allocated %d bytes for rows of 2 MiB", used)
	}
	if e := orthogonalityError(q, Mat{}); !(e < 4e-15) {
		t.Errorf("%v from orthonormal", e)
	}
}
