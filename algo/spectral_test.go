package algo_test

import (
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/apache/arrow/go/v17/arrow/float16"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/testing/algotest"
)

const order = 1200

var (
	calibrate = flag.Bool("calibrate", false, "run TestEpsHolds on larger matrices, with more seeds and accuracies")
	families  = sync.OnceValue(func() []*algotest.Matrix { return algotest.Families(order) })
)

func TestEpsHolds(t *testing.T) {
	const k = 4
	matrices, seeds, accuracies := families(), 10, [][2]float64{{0.2, 0.1}}
	if *calibrate {
		matrices, seeds, accuracies = algotest.Families(5000), 50, [][2]float64{{0.2, 0.1}, {0.1, 0.02}}
	}
	for _, m := range matrices {
		squares, top, best := m.Squares(), m.Top(k), m.BestError(k)
		for _, method := range []algo.Method{algo.LengthSquared, algo.RPCholesky, algo.Auto} {
			for _, eps := range accuracies {
				var eigenErrs, excesses []float64
				eigenColumns, columns := 0, 0
				for seed := range uint64(seeds) {
					o := algo.SpectralOptions{Options: algo.Options{Seed: seed}, Method: method, Eps: eps[0]}
					e, err := algo.Eigen(t.Context(), m, k, o)
					o.Eps = eps[1]
					f, err2 := algo.LowRank(t.Context(), m, k, o)
					if err != nil || err2 != nil {
						t.Fatal(m.Name, method, err, err2)
					}
					eigenErrs = append(eigenErrs, floats.Distance(e.Values, top, math.Inf(1))/math.Sqrt(squares)/eps[0])
					excesses = append(excesses, (m.Error(f.X, f.Y)-best)/squares/eps[1])
					eigenColumns, columns = max(eigenColumns, e.Columns), max(columns, f.Columns)
				}
				slices.Sort(eigenErrs)
				slices.Sort(excesses)
				at := seeds*9/10 - 1
				t.Logf("%-16s %-14s eigen, eps %.2g: %.2f eps from %4d columns; lowrank, eps %.2g: %.2f eps from %4d",
					m.Name, method, eps[0], eigenErrs[at], eigenColumns, eps[1], excesses[at], columns)
				if eigenErrs[at] > 1 || excesses[at] > 1 || max(eigenColumns, columns) > m.N/2 {
					t.Errorf("%s, %s: eps is missed for over a tenth of the seeds, or takes half the matrix", m.Name, method)
				}
			}
		}
	}
}

// A budget of columns must buy the accuracy of the method, not just a loose eps.
func TestAccuracyPerColumn(t *testing.T) {
	const k = 5
	m := families()[0]
	for method, want := range map[algo.Method][2]float64{algo.RPCholesky: {2e-4, 1e-7}, algo.LengthSquared: {0.1, 0.04}} {
		o := algo.SpectralOptions{Method: method, Columns: 200, Vectors: true}
		m.Read.Store(0)
		f, err := algo.LowRank(t.Context(), m, k, o)
		if err != nil {
			t.Fatal(err)
		}
		if read := m.Read.Load() / order; read > 2*200+40 || method == algo.RPCholesky && read > 200+40 {
			t.Errorf("%s read %d rows", method, read)
		}
		e, err := algo.Eigen(t.Context(), m, k, o)
		if err != nil {
			t.Fatal(err)
		}
		eigenErr := floats.Distance(e.Values, m.Top(k), math.Inf(1)) / math.Sqrt(m.Squares())
		if excess := (m.Error(f.X, f.Y) - m.BestError(k)) / m.Squares(); eigenErr > want[0] || excess > want[1] {
			t.Errorf("%s: eigenvalue error %.2g and excess %.2g, want at most %v", method, eigenErr, excess, want)
		}
		checkOrthonormal(t, f.X)
		checkOrthonormal(t, e.Vectors)
		if r := residuals(m, e)[0] / e.Values[0]; r > 3*want[0] {
			t.Errorf("%s: the first eigenvector has the residual %.2g", method, r)
		}
	}
}

func checkOrthonormal(t *testing.T, x *mat.Dense) {
	t.Helper()
	var g mat.Dense
	g.Mul(x.T(), x)
	_, k := x.Dims()
	if !mat.EqualApprox(&g, mat.NewDiagDense(k, slices.Repeat([]float64{1}, k)), 1e-10) {
		t.Errorf("the columns are not orthonormal:\n%.2g", mat.Formatted(&g))
	}
}

func residuals(m *algotest.Matrix, e *algo.Spectrum) (out []float64) {
	for i, value := range e.Values {
		v, r := mat.Col(nil, i, e.Vectors), make([]float64, m.N)
		for j := range r {
			r[j] = floats.Dot(m.A.Data[j*m.N:][:m.N], v) - value*v[j]
		}
		out = append(out, floats.Norm(r, 2))
	}
	return out
}

