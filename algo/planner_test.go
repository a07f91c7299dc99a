package algo_test

import (
	"errors"
	"math"
	"regexp"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/testing/algotest"
)

// namedFloor returns the budget that a refusal asks for.
func namedFloor(t *testing.T, err error) int64 {
	t.Helper()
	if !errors.Is(err, algo.ErrMemory) {
		t.Fatalf("got %v, want a refusal of the memory", err)
	}
	floor, err := size.Parse(regexp.MustCompile(`--memory (\S+) or more`).FindStringSubmatch(err.Error())[1])
	if err != nil {
		t.Fatal(err)
	}
	return floor
}

// A sample of nearly every column reads no more than a scan, but then has a
// matrix of order n to decompose.
func TestAutoPricesTheArithmetic(t *testing.T) {
	a := algo.Function(50_000, func(_, _ int) float64 { return 1 })
	dry := algo.Options{DryRun: true}
	f, err := algo.LowRank(t.Context(), a, 20, algo.SpectralOptions{Options: dry, Eps: 0.1, Guaranteed: true})
	if err != nil || f.Method != algo.Scan {
		t.Errorf("--guaranteed: %+v, %v", f, err)
	}
	dry.PhiMax = 2
	e, err := algo.Eigen(t.Context(), a, 3, algo.SpectralOptions{Options: dry, Eps: 0.01})
	if err != nil || e.Method != algo.Scan {
		t.Errorf("--eps: %+v, %v", e, err)
	}
}

func TestCholeskyNamesAFloorThatLasts(t *testing.T) {
	m := families()[3] // the identity takes every column that it may
	for _, eps := range []float64{0, 0.05} {
		o := algo.SpectralOptions{Options: algo.Options{Memory: 48 * size.MiB}, Method: algo.RPCholesky, Eps: eps}
		_, err := algo.Eigen(t.Context(), m, 2, o)
		o.Memory = namedFloor(t, err)
		if e, err := algo.Eigen(t.Context(), m, 2, o); err != nil || e.Columns < 600 {
			t.Errorf("eps = %g, at the floor that was named: %v, %v", eps, e, err)
		}
	}
}

func TestStoredNormsRevealAWildEntry(t *testing.T) {
	clean := families()[0]
	m := algotest.New("", order, func(i, j int) float64 {
		if i == 9 && j == 7 {
			return 3000
		}
		return clean.At(i, j)
	})
	warned := func(r algo.Report) bool {
		return len(r.Warnings) > 0 && strings.Contains(r.Warnings[0], "not psd: row 7")
	}
	e, err := algo.Eigen(t.Context(), m.WithNorms(), 1, algo.SpectralOptions{})
	if err != nil || !warned(e.Report) || math.Abs(e.Values[0]/m.Top(1)[0]-1) > 1e-6 {
		t.Errorf("auto gave %+v (%v), want %g", e, err, m.Top(1))
	}
	if e, err = algo.Eigen(t.Context(), m.WithNorms(), 1, algo.SpectralOptions{Method: algo.RPCholesky, Columns: 16}); err != nil || !warned(e.Report) {
		t.Errorf("rpcholesky gave %+v, %v", e, err)
	}
	keep := algo.Options{}
	for i := range order - 1 {
		keep.Keep = append(keep.Keep, i)
	}
	if f, err := algo.Frobenius(t.Context(), m.WithNorms(), algo.FrobeniusOptions{Options: keep, Eps: 0.5}); err != nil || f.Squared < 2*3000*3000 {
		t.Errorf("frobenius gave %+v, %v", f, err)
	}
	if s, err := algo.Sample(t.Context(), m.WithNorms(), 1, algo.SampleOptions{Options: keep}); err != nil || s.Method != algo.Scan {
		t.Errorf("sample gave %+v, %v", s, err)
	}
	for _, m := range families() { // rank one meets the bound exactly
		if e, err := algo.Eigen(t.Context(), m.WithNorms(), 1, algo.SpectralOptions{Columns: 16}); err != nil || len(e.Warnings) > 0 {
			t.Errorf("%s: %+v, %v", m.Name, e, err)
		}
	}
}

// One pass from random vectors would be far worse than none.
func TestFewPassesStartFromASample(t *testing.T) {
	m := algotest.Kernel("", 2100, 2)
	for method, want := range map[algo.Method]float64{algo.Auto: 1e-3, algo.Scan: 1} {
		e, err := algo.Eigen(t.Context(), m, 3, algo.SpectralOptions{Method: method, Passes: 1})
		if err != nil {
			t.Fatal(err)
		}
		if off := floats.Distance(e.Values, m.Top(3), math.Inf(1)); off > want*m.Top(1)[0] || off > e.ErrorEstimate {
			t.Errorf("%s is off by %g, and says %g", method, off, e.ErrorEstimate)
		}
	}
}

func TestPassesNoticeAsymmetry(t *testing.T) {
	a := algo.Function(2100, func(i, j int) float64 {
		if i > 2000 && j < 100 {
			return 0.5
		}
		return 1
	})
	if _, err := algo.Eigen(t.Context(), a, 1, algo.SpectralOptions{Method: algo.Scan}); err == nil || !strings.Contains(err.Error(), "not symmetric") {
		t.Errorf("got %v", err)
	}
}

func TestHopelessRejectionIsRefused(t *testing.T) {
	o := algo.SampleOptions{Options: algo.Options{PhiMax: 4}, Method: algo.Rejection, P: new(20.0)}
	if _, err := algo.Sample(t.Context(), algotest.Kernel("", 100, 1), 10, o); !errors.Is(err, algo.ErrInvalid) || !strings.Contains(err.Error(), "use auto") {
		t.Errorf("got %v", err)
	}
}
