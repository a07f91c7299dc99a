package cg

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

// reflected is H diag(values) H, for a Householder reflection H. It counts its products.
type reflected struct {
	values, normal []float64
	passes         int
}

func newReflected(n int, value func(i int) float64) *reflected {
	a := &reflected{normal: dense.Row(gaussian(1, n), 0)}
	floats.Scale(1/floats.Norm(a.normal, 2), a.normal)
	for i := range n {
		a.values = append(a.values, value(i))
	}
	return a
}

func (a *reflected) Dim() int { return len(a.values) }

func (a *reflected) Apply(_ context.Context, x dense.Mat) (dense.Mat, error) {
	a.passes++
	return a.function(x, func(value float64) float64 { return value }), nil
}

// function returns x f(A).
func (a *reflected) function(x dense.Mat, f func(float64) float64) dense.Mat {
	y := stack(x)
	for i := range y.Rows {
		row := dense.Row(y, i)
		floats.AddScaled(row, -2*floats.Dot(row, a.normal), a.normal)
		for j, value := range a.values {
			row[j] *= f(value)
		}
		floats.AddScaled(row, -2*floats.Dot(row, a.normal), a.normal)
	}
	return y
}

func gaussian(k, n int) dense.Mat {
	rng, m := rand.New(rand.NewPCG(uint64(k), uint64(n))), dense.New(k, n)
	for at := range m.Data {
		m.Data[at] = rng.NormFloat64()
	}
	return m
}

// solve also checks the count of passes, and each residual against its definition.
func (a *reflected) solve(t *testing.T, b dense.Mat, shift float64, o Options) (*Result, error) {
	t.Helper()
	a.passes, o.Stream = 0, random.New(1)
	r, err := Solve(t.Context(), System{A: a, Shift: shift, Norm: floats.Norm(a.values, 1) + shift}, stack(b), o)
	if a.passes > o.Passes || err == nil && r.Passes != a.passes {
		t.Fatalf("%d passes of %d allowed, and the result %+v", a.passes, o.Passes, r)
	}
	if err != nil {
		return nil, err
	}
	product := a.function(r.X, func(value float64) float64 { return value + shift })
	for i, reported := range r.Residuals {
		actual, scale := floats.Distance(dense.Row(b, i), dense.Row(product, i), 2), floats.Norm(dense.Row(b, i), 2)
		rounding := 4 * roundoff * (floats.Norm(a.values, 1) + shift) * floats.Norm(dense.Row(r.X, i), 2) // of actual itself
		if !(math.Abs(reported*scale-actual) <= 0.01*actual+rounding) {
			t.Errorf("row %d has the residual %g, but %g is reported", i, actual/scale, reported)
		}
	}
	return r, nil
}

func decaying(i int) float64 { return 1e3 / float64((i+1)*(i+1)) }

func TestSolveMatchesTheInverseAtEveryShape(t *testing.T) {
	for _, n := range []int{1, 2, 7, 8, 9, 100} {
		for _, k := range []int{1, 3, 8, 20} {
			a, b := newReflected(n, decaying), gaussian(k, n)
			r, err := a.solve(t, b, 0.5, Options{Width: 8, Tolerance: 1e-10, Passes: 50})
			if err != nil || !r.Converged {
				t.Fatalf("n = %d, k = %d: %v, %+v", n, k, err, r)
			}
			want := a.function(b, func(value float64) float64 { return 1 / (value + 0.5) })
			if !floats.EqualApprox(r.X.Data, want.Data, 1e-8) {
				t.Errorf("n = %d, k = %d: got %v, want %v", n, k, r.X.Data, want.Data)
			}
		}
	}
}

func TestRowsThatAreZeroRepeatedOrOfAnyScale(t *testing.T) {
	const n = 200
	a, b := newReflected(n, decaying), gaussian(6, n)
	clear(dense.Row(b, 0))
	floats.ScaleTo(dense.Row(b, 2), -3, dense.Row(b, 1))
	floats.Scale(1e200, dense.Row(b, 3))
	floats.Scale(1e-200, dense.Row(b, 4))
	floats.ScaleTo(dense.Row(b, 5), -2*a.normal[0], a.normal) // an eigenvector
	dense.Row(b, 5)[0]++
	r, err := a.solve(t, b, 0.01, Options{History: 80, Tolerance: 1e-8, Passes: 80})
	if err != nil || !r.Converged || floats.Norm(dense.Row(r.X, 0), 2) != 0 {
		t.Fatalf("%v, %v", err, r.Residuals)
	}
	r, err = a.solve(t, dense.New(2, n), 0.01, Options{Tolerance: 1e-8, Passes: 80})
	if err != nil || !r.Converged || r.Passes != 0 {
		t.Errorf("zeros gave %v, %+v", err, r)
	}
}

