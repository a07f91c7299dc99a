package ingest_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/ingest"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

func TestKernelsFollowTheirFormulas(t *testing.T) {
	const bandwidth = 1.7
	radial := map[string]func(s float64) float64{
		"gaussian": func(s float64) float64 { return math.Exp(-s * s / 2) },
		"laplace":  func(s float64) float64 { return math.Exp(-s) },
		"matern32": func(s float64) float64 { return (1 + math.Sqrt(3)*s) * math.Exp(-math.Sqrt(3)*s) },
		"matern52": func(s float64) float64 { return (1 + math.Sqrt(5)*s + 5*s*s/3) * math.Exp(-math.Sqrt(5)*s) },
	}
	for _, c := range []struct {
		n, d      int
		dtype     string
		tolerance float64
	}{{1, 1, "float64", 1e-13}, {531, 3, "float64", 1e-13}, {150, 70, "", 3e-7}} {
		rng := rand.New(rand.NewPCG(1, 2))
		p := &formats.Points{N: c.n, D: c.d}
		for range c.n * c.d {
			p.Values = append(p.Values, rng.NormFloat64()/math.Sqrt(float64(c.d)))
		}
		for _, name := range ingest.KernelNames() {
			t.Run(fmt.Sprint(name, c.n), func(t *testing.T) {
				to := target(t, c.n)
				to.DType = c.dtype
				if _, err := ingest.FromPoints(t.Context(), mt.Resources(t), to, p, ingest.Kernel{Name: name, Bandwidth: bandwidth}); err != nil {
					t.Fatal(err)
				}
				expect(t, to.URL, c.n, func(i, j int) float64 {
					x, y := p.Values[i*c.d:][:c.d], p.Values[j*c.d:][:c.d]
					if name == "linear" {
						return floats.Dot(x, y)
					}
					if name == "manhattan" {
						return math.Exp(-floats.Distance(x, y, 1) / bandwidth)
					}
					return radial[name](floats.Distance(x, y, 2) / bandwidth)
				}, c.tolerance)
			})
		}
	}
}

func TestFarPointsGiveZeros(t *testing.T) {
	for _, name := range []string{"gaussian", "laplace", "manhattan", "matern32", "matern52"} {
		to, p := target(t, 3), &formats.Points{N: 3, D: 1, Values: []float64{0, 1e5, 1e200}}
		if _, err := ingest.FromPoints(t.Context(), mt.Resources(t), to, p, ingest.Kernel{Name: name, Bandwidth: 1}); err != nil {
			t.Fatal(name, err)
		}
		expect(t, to.URL, 3, func(i, j int) float64 { return max(0, 1-math.Abs(float64(i-j))) }, 0)
	}
}

func TestStandardize(t *testing.T) {
	p := &formats.Points{N: 3, D: 2, Values: []float64{1e200, 7, 2e200, 7, 3e200, 7}, Labels: []string{"a", "b", "c"}}
	p.Columns = []string{"x", "c"}
	to := target(t, 3)
	r, err := ingest.FromPoints(t.Context(), mt.Resources(t), to, p, ingest.Kernel{Name: "linear", Standardize: true})
	if err != nil || !slices.Equal(r.Warnings, []string{"column c is constant, and has no effect"}) {
		t.Fatal(r, err)
	}
	m := expect(t, to.URL, 3, func(i, j int) float64 { return 1.5 * float64((i-1)*(j-1)) }, 1e-6)
	if labels, err := m.Labels(t.Context()); !slices.Equal(labels, p.Labels) {
		t.Error(labels, err)
	}
}

func TestKernelOutsideFloat32(t *testing.T) {
	for x, want := range map[float64]string{1e25: "too large for float32", 1e-21: "too small for float32"} {
		to := target(t, 2)
		_, err := ingest.FromPoints(t.Context(), mt.Resources(t), to, &formats.Points{N: 2, D: 1, Values: []float64{x, x}}, ingest.Kernel{Name: "linear"})
		expectError(t, err, want, "--dtype float64")
		expectNothing(t, to)
	}
}
