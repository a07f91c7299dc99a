package rowsample_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/method/rowsample"
	"github.com/gramstore/gramstore/internal/method/rpcholesky"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
	"github.com/gramstore/gramstore/internal/testing/algotest"
)

func boundsAfter(t *testing.T, a step.Matrix, pivots int, precision float64) ([]float64, *rpcholesky.Factorization) {
	f, bounds := rpcholesky.New(a, precision, random.New(1)), make([]float64, a.Dim())
	err := f.Run(t.Context(), func(f *rpcholesky.Factorization) (int, error) { return pivots - len(f.Pivots), nil })
	if err == nil {
		err = rowsample.NystromBounds(t.Context(), a, f, bounds)
	}
	if err != nil {
		t.Fatal(err)
	}
	return bounds, f
}

func TestNystromBoundsHoldInFloat32(t *testing.T) {
	for _, exact := range algotest.Families(200) {
		m := algotest.New(exact.Name, exact.N, func(i, j int) float64 { return float64(float32(exact.At(i, j))) })
		for _, pivots := range []int{1, 20, 200} {
			bounds, _ := boundsAfter(t, m.Steps(), pivots, 0x1p-23)
			for i, bound := range bounds {
				if norm := dense.SumSquares(dense.Row(m.A, i)); norm > bound {
					t.Fatalf("%s, %d pivots: row %d has the squared length %g, above its bound %g", m.Name, pivots, i, norm, bound)
				}
			}
			if ratio := floats.Sum(bounds) / m.Squares(); pivots == m.N && ratio > 1.1 {
				t.Errorf("%s: with every pivot, the bounds are %g times the truth", m.Name, ratio)
			}
		}
	}
}

func TestNystromBoundsFollowTheirFormula(t *testing.T) {
	m := algotest.Kernel("", 60, 1)
	bounds, f := boundsAfter(t, m.Steps(), 8, 0x1p-52)
	c, square := mat.NewDense(8, m.N, nil), mat.NewDense(8, 8, nil)
	for k, i := range f.Pivots {
		c.SetRow(k, dense.Row(m.A, i))
		for l, j := range f.Pivots {
			square.Set(k, l, m.At(i, j))
		}
	}
	var solved, b mat.Dense
	if err := solved.Solve(square, c); err != nil {
		t.Fatal(err)
	}
	b.Mul(c.T(), &solved)
	for i, bound := range bounds {
		const share = 1e-4
		residual, trace := m.At(i, i)*(1+share)-b.At(i, i), m.Trace()*(1+share)-mat.Trace(&b)
		if want := math.Pow(mat.Norm(b.RowView(i), 2)+math.Sqrt(residual*trace), 2); math.Abs(bound/want-1) > 1e-6 {
			t.Fatalf("row %d has the bound %g, want %g", i, bound, want)
		}
	}
}

func draw(t *testing.T, s *rowsample.Sampler, count, round int) (rows []int) {
	for len(rows) < count {
		accepted, err := s.Round(t.Context(), round, count-len(rows))
		if err != nil {
			t.Fatal(err)
		}
		for _, a := range accepted {
			rows = append(rows, a.Row)
		}
	}
	return rows
}

func TestEitherBoundGivesTheLaw(t *testing.T) {
	const count = 10_000
	for _, m := range algotest.Families(100) {
		for _, pivots := range []int{0, 10} {
			a := m.Steps()
			s := rowsample.New(a, rowsample.Facts{}, random.New(uint64(pivots)))
			if pivots > 0 {
				bounds, _ := boundsAfter(t, a, pivots, 0x1p-52)
				s.UseBounds(bounds)
			}
			if p, _ := m.Fit(&algo.Samples{Indices: draw(t, s, count, 5000)}, 2); p < 1e-4 {
				t.Errorf("%s, %d pivots: the p-value is %.2g", m.Name, pivots, p)
			}
			if ratio := s.Squares() / m.Squares(); math.Abs(ratio-1) > 0.05 {
				t.Errorf("%s, %d pivots: the estimate of the squared norm is %g times the truth", m.Name, pivots, ratio)
			}
			if ratio := s.Projected(count) / float64(s.Made); math.Abs(ratio-1) > 0.35 {
				t.Errorf("%s, %d pivots: the projection is %g times the %d proposals", m.Name, pivots, ratio, s.Made)
			}
		}
	}
}

func TestRoundsChangeNoSample(t *testing.T) {
	m := algotest.Kernel("", 100, 0.5)
	sample := func(round int) []int {
		return draw(t, rowsample.New(m.Steps(), rowsample.Facts{}, random.New(3)), 200, round)
	}
	if one, many := sample(1), sample(777); !slices.Equal(one, many) {
		t.Errorf("rounds of 1 gave %v, and of 777 %v", one, many)
	}
}
