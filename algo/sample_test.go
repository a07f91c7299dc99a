package algo_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/testing/algotest"
)

// alpha is the level of each seeded goodness-of-fit test.
const alpha = 1e-4

// withZeroRows returns a kernel of which every fifth row is zero.
func withZeroRows(n int) *algotest.Matrix {
	k := algotest.Kernel("", n, 1)
	return algotest.New("zero rows", n, func(i, j int) float64 { return k.At(i, j) * float64(min(i%5, j%5, 1)) })
}

func TestSamplesFollowTheDistribution(t *testing.T) {
	for _, m := range []*algotest.Matrix{algotest.Scaled(algotest.Kernel("kernel", 24, 2)), withZeroRows(24), algotest.RankOne(16), algotest.Matching(24)} {
		for _, p := range []float64{0, 0.5, 1, 2, 3, 7.5} {
			for _, method := range []algo.Method{algo.Rejection, algo.Norms, algo.Auto} {
				s, err := algo.Sample(t.Context(), m, 10_000, algo.SampleOptions{Method: method, P: &p, Pairs: true})
				if err != nil {
					t.Fatal(err)
				}
				if rows, entries := m.Fit(s, p); min(rows, entries) < alpha {
					t.Errorf("%s, p = %g, %s: p-values %.2g for rows and %.2g for entries", m.Name, p, method, rows, entries)
				}
			}
		}
	}
}

// The test above must be able to tell neighbouring powers apart.
func TestFitRejectsAnotherPower(t *testing.T) {
	m := withZeroRows(24)
	s, err := algo.Sample(t.Context(), m, 10_000, algo.SampleOptions{P: new(1.7), Pairs: true})
	if err != nil {
		t.Fatal(err)
	}
	if _, entries := m.Fit(s, 2); entries > alpha {
		t.Errorf("samples for p = 1.7 pass for p = 2, with the p-value %.2g", entries)
	}
}

// A job that stops at its first few acceptances must not favour the rows that are
// fetched first, nor may the switch to a scan bias what was drawn before it.
func TestShortJobsAreUnbiased(t *testing.T) {
	m := algotest.Kernel("", 20, 0.5)
	for _, c := range []struct {
		method algo.Method
		count  int
	}{{algo.Rejection, 1}, {algo.Auto, 40}} {
		all, used := new(algo.Samples), map[algo.Method]int{}
		for seed := range uint64(4000 / int(math.Sqrt(float64(c.count)))) {
			s, err := algo.Sample(t.Context(), m, c.count, algo.SampleOptions{Options: algo.Options{Seed: seed}, Method: c.method, Pairs: true})
			if err != nil {
				t.Fatal(err)
			}
			all.Indices, all.Pairs = append(all.Indices, s.Indices...), append(all.Pairs, s.Pairs...)
			used[s.Method]++
		}
		if rows, entries := m.Fit(all, 2); min(rows, entries) < alpha || c.method == algo.Auto && used[algo.Scan] == 0 {
			t.Errorf("%s: p-values %.2g and %.2g, by the methods %v", c.method, rows, entries, used)
		}
	}
}

func TestLargePowersStayInRange(t *testing.T) {
	m := algotest.New("", 3, func(i, j int) float64 { return []float64{1e80, 0, 0, 0, 1e80, 0, 0, 0, 1e79}[3*i+j] })
	for _, method := range []algo.Method{algo.Rejection, algo.Norms} {
		s, err := algo.Sample(t.Context(), m, 200, algo.SampleOptions{Method: method, P: new(500.0)})
		if err != nil {
			t.Fatal(err)
		}
		if slices.Min(s.Indices) != 0 || slices.Max(s.Indices) != 1 {
			t.Errorf("%s drew rows %d to %d, want 0 and 1", method, slices.Min(s.Indices), slices.Max(s.Indices))
		}
	}
}

func clip(m *algotest.Matrix, phi float64) *algotest.Matrix {
	return algotest.New("clipped", m.N, func(i, j int) float64 {
		bound := phi * math.Sqrt(math.Abs(m.At(i, i)*m.At(j, j)))
		return min(max(m.At(i, j), -bound), bound)
	})
}

func TestEntriesBeyondTheDiagonal(t *testing.T) {
	k := algotest.Kernel("", 200, 3)
	m := algotest.New("", k.N, func(i, j int) float64 {
		if i != j && (i+j)%7 == 0 {
			return 2.5
		}
		return k.At(i, j)
	})
	_, err := algo.Sample(t.Context(), m, 1000, algo.SampleOptions{Method: algo.Rejection})
	if !errors.Is(err, algo.ErrNotPSD) || !strings.Contains(err.Error(), "--phi-max 2.5 covers") {
		t.Fatalf("rejection gave %v", err)
	}
	var i, j int
	if _, scanErr := fmt.Sscanf(err.Error()[strings.Index(err.Error(), "row"):], "row %d, column %d", &i, &j); scanErr != nil || m.At(i, j) != 2.5 {
		t.Errorf("the error does not name a large entry: %v", err)
	}
	for _, c := range []struct {
		phi    float64
		method algo.Method
		want   *algotest.Matrix
	}{{0, algo.Auto, m}, {2.5, algo.Rejection, m}, {1.5, algo.Rejection, clip(m, 1.5)}, {1.5, algo.Norms, clip(m, 1.5)}} {
		s, err := algo.Sample(t.Context(), m, 5000, algo.SampleOptions{Options: algo.Options{PhiMax: c.phi}, Method: c.method, Pairs: true})
		if err != nil {
			t.Fatal(err)
		}
		large, squares := 0.0, 0.0
		for _, e := range s.Pairs {
			large += math.Floor(m.At(e.Row, e.Col) / 2.5)
		}
		for at, x := range c.want.A.Data {
			squares += x * x * math.Floor(m.A.Data[at]/2.5)
		}
		if got, want := large/5000, squares/c.want.Squares(); math.Abs(got-want) > 0.025 {
			t.Errorf("phi %g, %s: %.3f of the samples are large entries, want %.3f", c.phi, c.method, got, want)
		}
		if warned := len(s.Warnings) > 0; warned != (c.method == algo.Auto) {
			t.Errorf("phi %g, %s: warnings %q", c.phi, c.method, s.Warnings)
		}
	}
}

func TestRoundingIsNoViolation(t *testing.T) {
	m := algotest.New("", 10, func(i, j int) float64 { return 1 + 2e-7*float64(min(i-j, 1)) })
	if _, err := algo.Sample(t.Context(), m, 100, algo.SampleOptions{Method: algo.Rejection}); err != nil {
		t.Error(err)
	}
}