func TestEachPassHelpsAndAWideBlockNeedsFewer(t *testing.T) {
	const n = 400
	a, b := newReflected(n, decaying), gaussian(1, n)
	before := 1.0
	for passes := 1; passes < 30; passes++ {
		r, err := a.solve(t, b, 1e-3, Options{Tolerance: 1e-6, Passes: passes})
		if err != nil || r.Converged || r.Stalled || r.Residuals[0] >= before {
			t.Fatalf("%d passes gave %v and %v, after %g", passes, err, r.Residuals, before)
		}
		before = r.Residuals[0]
	}
	narrow, _ := a.solve(t, b, 1e-3, Options{Tolerance: 1e-6, Passes: 2000})
	wide, _ := a.solve(t, b, 1e-3, Options{Width: 16, Tolerance: 1e-6, Passes: 2000})
	if !narrow.Converged || !wide.Converged || 4*wide.Passes > narrow.Passes {
		t.Errorf("one vector took %d passes, and 16 took %d", narrow.Passes, wide.Passes)
	}
}

// Each eigenvalue occurs fewer times than the block has vectors, so the residuals soon
// depend on each other. Dropping the dependent directions stops all progress here.
func TestClustersNarrowerThanTheBlock(t *testing.T) {
	const n = 120
	a := newReflected(n, func(i int) float64 { return math.Pow(10, -float64(i%20)*0.4) })
	for history, most := range map[int]int{0: 400, n / 8: 20} {
		r, err := a.solve(t, gaussian(1, n), 0, Options{Width: 8, History: history, Tolerance: 1e-5, Passes: most})
		if err != nil || !r.Converged {
			t.Errorf("with %d blocks kept: %v, %v", history, err, r.Residuals)
		}
	}
}

// The recurrence goes on falling where the true residual cannot.
func TestAToleranceBelowRoundingStalls(t *testing.T) {
	const n = 60
	a := newReflected(n, func(i int) float64 { return math.Pow(10, -float64(i%10)) })
	b := gaussian(1, n)
	r, err := Solve(t.Context(), System{A: a, Norm: floats.Sum(a.values)}, stack(b), Options{Width: 8, History: 8, Tolerance: 1e-14, Passes: 500})
	if err != nil {
		t.Fatal(err)
	}
	var product mat.Dense
	product.SetRawMatrix(a.function(r.X, func(value float64) float64 { return value }))
	actual := floats.Distance(b.Data, product.RawRowView(0), 2) / floats.Norm(b.Data, 2)
	if r.Converged || !r.Stalled || r.Passes > 200 || r.Residuals[0] < actual/5 || actual > 1e-6 {
		t.Errorf("the residual is %g, and the result has %v after %d passes", actual, r.Residuals, r.Passes)
	}
}

func TestNotDefiniteEstimatesTheLowestEigenvalue(t *testing.T) {
	const n = 300
	for name, c := range map[string]struct {
		value         func(i int) float64
		shift, lowest float64
	}{
		"a bulk across zero": {func(i int) float64 { return 3*float64(i)/n - 0.4 }, 0.1, -0.4},
		"one far below":      {func(i int) float64 { return []float64{-50, -1, 2 + float64(i)/n}[min(i, 2)] }, 0.5, -50},
		"just too low":       {func(i int) float64 { return []float64{-1.001, 1 + float64(i)/n}[min(i, 1)] }, 1, -1.001},
		"singular":           {func(i int) float64 { return float64(i % 5) }, 0, 0},
	} {
		_, err := newReflected(n, c.value).solve(t, gaussian(1, n), c.shift, Options{Width: 8, Tolerance: 1e-6, Passes: 100})
		e, ok := errors.AsType[*NotDefinite](err)
		if !ok || e.Lowest < c.lowest-1e-12 || e.Lowest-e.Residual > c.lowest+1e-12 || e.Residual > 0.1*math.Abs(c.lowest)+1e-7 {
			t.Errorf("%s: got %#v, want %g", name, err, c.lowest)
		}
	}
}
