package algo_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/testing/algotest"
)

// Both the interval and the estimate must hold for a share 1 - delta of the seeds.
func TestFrobeniusIntervalsCover(t *testing.T) {
	const seeds, eps, delta = 40, 0.3, 0.1
	for _, m := range append(families(), algotest.Matching(order)) {
		exact := m.Squares()
		for _, o := range []algo.FrobeniusOptions{{Method: algo.Entries, Eps: eps}, {Method: algo.Entries, Trials: 5000}, {Method: algo.Rows, Eps: eps}} {
			runs := seeds
			if o.Eps > 0 && m.Trace()*m.Trace()/exact > 300 { // each run reads a lot
				runs = seeds / 4
			}
			misses, sampled := 0, 0
			for seed := range uint64(runs) {
				o.Seed, o.Delta = seed, delta
				got, err := algo.Frobenius(t.Context(), m, o)
				if err != nil {
					t.Fatal(err)
				}
				lo, hi := got.Interval[0], got.Interval[1]
				if lo > exact*(1+1e-9) || hi < exact*(1-1e-9) || o.Eps > 0 && math.Abs(got.Squared/exact-1) > eps {
					misses++
				}
				if got.Squared < lo || got.Squared > hi || o.Eps > 0 && hi*(1-eps) > lo*(1+eps)*(1+1e-9) {
					t.Fatalf("%s, %s: %g in %v", m.Name, o.Method, got.Squared, got.Interval)
				}
				if got.Method == o.Method {
					sampled++
				}
			}
			if float64(misses) > delta*float64(runs) || sampled < runs/2 {
				t.Errorf("%s, %s with %d trials: %d misses, and %d runs that sampled, in %d", m.Name, o.Method, o.Trials, misses, sampled, runs)
			}
		}
	}
}

// With fixed trials the estimator is the paper's: unbiased, with a known variance.
func TestFixedTrialsHaveThePapersMoments(t *testing.T) {
	const seeds, trials = 1500, 50
	m := algotest.Scaled(algotest.Kernel("", 40, 1))
	var fourth float64
	for i := range m.N {
		for j := range m.N {
			fourth += math.Pow(m.At(i, j), 4) / (m.At(i, i) * m.At(j, j))
		}
	}
	deviation := math.Sqrt((fourth*m.Trace()*m.Trace() - m.Squares()*m.Squares()) / trials)
	z := make([]float64, seeds)
	for seed := range z {
		got, err := algo.Frobenius(t.Context(), m, algo.FrobeniusOptions{Options: algo.Options{Seed: uint64(seed)}, Trials: trials})
		if err != nil || got.Samples != trials {
			t.Fatal(got, err)
		}
		z[seed] = (got.Squared - m.Squares()) / deviation
	}
	if mean, sd := stat.MeanStdDev(z, nil); math.Abs(mean) > 4/math.Sqrt(seeds) || math.Abs(sd-1) > 0.08 {
		t.Errorf("the standardized estimates have mean %.3f and deviation %.3f", mean, sd)
	}
}

func TestStoppingRuleNeedsFewEntries(t *testing.T) {
	m := families()[0]
	got, err := algo.Frobenius(t.Context(), m, algo.FrobeniusOptions{Method: algo.Entries, Eps: 0.1})
	if err != nil {
		t.Fatal(err)
	}
	// The rule stops at a sum of 843, which takes 843 / beta entries.
	if perBeta := float64(got.Samples) * m.Squares() / (m.Trace() * m.Trace()); perBeta < 750 || perBeta > 1100 {
		t.Errorf("it took %d entries, or %.0f / beta", got.Samples, perBeta)
	}
}

func TestFrobeniusOfAMatrixThatIsNotPSD(t *testing.T) {
	m := algotest.New("", 600, func(i, j int) float64 { return 1 + 2*float64(min(i-j, 1)) })
	for _, method := range []algo.Method{algo.Entries, algo.Rows} {
		if _, err := algo.Frobenius(t.Context(), m, algo.FrobeniusOptions{Method: method, Eps: 0.2}); !errors.Is(err, algo.ErrNotPSD) {
			t.Errorf("%s gave %v", method, err)
		}
		got, err := algo.Frobenius(t.Context(), m, algo.FrobeniusOptions{Options: algo.Options{PhiMax: 2}, Method: method, Eps: 0.2})
		if want := clip(m, 2).Squares(); err != nil || got.Method != method || math.Abs(got.Squared/want-1) > 0.2 {
			t.Errorf("%s, clipped: %+v, %v; want %g", method, got, err, want)
		}
	}
	got, err := algo.Frobenius(t.Context(), m, algo.FrobeniusOptions{})
	if err != nil || got.Squared != m.Squares() || got.Method != algo.Scan || len(got.Warnings) != 1 {
		t.Errorf("auto gave %+v, %v; want %g from a scan, and a warning", got, err, m.Squares())
	}
}

func TestRowsPlanUsesStoredNorms(t *testing.T) {
	m := families()[0]
	o := algo.FrobeniusOptions{Options: algo.Options{DryRun: true}, Method: algo.Rows, Eps: 0.1}
	planned, err := algo.Frobenius(t.Context(), m.WithNorms(), o)
	o.DryRun = false
	done, err2 := algo.Frobenius(t.Context(), m.WithNorms(), o)
	if err != nil || err2 != nil {
		t.Fatal(err, err2)
	}
	if ratio := float64(planned.Plan.Bytes) / float64(8*order*done.Samples); ratio < 0.6 || ratio > 1.5 || planned.Plan.AtMost {
		t.Errorf("planned %+v, and drew %d rows", planned.Plan, done.Samples)
	}
}
