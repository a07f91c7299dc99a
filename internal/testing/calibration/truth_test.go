package calibration

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/testing/algotest"
)

// truth is a matrix with its leading eigenpairs, from a dense decomposition.
type truth struct {
	*algotest.Matrix
	values  []float64
	vectors dense.Mat
}

func newTruth(t *testing.T, m *algotest.Matrix) *truth {
	const known = 48
	values, vectors, err := dense.TopEigen(t.Context(), dense.Grow(m.A, m.N), known)
	if err != nil {
		t.Fatal(err)
	}
	return &truth{m, values, vectors}
}

// centred returns H A H.
func centred(m *algotest.Matrix) *algotest.Matrix {
	n, means, mean := float64(m.N), make([]float64, m.N), 0.0
	for at, x := range m.A.Data {
		means[at/m.N] += x / n
		mean += x / n / n
	}
	return algotest.New(m.Name, m.N, func(i, j int) float64 { return m.At(i, j) - means[i] - means[j] + mean })
}

// angle returns the degrees between column i of x and the eigenvectors whose values are
// within 3% of value i. Eigenvectors past the known ones count as the last known one does.
func (w *truth) angle(x *mat.Dense, i int) float64 {
	v, inside, outside, near := mat.Col(nil, i, x), 0.0, 0.0, false
	for b, value := range w.values {
		cosine := dense.Dot(v, dense.Row(w.vectors, b))
		near = math.Abs(value-w.values[i]) <= 0.03*math.Abs(w.values[i])+1e-9*w.values[0]
		if near {
			inside += cosine * cosine
		} else {
			outside += cosine * cosine
		}
	}
	if !near {
		outside = max(outside, 1-inside)
	}
	return math.Asin(math.Sqrt(min(1, outside))) * 180 / math.Pi
}

// oracle returns the matrix as a file in place shows it, or with the row norms of a
// stored one. Its price is that of its bytes, as a large matrix's is. At an object
// store's price for a request, a matrix this small would never be sampled.
func oracle(m *algotest.Matrix, stored bool) algo.Oracle {
	backend := m.WithNorms().(step.Provider).Backend()
	backend.Source = single{backend.Source}
	if !stored {
		backend.Norms = nil
	}
	return provider{m, backend}
}

type provider struct {
	algo.Oracle
	backend step.Backend
}

func (p provider) Backend() step.Backend { return p.backend }

type single struct{ source.Source }

func (s single) Layout() source.Layout {
	l := s.Source.Layout()
	l.Narrow, l.Precision = true, 0x1p-24
	return l
}
