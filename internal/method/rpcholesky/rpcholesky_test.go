package rpcholesky_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/method/holdout"
	"github.com/gramstore/gramstore/internal/method/rpcholesky"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
	"github.com/gramstore/gramstore/internal/testing/algotest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// nearRepeats is a kernel of tight clusters, with a little on the diagonal of a few rows.
// Pivots of one block fall into the same cluster, which makes inv(L) as large as it gets.
// A cluster's rows lie together, so that equal terms round the same way.
func nearRepeats(n, clusters int, gap, spread float64) *algotest.Matrix {
	rng, x := rand.New(rand.NewPCG(1, 2)), make([]float64, n)
	for i := range x {
		x[i] = gap*float64(i*clusters/n) + spread*rng.NormFloat64()
	}
	return algotest.New("near repeats", n, func(i, j int) float64 {
		if i == j && i%70 == 0 {
			return 1.1
		}
		return math.Exp(-(x[i] - x[j]) * (x[i] - x[j]))
	})
}

func TestAuditMeasuresTheRoundingOfSingleProducts(t *testing.T) {
	const n, top = 700, 12
	nearlyConstant := algotest.New("nearly constant", n, func(i, j int) float64 {
		if i == j {
			return 0.71
		}
		return 0.7
	})
	matrices := append(algotest.Families(n), nearlyConstant, algotest.Kernel("wide kernel", n, 4))
	for _, clusters := range []int{2, 5, 40} {
		for _, gap := range []float64{0.003, 0.1, 1} {
			matrices = append(matrices, nearRepeats(n, clusters, gap, 0), nearRepeats(n, clusters, gap, 1e-3))
		}
	}
	for _, m := range matrices {
		single := m.ToSingle().Steps()
		single.Single = true
		rough, exact := rpcholesky.New(single, 0x1p-23, random.New(1)), rpcholesky.New(m.Steps(), 0x1p-23, random.New(1))
		order := rand.New(rand.NewPCG(3, 4)).Perm(n)
		for _, block := range [][]int{order[:37], order[37:64], order[64:200]} {
			got, want := add(t, rough, block, top), add(t, exact, block, top)
			audit, err := holdout.NewAudit(t.Context(), single, rough, got, top, 8, random.New(2))
			must(t, err)
			off, allowed := floats.Distance(got.Values, want.Values, math.Inf(1)), dense.SingleRounding*math.Sqrt(exact.Squares)+audit.Drift
			if !(off <= allowed) {
				t.Errorf("%s, %d pivots: a value is off by %.2g, and %.2g is allowed for", m.Name, len(exact.Pivots), off, allowed)
			}
			if audit.Drift > 1e-4*want.Values[0] {
				t.Errorf("%s, %d pivots: the drift is %.2g, and the largest value %.2g", m.Name, len(exact.Pivots), audit.Drift, want.Values[0])
			}
		}
	}
}

func add(t *testing.T, f *rpcholesky.Factorization, pivots []int, k int) rpcholesky.Pairs {
	must(t, f.Add(t.Context(), slices.Sorted(slices.Values(pivots))))
	pairs, err := f.Eigen(t.Context(), k, nil)
	must(t, err)
	return pairs
}
