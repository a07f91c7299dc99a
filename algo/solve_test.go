package algo_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/testing/algotest"
)

func gaussianColumns(n, k int) *mat.Dense {
	rng, b := rand.New(rand.NewPCG(5, uint64(k))), mat.NewDense(n, k, nil)
	b.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, b)
	return b
}

// solveChecked solves, and holds each reported residual to its definition.
func solveChecked(t *testing.T, m *algotest.Matrix, b *mat.Dense, shift float64, o algo.SolveOptions) *algo.Solution {
	t.Helper()
	s, err := algo.Solve(t.Context(), m, b, shift, o)
	if err != nil {
		t.Fatalf("%s: %v", m.Name, err)
	}
	var r, shifted mat.Dense
	r.Mul(mat.NewDense(m.N, m.N, m.A.Data), s.X)
	shifted.Scale(shift, s.X)
	r.Add(&r, &shifted)
	r.Sub(b, &r)
	for c, reported := range s.Residuals {
		actual := mat.Norm(r.ColView(c), 2) / mat.Norm(b.ColView(c), 2)
		rounding := 1e-15 * m.Trace() * mat.Norm(s.X.ColView(c), 2) / mat.Norm(b.ColView(c), 2) // of actual itself
		if !(math.Abs(reported-actual) <= actual/100+rounding) {
			t.Errorf("%s: column %d has the residual %g, but %g is reported", m.Name, c, actual, reported)
		}
	}
	return s
}

func TestSolveConvergesOnEveryFamily(t *testing.T) {
	const n = 300
	for _, m := range algotest.Families(n) {
		for _, columns := range []int{0, 30} {
			s := solveChecked(t, m, gaussianColumns(n, 2), 1e-2*m.Trace()/n, algo.SolveOptions{Columns: columns})
			if !s.Converged || slices.Max(s.Residuals) > 1e-6 || len(s.Warnings) > 0 || s.Method != algo.CG {
				t.Errorf("%s, %d columns: %v after %d passes; %q", m.Name, columns, s.Residuals, s.Passes, s.Warnings)
			}
		}
	}
}

// Each point occurs four times, so the pivots of one round repeat each other.
func TestSolveOnRepeatedPoints(t *testing.T) {
	const n = 400
	kernel := algotest.Kernel("", n/4, 1)
	m := algotest.New("repeated", n, func(i, j int) float64 { return kernel.At(i/4, j/4) })
	for _, columns := range []int{0, 60, n} {
		s := solveChecked(t, m, gaussianColumns(n, 1), 1e-5, algo.SolveOptions{Columns: columns})
		if !s.Converged || columns != 60 && s.Passes > 4 {
			t.Errorf("%d columns: %v after %d passes", columns, s.Residuals, s.Passes)
		}
	}
}

func TestPreconditionerSavesPassesAndStopsWhenItIsEnough(t *testing.T) {
	const n = 1000
	m, b := algotest.Kernel("kernel", n, 2), gaussianColumns(n, 1)
	few, auto := solveChecked(t, m, b, 0.01, algo.SolveOptions{Columns: 1}), solveChecked(t, m, b, 0.01, algo.SolveOptions{})
	if !few.Converged || !auto.Converged || 2*auto.Passes > few.Passes || auto.Columns > n/2 {
		t.Errorf("%d columns took %d passes, and one took %d", auto.Columns, auto.Passes, few.Passes)
	}
}

func TestSolveOutOfPassesWarnsAndKeepsItsBest(t *testing.T) {
	const n = 300
	m, b, before := algotest.Kernel("kernel", n, 1), gaussianColumns(n, 1), 1.0
	for passes := 1; passes <= 5; passes++ {
		s := solveChecked(t, m, b, 1e-3, algo.SolveOptions{Columns: 4, Passes: passes})
		if s.Converged || s.Passes != passes || s.Residuals[0] > before || len(s.Warnings) != 1 || !strings.Contains(s.Warnings[0], "--passes") {
			t.Fatalf("%d passes gave %v after %g, and %q", passes, s.Residuals, before, s.Warnings)
		}
		before = s.Residuals[0]
	}
}