// Repeated indices in the paper's submatrix would give the identity a huge
// eigenvalue, were they not zeroed.
func TestZeroingRemovesCollisions(t *testing.T) {
	m := families()[3]
	for seed := range uint64(10) {
		e, err := algo.Eigen(t.Context(), m, 1, algo.SpectralOptions{Options: algo.Options{Seed: seed}, Method: algo.LengthSquared, Sampler: algo.Norms, Columns: 100})
		if err != nil || e.Values[0] > 1 {
			t.Fatal(e, err)
		}
	}
}

func TestErrorIntervalsCover(t *testing.T) {
	seeds, misses, runs := 10, 0, 0
	if *calibrate {
		seeds = 200
	}
	for _, m := range families() {
		for _, stored := range []bool{true, false} {
			a := m.WithNorms()
			if !stored {
				// No few rows can find a hidden block: that is the paper's lower bound.
				if a = m; m.Name == "ones block" {
					continue
				}
			}
			for _, method := range []algo.Method{algo.RPCholesky, algo.LengthSquared} {
				before, widths := misses, make([]float64, seeds)
				for seed := range seeds {
					f, err := algo.LowRank(t.Context(), a, 4, algo.SpectralOptions{Options: algo.Options{Seed: uint64(seed)}, Method: method, Columns: 60})
					if err != nil {
						t.Fatal(err)
					}
					exact, lo, hi := m.Error(f.X, f.Y)/m.Squares(), f.ErrorInterval[0], f.ErrorInterval[1]
					if runs++; exact < lo-1e-9 || exact > hi+1e-9 {
						misses++
					}
					widths[seed] = (hi - lo) / (exact + 1e-9)
				}
				slices.Sort(widths)
				t.Logf("%-16s %-14s norms %-5v %2d misses in %d; median width %.2f of the error", m.Name, method, stored, misses-before, seeds, widths[seeds/2])
				if misses-before > 2+seeds/10 || widths[seeds/2] > 1 {
					t.Errorf("%s, %s: the interval misses too often, or says too little", m.Name, method)
				}
			}
		}
	}
	if misses > runs/20 {
		t.Errorf("%d misses in %d runs", misses, runs)
	}
}

// The paper's robust bound, for a matrix with a few huge entries and a diagonal
// that is partly too small.
func TestRobustLowRank(t *testing.T) {
	const k, eps, phi = 3, 0.05, 2
	clean, rng := families()[0], rand.New(rand.NewPCG(3, 4))
	huge := map[[2]int]bool{}
	for range 3 {
		huge[[2]int{order/2 + rng.IntN(order/2), rng.IntN(order / 2)}] = true
	}
	corrupt := func(size float64) (m *algotest.Matrix, eta float64) {
		m = algotest.New("", order, func(i, j int) float64 {
			if i == j && i%3 == 0 {
				return clean.At(i, i) / phi
			}
			if huge[[2]int{i, j}] {
				return size
			}
			return clean.At(i, j)
		})
		return m, math.Pow(floats.Distance(m.A.Data, clean.A.Data, 2), 2) / clean.Squares()
	}
	for _, size := range []float64{10, 1e4} {
		m, eta := corrupt(size)
		for seed := range uint64(5) {
			o := algo.SpectralOptions{Options: algo.Options{Seed: seed, PhiMax: phi}, Eps: eps, Sampler: algo.Rejection}
			f, err := algo.LowRank(t.Context(), m, k, o)
			if err != nil {
				t.Fatal(err)
			}
			// Clipping does better than eps + 9 sqrt(eta), which says nothing for a large eta.
			excess := (clean.Error(f.X, f.Y) - clean.BestError(k)) / clean.Squares()
			if excess > eps+min(0.01, 9*math.Sqrt(eta)) || f.Method != algo.LengthSquared {
				t.Errorf("entries of %g (eta = %.2g): %s has the excess %.3g", size, eta, f.Method, excess)
			}
			o.PhiMax = 0
			if _, err := algo.LowRank(t.Context(), m, k, o); !errors.Is(err, algo.ErrNotPSD) {
				t.Errorf("without clipping, rejection gave %v", err)
			}
			if o.Sampler = algo.Norms; size > 10 {
				if f, err = algo.LowRank(t.Context(), m, k, o); err != nil || clean.Error(f.X, f.Y) < 0.9*clean.Squares() {
					t.Errorf("without clipping, the huge entries should ruin the result: %v", err)
				}
			}
		}
	}
}

