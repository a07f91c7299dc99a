package algo_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/testing/algotest"
)

func TestSamplesByRowsFollowTheDistribution(t *testing.T) {
	for _, m := range append(algotest.Families(160), withZeroRows(160), algotest.Matching(160), algotest.Identity(1)) {
		for _, a := range []algo.Oracle{m, m.WithNorms()} {
			s, err := algo.Sample(t.Context(), a, 20_000, algo.SampleOptions{Method: algo.Rows, Pairs: true})
			if err != nil {
				t.Fatal(m.Name, err)
			}
			if rows, entries := m.Fit(s, 2); min(rows, entries) < alpha || s.Method != algo.Rows {
				t.Errorf("%s, by %s: p-values %.2g for rows and %.2g for entries", m.Name, s.Method, rows, entries)
			}
		}
	}
}

// Most samples of a short job come while the bounds are still changing.
func TestShortJobsByRowsAreUnbiased(t *testing.T) {
	m := algotest.Kernel("", 60, 1)
	for _, count := range []int{1, 12} {
		all := new(algo.Samples)
		for seed := range uint64(1500) {
			s, err := algo.Sample(t.Context(), m, count, algo.SampleOptions{Options: algo.Options{Seed: seed}, Method: algo.Rows})
			if err != nil {
				t.Fatal(err)
			}
			all.Indices = append(all.Indices, s.Indices...)
		}
		if p, _ := m.Fit(all, 2); p < alpha {
			t.Errorf("jobs of %d samples have the p-value %.2g", count, p)
		}
	}
}

func TestRowsTakeFewProposals(t *testing.T) {
	const count = 1000
	for m, most := range map[*algotest.Matrix]float64{
		algotest.Kernel("smooth", 1000, 2): 1.3,                   // by pivots; rejection takes 3
		algotest.Identity(900):             1.2 * math.Sqrt(900.), // by the diagonal; rejection takes 900
	} {
		s, err := algo.Sample(t.Context(), m, count, algo.SampleOptions{Method: algo.Rows})
		if err != nil {
			t.Fatal(err)
		}
		if each := float64(s.Proposals) / count; each > most || each < 1 {
			t.Errorf("%s: %.2f proposals for a sample, want at most %.2f", m.Name, each, most)
		}
	}
}

// rowCounter counts how often each row is read.
type rowCounter struct {
	algo.Oracle
	mu    sync.Mutex
	reads map[int]int
}

func (c *rowCounter) Rows(ctx context.Context, rows []int, lo, hi int, dst *mat.Dense) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, i := range rows {
		c.reads[i]++
	}
	return c.Oracle.Rows(ctx, rows, lo, hi, dst)
}

func TestAcceptedRowsAreNotReadAgain(t *testing.T) {
	m := algotest.Kernel("", 3000, 2)
	a := &rowCounter{Oracle: m, reads: map[int]int{}}
	s, err := algo.Eigen(t.Context(), a, 2, algo.SpectralOptions{Sampler: algo.Rows, Columns: 300, Vectors: true})
	if err != nil {
		t.Fatal(err)
	}
	again := 0 // of the few that were dropped, and then proposed once more
	for _, reads := range a.reads {
		again += reads - 1
	}
	if s.Sampler != algo.Rows || again > 15 || len(a.reads) > 500 {
		t.Errorf("%s read %d rows, and %d again, for %d columns", s.Sampler, len(a.reads), again, s.Columns)
	}
}

func TestRowsRefuseWhatWouldBiasThem(t *testing.T) {
	k := algotest.Kernel("", 200, 3)
	wild := algotest.New("", k.N, func(i, j int) float64 {
		if i != j && (i+j)%3 == 0 {
			return 2.5
		}
		return k.At(i, j)
	})
	for m, want := range map[*algotest.Matrix]string{wild: "squared length", boundedIndefinite(k.N): "negative eigenvalues"} {
		_, err := algo.Sample(t.Context(), m, 1000, algo.SampleOptions{Method: algo.Rows})
		if !errors.Is(err, algo.ErrNotPSD) || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want one with %q", err, want)
		}
	}
	s, err := algo.Sample(t.Context(), wild, 20_000, algo.SampleOptions{Options: algo.Options{PhiMax: 1.5}, Method: algo.Rows, Pairs: true})
	if err != nil {
		t.Fatal(err)
	}
	if rows, entries := clip(wild, 1.5).Fit(s, 2); min(rows, entries) < alpha {
		t.Errorf("a clipped matrix has the p-values %.2g and %.2g", rows, entries)
	}
	if _, err := algo.Sample(t.Context(), k, 10, algo.SampleOptions{Method: algo.Rows, P: new(1.0)}); !errors.Is(err, algo.ErrInvalid) {
		t.Errorf("p = 1 gave %v", err)
	}
}

// boundedIndefinite is far from psd, but has no entry that rejection would refuse.
func boundedIndefinite(n int) *algotest.Matrix {
	return algotest.New("indefinite", n, func(i, j int) float64 {
		if i == j {
			return 1
		}
		return 0.3 * math.Cos(float64((i-j)*(i-j)*(i+j)))
	})
}

// byRequest is a matrix in which an entry and a row each cost a request, and a scan so many.
type byRequest struct {
	*algotest.Matrix
	scan float64
}

func (m byRequest) Backend() step.Backend {
	return step.Backend{Source: repriced{source.Plain{N: m.N, Oracle: m.Matrix}, requests{m.scan}}, Diagonal: m.Diagonal}
}

type repriced struct {
	source.Source
	model price.Model
}

func (r repriced) Layout() source.Layout {
	l := r.Source.Layout()
	l.Model = r.model
	return l
}

type requests struct{ scan float64 }

func (r requests) Scan() price.Cost             { return price.Cost{Requests: r.scan} }
func (r requests) Entries(m float64) price.Cost { return price.Cost{Requests: m} }
func (r requests) Rows(m float64) price.Cost    { return price.Cost{Requests: m} }
func (r requests) Fetched() bool                { return true }
func (r requests) Subset(int) price.Model       { return r }
func (r requests) Nominal() price.Model         { return r }

func TestAutoPricesRows(t *testing.T) {
	const n = 400
	kernel := algotest.Kernel("kernel", n, 0.5)
	for _, c := range []struct {
		matrix *algotest.Matrix
		scan   float64
		count  int
		want   algo.Method
	}{
		{kernel, 1e6, 200, algo.Rows},
		{kernel, 200, 200, algo.Scan},
		{algotest.RankOne(n), 1e6, 200, algo.Rejection},
		{boundedIndefinite(n), 1e6, 200, algo.Rejection},
	} {
		all := new(algo.Samples)
		for seed := range uint64(30) {
			o := algo.SampleOptions{Options: algo.Options{Seed: seed}, Pairs: c.scan > 1000}
			s, err := algo.Sample(t.Context(), byRequest{c.matrix, c.scan}, c.count, o)
			if err != nil {
				t.Fatal(err)
			}
			if s.Method != c.want || s.Reason == "" || len(s.Indices) != c.count {
				t.Fatalf("%s, with a scan of %g requests: %s, since %q; want %s", c.matrix.Name, c.scan, s.Method, s.Reason, c.want)
			}
			all.Indices, all.Pairs = append(all.Indices, s.Indices...), append(all.Pairs, s.Pairs...)
		}
		if rows, entries := c.matrix.Fit(all, 2); min(rows, entries) < alpha {
			t.Errorf("%s, by %s: p-values %.2g and %.2g", c.matrix.Name, c.want, rows, entries)
		}
	}
}