func TestSolveNamesAShiftThatDoes(t *testing.T) {
	const n = 200
	kernel, grm := algotest.Kernel("", n, 1), algotest.Relationship(n, n/2)
	lowered := func(m *algotest.Matrix, by float64) *algotest.Matrix {
		out := algotest.New("lowered", n, m.At)
		for i := range n {
			out.A.Data[i*n+i] -= by
		}
		return out
	}
	for name, c := range map[string]struct {
		m           *algotest.Matrix
		shift, most float64
		says        string
	}{
		"relationship":      {lowered(grm, 0.4), 0.1, 0.6, "indefinite at --shift 0.1"},
		"kernel":            {lowered(kernel, 0.01), 0.001, 0.03, "indefinite"},
		"too few markers":   {grm, 0, 1e-4, "singular at --shift 0"},
		"rank one":          {algotest.RankOne(n), 0, 1e-2, "singular"},
		"shift at its root": {lowered(grm, 0.25), 0.25, 0.4, "singular at --shift 0.25"},
	} {
		b := gaussianColumns(n, 1)
		_, err := algo.Solve(t.Context(), c.m, b, c.shift, algo.SolveOptions{})
		if !errors.Is(err, algo.ErrNotPSD) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%s: got %v, want %q", name, err, c.says)
			continue
		}
		shift, _ := strconv.ParseFloat(regexp.MustCompile(`--shift (\S+) should do`).FindStringSubmatch(err.Error())[1], 64)
		if s := solveChecked(t, c.m, b, shift, algo.SolveOptions{}); !s.Converged || shift > c.most {
			t.Errorf("%s: %v, which gave %v", name, err, s.Residuals)
		}
	}
}

func TestSolveAndMultiplyRefuseBadInput(t *testing.T) {
	m, good := algotest.Identity(5), gaussianColumns(5, 2)
	withNaN := mat.DenseCopyOf(good)
	withNaN.Set(3, 1, math.NaN())
	kept := algo.Options{Keep: []int{4, 0, 2}}
	for says, c := range map[string]struct {
		b       mat.Matrix
		options algo.Options
	}{
		"are 4 x 1, but the matrix has 5 rows":                  {b: mat.NewVecDense(4, nil)},
		"are 5 x 2, but the kept part of the matrix has 3 rows": {good, kept},
		"NaN at row 3, column 1":                                {b: withNaN},
		"are nil":                                               {},
	} {
		_, solveErr := algo.Solve(t.Context(), m, c.b, 1, algo.SolveOptions{Options: c.options})
		_, multiplyErr := algo.Multiply(t.Context(), m, c.b, c.options)
		for _, err := range []error{solveErr, multiplyErr} {
			if !errors.Is(err, algo.ErrInvalid) || !strings.Contains(err.Error(), says) {
				t.Errorf("got %v, want %q", err, says)
			}
		}
	}
	for says, c := range map[string]struct {
		shift   float64
		options algo.SolveOptions
	}{
		"--shift is -1": {shift: -1}, "--shift is NaN": {shift: math.NaN()},
		"--tolerance is 1e-20": {options: algo.SolveOptions{Tolerance: 1e-20}},
		"--passes is -1":       {options: algo.SolveOptions{Passes: -1}},
		"--columns is -1":      {options: algo.SolveOptions{Columns: -1}},
	} {
		if _, err := algo.Solve(t.Context(), m, good, c.shift, c.options); !errors.Is(err, algo.ErrInvalid) || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
	huge := mat.NewVecDense(2, []float64{1e308, 1e308})
	if _, err := algo.Multiply(t.Context(), algo.Function(2, func(int, int) float64 { return 2 }), huge, algo.Options{}); err == nil {
		t.Error("a product that overflows passed")
	}
}

func TestSolveFitsItsColumnsToMemory(t *testing.T) {
	const n, least = 1500, 48 << 20
	m, b := algotest.Kernel("kernel", n, 0.7), gaussianColumns(n, 1)
	tight := algo.Options{Memory: least, TempDir: t.TempDir()}
	small, large := solveChecked(t, m, b, 0.1, algo.SolveOptions{Options: tight}), solveChecked(t, m, b, 0.1, algo.SolveOptions{})
	if !small.Converged || small.Columns == 0 || small.Columns >= large.Columns {
		t.Errorf("48 MiB gave %d columns and %v, and 1 GiB %d", small.Columns, small.Residuals, large.Columns)
	}
	if _, err := algo.Solve(t.Context(), m, b, 0.1, algo.SolveOptions{Options: tight, Columns: n}); !errors.Is(err, algo.ErrMemory) {
		t.Errorf("columns that were asked for and do not fit gave %v", err)
	}
}