// indefinite returns a matrix of unit diagonal whose eigenvalues are n times
// 0.6, 0.6, 0.1, 0.1, -0.2 and -0.2.
func indefinite(n int) algo.Oracle {
	return algo.Function(n, func(i, j int) float64 {
		c := math.Cos(2 * math.Pi * float64(i-j) / float64(n))
		return 1.2*c - 0.4*(2*c*c-1) + 0.2*(4*c*c-3)*c
	})
}

func TestIndefiniteInput(t *testing.T) {
	const n = 2100
	a := indefinite(n)
	if _, err := algo.Eigen(t.Context(), a, 2, algo.SpectralOptions{Method: algo.RPCholesky}); !errors.Is(err, algo.ErrNotPSD) {
		t.Errorf("rpcholesky gave %v", err)
	}
	for _, c := range []struct {
		o         algo.SpectralOptions
		method    algo.Method
		tolerance float64
	}{{algo.SpectralOptions{}, algo.ZeroedDiagonal, 1e-3}, {algo.SpectralOptions{Columns: 200}, algo.LengthSquared, 0.15}} {
		e, err := algo.Eigen(t.Context(), a, 3, c.o)
		if err != nil {
			t.Fatal(err)
		}
		if floats.Distance(e.Values, []float64{0.6 * n, 0.6 * n, 0.1 * n}, math.Inf(1)) > c.tolerance*n || e.Method != c.method || len(e.Warnings) == 0 {
			t.Errorf("auto gave %v by %s, with the warnings %q", e.Values, e.Method, e.Warnings)
		}
	}
	// The best approximation of rank 4 takes the negative pair, not the small one.
	for _, n := range []int{n, 60} {
		f, err := algo.LowRank(t.Context(), indefinite(n), 4, algo.SpectralOptions{})
		if want := 0.02 / 0.82; err != nil || math.Abs(f.RelativeError-want) > 1e-8 {
			t.Errorf("n = %d: the relative error is %v (%v), want %g", n, f.RelativeError, err, want)
		}
	}
}

// A psd matrix with rounded entries is slightly indefinite, and a larger shift
// has to absorb that.
func TestCholeskyAbsorbsRounding(t *testing.T) {
	exact := families()[0]
	m := algotest.New("", order, func(i, j int) float64 { return math.Round(exact.At(i, j)*1e5) / 1e5 })
	e, err := algo.Eigen(t.Context(), m, 3, algo.SpectralOptions{Method: algo.RPCholesky, Columns: 300})
	if err != nil || floats.Distance(e.Values, exact.Top(3), math.Inf(1)) > 1e-3*e.Values[0] {
		t.Errorf("got %v (%v), want %v", e, err, exact.Top(3))
	}
}

func TestCholeskyAbsorbsHalfPrecision(t *testing.T) {
	exact := algotest.Kernel("", order, 6)
	m := algotest.New("", order, func(i, j int) float64 { return float64(float16.New(float32(exact.At(i, j))).Float32()) })
	e, err := algo.Eigen(t.Context(), rounded{m, 0x1p-11}, 3, algo.SpectralOptions{Method: algo.RPCholesky, Columns: 400})
	if err != nil || floats.Distance(e.Values, exact.Top(3), math.Inf(1)) > 1e-3*e.Values[0] {
		t.Errorf("got %v (%v), want %v", e, err, exact.Top(3))
	}
}

// rounded is a matrix that states the precision of its values, as a file does.
type rounded struct {
	*algotest.Matrix
	precision float64
}

func (r rounded) Backend() step.Backend {
	return step.Backend{Source: roundedSource{source.Plain{N: r.N, Oracle: r.Matrix}, r.precision}, Diagonal: r.Diagonal}
}

type roundedSource struct {
	source.Source
	precision float64
}

func (r roundedSource) Layout() source.Layout {
	l := r.Source.Layout()
	l.Precision = r.precision
	return l
}

func TestPassesConverge(t *testing.T) {
	const k = 5
	for _, m := range families() {
		for _, method := range []algo.Method{algo.RPCholesky, algo.LengthSquared} {
			o := algo.SpectralOptions{Method: method, Sampler: algo.Auto, Columns: 40, Passes: 80, Vectors: true}
			e, err := algo.Eigen(t.Context(), m, k, o)
			if err != nil {
				t.Fatal(err)
			}
			scale := m.Top(1)[0]
			if !e.Converged || e.Passes == o.Passes || floats.Distance(e.Values, m.Top(k), math.Inf(1)) > 1e-9*scale {
				t.Errorf("%s, %s: %v after %d passes, want %v", m.Name, method, e.Values, e.Passes, m.Top(k))
			}
			if r := residuals(m, e); floats.Distance(r, e.Residuals, math.Inf(1)) > 1e-10*scale || floats.Max(r) > 1.01e-7*scale {
				t.Errorf("%s, %s: the residuals are %v, and reported as %v", m.Name, method, r, e.Residuals)
			}
			checkOrthonormal(t, e.Vectors)
		}
	}
}

