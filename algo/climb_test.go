package algo_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/kernel"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/testing/algotest"
)

// repeated is a lazy float32 kernel of a few distinct points, each of which has many rows.
type repeated struct {
	algo.Oracle // only the backend is used
	kernel      *source.Kernel
	points      [][]float64
	point       []int // of each row
	entry       func(x, y []float64) float64
}

func newRepeated(name string, points [][]float64, point []int) *repeated {
	coords := dense.New(len(points[0]), len(point))
	for i, p := range point {
		for c, x := range points[p] {
			dense.Row(coords, c)[i] = x
		}
	}
	spec := source.KernelSpec{Function: kernel.Function{Name: name, Bandwidth: 1}, N: len(point), Dimension: coords.Rows, Width: 4}
	r := &repeated{points: points, point: point, entry: floats.Dot}
	r.kernel = source.NewKernel(spec, func(context.Context) (dense.Mat, error) { return coords, nil })
	if name == kernel.Gaussian {
		r.entry = func(x, y []float64) float64 { return math.Exp(-math.Pow(floats.Distance(x, y, 2), 2) / 2) }
	}
	return r
}

func (r *repeated) at(p, q int) float64 { return float64(float32(r.entry(r.points[p], r.points[q]))) }

func (r *repeated) Backend() step.Backend {
	return step.Backend{Source: r.kernel, Diagonal: func(context.Context) (diagonal []float64, _ error) {
		for _, p := range r.point {
			diagonal = append(diagonal, r.at(p, p))
		}
		return diagonal, nil
	}}
}

// check requires k resolved values, each within its stated error. The exact ones are
// those of the distinct points' kernel, scaled by the roots of their counts.
func (r *repeated) check(t *testing.T, k int, o algo.Options) *algo.Spectrum {
	t.Helper()
	counts, rows := make([]float64, len(r.points)), o.Keep
	if rows == nil {
		rows = source.Span(0, len(r.point))
	}
	for _, i := range rows {
		counts[r.point[i]]++
	}
	want := algotest.New("", len(counts), func(p, q int) float64 { return math.Sqrt(counts[p]*counts[q]) * r.at(p, q) }).Top(k)
	s, err := algo.Eigen(t.Context(), r, k, algo.SpectralOptions{Options: o})
	if err != nil {
		t.Fatal(err)
	}
	for i, value := range s.Values {
		if off := math.Abs(value - want[i]); !s.Resolved[i] || off > s.Errors[i] {
			t.Errorf("value %d is %.8g ± %.2g, resolved: %v; want %.8g", i+1, value, s.Errors[i], s.Resolved[i], want[i])
		}
	}
	return s
}

func normalPoints(count int, scales ...float64) (points [][]float64) {
	rng := rand.New(rand.NewPCG(5, 6))
	for range count {
		var x []float64
		for _, scale := range scales {
			x = append(x, scale*rng.NormFloat64())
		}
		points = append(points, x)
	}
	return points
}

// inRuns gives each of so many points an equal run of the n rows.
func inRuns(n, points int) []int {
	point := make([]int, n)
	for i := range point {
		point[i] = i * points / n
	}
	return point
}

const scoutFrom = 1 << 17

// With little memory no row is held, so that each round computes all of them again.
func TestScoutSavesTheRoundsOfALargeLazyKernel(t *testing.T) {
	var times [2]float64
	for k, n := range []int{scoutFrom - 1, scoutFrom} {
		r := newRepeated(kernel.Gaussian, normalPoints(500, 1.5, 1, 1, 0.5), inRuns(n, 500))
		s := r.check(t, 4, algo.Options{Memory: 80 << 20, MaxRead: 1 << 30})
		entries, _ := r.kernel.Counts()
		times[k] = float64(entries) / float64(n) / float64(s.Columns)
	}
	if t.Logf("an entry is computed %.1f times without a scout, and %.1f with one", times[0], times[1]); times[1] > 0.8*times[0] {
		t.Fail()
	}
}

// One row has the largest eigenvalue to itself. The scout's sample has it once in nine.
func TestClimbFindsWhatTheScoutMissed(t *testing.T) {
	const n, far = scoutFrom + 5000, 77_777
	points, point := append(normalPoints(300, 1, 0.7, 0.5, 0.1, 0), []float64{0, 0, 0, 0, 1000}), inRuns(n, 300)
	point[far] = 300
	r := newRepeated(kernel.Linear, points, point)
	for seed, keep := range [][]int{nil, nil, source.Span(4000, n)} {
		r.check(t, 3, algo.Options{Seed: uint64(seed), Keep: keep})
	}
}

// The points fit in the budget, and so would the job, but not both.
func TestPointsCountAgainstTheMemory(t *testing.T) {
	const n, d = 50_000, 100 // 40 MB
	r := newRepeated(kernel.Linear, normalPoints(2, slices.Repeat([]float64{1}, d)...), inRuns(n, 2))
	o := algo.SpectralOptions{Options: algo.Options{Memory: 76 << 20, DryRun: true, MaxRead: 1 << 30}}
	if _, err := algo.Eigen(t.Context(), r, 2, o); !errors.Is(err, algo.ErrMemory) {
		t.Errorf("got %v", err)
	}
	r.check(t, 2, algo.Options{Memory: 96 << 20, MaxRead: 1 << 30})
}

// Products in float32 would blur the last value, or leave their range.
func TestClimbKeepsToFloat64WhereItMust(t *testing.T) {
	const n = 10_000
	for _, scale := range []float64{1e-12, 1, 1e14} {
		for name, scales := range map[string][]float64{
			"low rank":       {1, 0.5, 0.03},
			"one huge value": append([]float64{1, 0.06, 0.04}, slices.Repeat([]float64{0.0035}, 300)...),
		} {
			t.Run(fmt.Sprint(name, ", times ", scale), func(t *testing.T) {
				floats.Scale(scale, scales)
				newRepeated(kernel.Linear, normalPoints(400, scales...), inRuns(n, 400)).check(t, 3, algo.Options{})
			})
		}
	}
}
