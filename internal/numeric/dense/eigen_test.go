package dense

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// symmetricFamilies returns n x n matrices that trouble eigensolvers.
func symmetricFamilies(n int) map[string]Mat {
	rng := seeded()
	x, q := normals(rng, n), random(rng, n, n)
	Orthonormalize(q, Mat{})
	spectrum := func(value func(i int) float64) Mat {
		a := New(n, n)
		Gemm(1, true, false, 1, q, fill(n, n, func(i, j int) float64 { return value(i) * at(q, i, j) }), 0, a)
		return a
	}
	banded := func(diag, off func(i int) float64) Mat {
		a := New(n, n)
		for i := range n {
			if Row(a, i)[i] = diag(i); i > 0 {
				Row(a, i)[i-1] = off(i)
			}
		}
		return a
	}
	constant := func(v float64) func(int) float64 { return func(int) float64 { return v } }
	falling := func(i int) float64 { return math.Pow(0.01, float64(i)) }
	rising := func(i int) float64 { return falling(n - 1 - i) }
	all := map[string]Mat{
		"zero":        New(n, n),
		"identity":    banded(constant(1), constant(0)),
		"diagonal":    banded(func(i int) float64 { return x[i] }, constant(0)),
		"path":        banded(constant(0), constant(1)),
		"nearly flat": banded(constant(1), constant(1e-15)),
		"falling":     banded(falling, falling),
		"rising":      banded(rising, rising),
		"glued wilkinson": banded(func(i int) float64 { return math.Abs(float64(i%21 - 10)) },
			func(i int) float64 { return max(1e-12, float64(min(i%21, 1))) }),
		"ones":       fill(n, n, func(_, _ int) float64 { return 1 }),
		"rank one":   fill(n, n, func(i, j int) float64 { return x[i] * x[j] }),
		"hilbert":    fill(n, n, func(i, j int) float64 { return 1 / float64(i+j+1) }),
		"narrow":     fill(n, n, func(i, j int) float64 { return math.Exp(-1e4 * (x[i] - x[j]) * (x[i] - x[j])) }),
		"indefinite": random(rng, n, n),
		"repeated":   spectrum(func(i int) float64 { return float64(i%3 - 1) }),
		"clustered":  spectrum(func(i int) float64 { return 1 + 1e-14*float64(i) }),
		"negative":   spectrum(func(i int) float64 { return -falling(i) }),
	}
	for _, a := range all {
		MirrorLower(a)
	}
	return all
}

// solve runs topEigen on by*a, with NaN in place of the upper triangle.
func solve(t *testing.T, s isa, a Mat, by float64, k int) ([]float64, Mat) {
	t.Helper()
	work, check := fenced(t, fill(a.Rows, a.Cols, func(i, j int) float64 {
		if j > i {
			return math.NaN()
		}
		return by * at(a, i, j)
	}))
	values, vectors, err := s.topEigen(t.Context(), work, k)
	check()
	if err != nil || len(values) != k || vectors.Rows != k || vectors.Cols != a.Rows {
		t.Fatalf("top %d of %d: %d values, %d x %d vectors, error %v", k, a.Rows, len(values), vectors.Rows, vectors.Cols, err)
	}
	return values, vectors
}

// checkEigen compares the values with gonum's, and the vectors with their definition.
func checkEigen(t *testing.T, name string, a Mat, values []float64, vectors Mat) {
	t.Helper()
	n := a.Rows
	if n == 0 {
		return
	}
	var exact mat.EigenSym
	if !exact.Factorize(mat.NewSymDense(n, a.Data), false) {
		t.Fatalf("%s: gonum failed", name)
	}
	want := exact.Values(nil)
	tolerance := 2e-15 * math.Sqrt(float64(n+1))
	limit := tolerance * max(-want[0], want[n-1])
	for i, v := range values {
		if !(math.Abs(v-want[n-1-i]) <= limit) || i > 0 && v > values[i-1] {
			t.Fatalf("%s, n = %d: value %d is %v, want %v", name, n, i, v, want[n-1-i])
		}
		for j, x := range Row(vectors, i) {
			if r := exactDot(Row(a, j), Row(vectors, i)) - v*x; !(math.Abs(r) <= limit) {
				t.Fatalf("%s, n = %d: vector %d has residual %v", name, n, i, r)
			}
		}
	}
	if e := orthogonalityError(vectors, Mat{}); !(e <= tolerance) {
		t.Fatalf("%s, n = %d: the vectors are %v from orthonormal", name, n, e)
	}
}

func TestTopEigen(t *testing.T) {
	for _, n := range []int{0, 1, 2, 3, 4, 7, 8, 9, 10, 17, 42, 70} {
		for name, a := range symmetricFamilies(n) {
			for _, k := range []int{0, min(n, 1), n / 3, n} {
				values, vectors := solve(t, native, a, 1, k)
				checkEigen(t, name, a, values, vectors)
			}
		}
	}
}

func TestTopEigenHasTheSameBitsEverywhere(t *testing.T) {
	for name, a := range symmetricFamilies(45) {
		wantValues, wantVectors := solve(t, portable, a, 1, 45)
		for s := range native + 1 {
			values, vectors := solve(t, s, a, 1, 11)
			if !slices.Equal(values, wantValues[:11]) || !sameMat(vectors, Sub(wantVectors, 0, 11, 0, 45)) {
				t.Errorf("%s: the top 11 with %v differ from those of a full, portable solution", name, s)
			}
		}
	}
}

func TestTopEigenAtExtremeScales(t *testing.T) {
	for name, a := range symmetricFamilies(30) {
		for _, by := range []float64{1e-300, 1e-150, 1e150, 1e300} {
			values, vectors := solve(t, native, a, by, 30)
			Scale(values, 1/by)
			checkEigen(t, name, a, values, vectors)
		}
	}
	if values, _ := solve(t, native, symmetricFamilies(2)["ones"], 5e-324, 1); values[0] != 1e-323 {
		t.Errorf("subnormal entries: got %v, want 1e-323", values[0])
	}
}

func TestTopEigenRefuses(t *testing.T) {
	all := func(v float64) Mat { return fill(3, 3, func(_, _ int) float64 { return v }) }
	for _, c := range []struct {
		a    Mat
		k    int
		want string
	}{
		{all(math.NaN()), 1, "entry (0, 0) is NaN"},
		{fill(3, 3, func(i, _ int) float64 { return 1 / float64(i-2) }), 0, "entry (2, 0) is +Inf"},
		{all(1e308), 1, "too large"},
		{all(1), 4, "no top 4"},
		{all(1), -1, "no top -1"},
		{New(2, 3), 1, "square"},
	} {
		if _, _, err := TopEigen(t.Context(), c.a, c.k); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want an error with %q", err, c.want)
		}
	}
}

// countdown is a context that ends after it has been asked a number of times.
type countdown struct {
	context.Context
	left int
}

func (c *countdown) Err() error {
	if c.left--; c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestTopEigenStopsAtEveryCheck(t *testing.T) {
	const n = 20
	for checks := 0; ; checks++ {
		ctx := &countdown{t.Context(), checks}
		_, _, err := TopEigen(ctx, random(seeded(), n, n), n)
		if ctx.left >= 0 {
			if err != nil || checks < 3*n {
				t.Fatalf("finished after %d checks with error %v", checks, err)
			}
			return
		}
		if !errors.Is(err, context.Canceled) || ctx.left != -1 {
			t.Fatalf("cancelled at check %d: error %v after %d more", checks, err, -1-ctx.left)
		}
	}
}