// The Gram matrix of data that was not centered has one huge eigenvalue.
func TestPassesConvergeBesideAHugeEigenvalue(t *testing.T) {
	base := families()[2]
	m := algotest.New("", order, func(i, j int) float64 { return base.At(i, j) + 1e6 })
	e, err := algo.Eigen(t.Context(), m, 6, algo.SpectralOptions{Method: algo.RPCholesky, Columns: 20, Passes: 80})
	if err != nil || !e.Converged || floats.Distance(e.Values[1:], m.Top(6)[1:], math.Inf(1)) > 1e-5 {
		t.Errorf("got %+v (%v), want %v", e, err, m.Top(6))
	}
}

func TestTooFewPassesWarn(t *testing.T) {
	m := families()[2]
	m.Read.Store(0)
	f, err := algo.LowRank(t.Context(), m, 6, algo.SpectralOptions{Method: algo.RPCholesky, Columns: 30, Passes: 2})
	if err != nil {
		t.Fatal(err)
	}
	if f.Converged || f.Passes != 2 || len(f.Warnings) != 1 || m.Read.Load() != order*(2*order+30) {
		t.Errorf("%+v, %q, after %d entries", f.Effort, f.Warnings, m.Read.Load())
	}
	if exact := m.Error(f.X, f.Y) / m.Squares(); math.Abs(exact-f.RelativeError) > 1e-10 {
		t.Errorf("the error is %g, and reported as %g", exact, f.RelativeError)
	}
}

// Every method must cope with any order and rank, and a matrix of lower rank.
func TestSmallShapes(t *testing.T) {
	for _, n := range []int{1, 2, 3, 9, 30} {
		for _, m := range []*algotest.Matrix{algotest.Identity(n), algotest.RankOne(n), algotest.Kernel("kernel", n, 1), withZeroRows(n + 1)} {
			var reference mat.EigenSym
			reference.Factorize(mat.NewSymDense(m.N, m.A.Data), false)
			want := reference.Values(nil)
			slices.Reverse(want)
			for _, k := range []int{1, (n + 1) / 2, m.N} {
				for _, o := range []algo.SpectralOptions{{}, {Method: algo.RPCholesky, Columns: 50}, {Method: algo.RPCholesky, Columns: k, Passes: 30},
					{Method: algo.LengthSquared, Columns: k, Passes: 30}, {Method: algo.LengthSquared, Columns: k}, {Eps: 0.5, Guaranteed: true}} {
					o.Vectors = true
					e, err := algo.Eigen(t.Context(), m, k, o)
					f, err2 := algo.LowRank(t.Context(), m, k, o)
					if err != nil || err2 != nil {
						t.Fatal(m.Name, n, k, o, err, err2)
					}
					checkOrthonormal(t, e.Vectors)
					checkOrthonormal(t, f.X)
					eigenErr, excess := floats.Distance(e.Values, want[:k], math.Inf(1))/want[0], (m.Error(f.X, f.Y)-floats.Dot(want[k:], want[k:]))/m.Squares()
					tolerance := 1e-7
					if o.Method == algo.LengthSquared && o.Passes == 0 {
						tolerance = 100 // only a number is asked for
					}
					if !(eigenErr <= tolerance && excess <= tolerance && f.RelativeError >= 0 && f.ErrorInterval[1] < math.Inf(1)) {
						t.Errorf("%s, n = %d, k = %d, %s: errors %g and %g, estimated as %v", m.Name, m.N, k, e.Method, eigenErr, excess, f.ErrorInterval)
					}
				}
			}
		}
	}
}

func TestGuaranteedUsesTheTheoremsConstants(t *testing.T) {
	const n = 20_000
	a := algo.Function(n, func(_, _ int) float64 { return 1 })
	f, err := algo.LowRank(t.Context(), a, 1, algo.SpectralOptions{Options: algo.Options{DryRun: true}, Eps: 0.5, Guaranteed: true})
	if rows := f.Plan.Bytes / (8 * n); err != nil || f.Method != algo.LengthSquared || rows < 517*4+12*2 {
		t.Errorf("%s plans %d rows (%v)", f.Method, rows, err)
	}
	f, err = algo.LowRank(t.Context(), algotest.Kernel("", 50, 1), 2, algo.SpectralOptions{Eps: 0.5, Guaranteed: true})
	if err != nil || f.Method != algo.Scan || !f.Converged {
		t.Errorf("where the sample exceeds the matrix: %+v, %v", f.Report, err)
	}
}
