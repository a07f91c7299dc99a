// Package holdout measures the error of a result on rows that it was not built on.
package holdout

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

// Rows is how the estimates read A.
type Rows interface {
	Diagonal() []float64
	// Products returns C v', and the squared lengths of the ascending rows.
	Products(ctx context.Context, rows []int, v dense.Mat) (dense.Mat, []float64, error)
}

// Factors is A ≈ X' Y', where X has orthonormal rows and Y is n x k.
type Factors struct {
	X dense.Mat
	Y *mat.Dense
	// Noisy says that Y is itself estimated from a sample.
	Noisy bool
}

// errorModel is what is known of each column of A - X Y' without reading it.
type errorModel struct {
	gaps   []float64 // its diagonal entry
	fitted []float64 // |Y_j|^2
	// norms is a guess at |A_j|^2, and exact if the matrix stores them.
	norms []float64
	dist  *random.Distribution
}

// RelativeError estimates |A - X' Y'|_F^2 / |A|_F^2, with a 95% interval, from count
// rows. stored has the exact squared lengths of the rows, or is nil.
//
// Column j of the error has the squared length |A_j|^2 - 2 Y_j X'A_j + |Y_j|^2.
// What the model does not explain of that, and of |A_j|^2, is estimated from a few
// fresh columns, by importance sampling.
func RelativeError(ctx context.Context, a Rows, f Factors, stored []float64, count int, stream random.Stream) (estimate float64, interval [2]float64, err error) {
	m := modelError(a.Diagonal(), f, stored)
	rows, counts := random.Tally(m.dist.Draw(stream, 0, count))
	products, norms, err := a.Products(ctx, rows, f.X)
	if err != nil {
		return 0, interval, err
	}
	errs := make([]float64, len(rows))
	for at, j := range rows {
		chance := m.dist.Chance(j)
		column := norms[at] - 2*dense.Dot(f.Y.RawRowView(j), dense.Row(products, at)) + m.fitted[j]
		errs[at] = max(0, column-m.gaps[j]*m.gaps[j]) / chance
		norms[at] = (norms[at] - m.norms[j]) / chance
	}
	total := dense.SumSquares(m.gaps) + stat.Mean(errs, counts)
	if total == 0 {
		return 0, interval, nil
	}
	squares := max(dense.SumSquares(a.Diagonal()), floats.Sum(m.norms)+stat.Mean(norms, counts))
	// The delta method, on a log scale. The terms are skewed to the right, so it
	// takes a nominal 98% to cover about 95%.
	for at := range errs {
		errs[at] = errs[at]/total - norms[at]/squares
	}
	quantile := distuv.StudentsT{Sigma: 1, Nu: float64(count - 1)}.Quantile(0.99)
	factor := math.Exp(quantile * math.Sqrt(max(0, stat.Variance(errs, counts))/float64(count)))
	estimate = total / squares
	return estimate, [2]float64{estimate / factor, estimate * factor}, fault.CheckSquares(squares)
}

func modelError(diagonal []float64, f Factors, stored []float64) (m errorModel) {
	n, x, y := len(diagonal), f.X, f.Y
	m.gaps, m.fitted = slices.Clone(diagonal), make([]float64, n)
	leverage := make([]float64, n)
	for j := range n {
		row := y.RawRowView(j)
		for r, v := range row {
			u := x.Data[r*x.Stride+j]
			m.gaps[j], leverage[j] = m.gaps[j]-u*v, leverage[j]+u*u
		}
		m.fitted[j] = dense.SumSquares(row)
	}
	guesses := []func(j int) float64{ // at where the error lies
		func(j int) float64 { return m.gaps[j] },
		func(j int) float64 { return m.gaps[j] * diagonal[j] },
		func(j int) float64 { return diagonal[j] },
		func(j int) float64 { return m.fitted[j] },
		func(j int) float64 { return leverage[j] },
	}
	if stored != nil {
		m.norms = stored
		guesses[1] = func(j int) float64 { return m.norms[j] - m.fitted[j] - m.gaps[j]*m.gaps[j] }
		guesses[2] = func(j int) float64 { return math.Sqrt(m.norms[j]) }
	} else {
		m.norms = make([]float64, n)
		if f.Noisy {
			dense.AddSquares(m.norms, diagonal)
		} else {
			copy(m.norms, m.fitted)
			dense.AddSquares(m.norms, m.gaps)
		}
	}
	weights := make([]float64, n)
	for _, guess := range guesses {
		total := 0.0
		for j := range weights {
			total += math.Abs(guess(j))
		}
		for j := 0; j < n && total > 0; j++ {
			weights[j] += math.Abs(guess(j)) / total
		}
	}
	m.dist = random.NewDistribution(weights)
	return m
}
