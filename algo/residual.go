package algo

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

// checkRows returns the rows that are drawn to estimate the error of factors
// built from so many columns.
func checkRows(columns int) int { return max(32, columns/8) }

// errorModel is what is known of each column of A - X Y' without reading it.
type errorModel struct {
	gaps   []float64 // its diagonal entry
	fitted []float64 // |Y_j|^2
	// norms is a guess at |A_j|^2, and exact if the matrix stores them.
	norms []float64
	dist  *random.Distribution
}

// relativeError estimates |A - X Y'|_F^2 / |A|_F^2, with a 95% interval.
//
// Column j of the error has the squared length |A_j|^2 - 2 Y_j X'A_j + |Y_j|^2.
// What the model does not explain of that, and of |A_j|^2, is estimated from a few
// fresh columns, by importance sampling.
func (t *task) relativeError(ctx context.Context, s *solution, y *mat.Dense) (estimate float64, interval [2]float64, err error) {
	if s.squares > 0 {
		estimate = max(0, 1-dense.SumSquares(s.values)/s.squares)
		return estimate, [2]float64{estimate, estimate}, nil
	}
	m, err := t.modelError(ctx, s.x, y)
	if err != nil {
		return 0, interval, err
	}
	count := checkRows(s.Columns)
	rows, counts := random.Tally(m.dist.Draw(t.stream.Fork("check"), 0, count))
	errs, norms := make([]float64, len(rows)), make([]float64, len(rows))
	// Held rows meet X together. As they arrive, each would stream through all of it.
	pass := &step.RowPass{RowSet: step.NewRowSet(t.layout, rows, t.runner.Spread()), Measure: step.Squares(), V: s.x, Keep: true}
	err = pass.Each(ctx, t.runner, func(at int, row step.RowFacts) {
		j := rows[at]
		chance := m.dist.Below(j+1) - m.dist.Below(j)
		errs[at] = max(0, row.Measure-2*dense.Dot(y.RawRowView(j), row.Products)+m.fitted[j]-m.gaps[j]*m.gaps[j]) / chance
		norms[at] = (row.Measure - m.norms[j]) / chance
	})
	total := dense.SumSquares(m.gaps) + stat.Mean(errs, counts)
	if err != nil || total == 0 {
		return 0, interval, err
	}
	squares := max(t.diagonalSquares, floats.Sum(m.norms)+stat.Mean(norms, counts))
	// The delta method, on a log scale. The terms are skewed to the right, so it
	// takes a nominal 98% to cover about 95%.
	for at := range errs {
		errs[at] = errs[at]/total - norms[at]/squares
	}
	quantile := distuv.StudentsT{Sigma: 1, Nu: float64(count - 1)}.Quantile(0.99)
	factor := math.Exp(quantile * math.Sqrt(max(0, stat.Variance(errs, counts))/float64(count)))
	estimate = total / squares
	return estimate, [2]float64{estimate / factor, estimate * factor}, checkRange(squares)
}

func (t *task) modelError(ctx context.Context, x dense.Mat, y *mat.Dense) (m errorModel, err error) {
	m.gaps, m.fitted = slices.Clone(t.diagonal), make([]float64, t.n)
	leverage := make([]float64, t.n)
	for j := range t.n {
		row := y.RawRowView(j)
		for r, v := range row {
			u := x.Data[r*x.Stride+j]
			m.gaps[j], leverage[j] = m.gaps[j]-u*v, leverage[j]+u*u
		}
		m.fitted[j] = dense.SumSquares(row)
	}
	guesses := []func(j int) float64{ // at where the error lies
		func(j int) float64 { return m.gaps[j] },
		func(j int) float64 { return m.gaps[j] * t.diagonal[j] },
		func(j int) float64 { return t.diagonal[j] },
		func(j int) float64 { return m.fitted[j] },
		func(j int) float64 { return leverage[j] },
	}
	if t.hasNorms() {
		if m.norms, err = t.backend.Norms(ctx); err != nil {
			return m, err
		}
		guesses[1] = func(j int) float64 { return m.norms[j] - m.fitted[j] - m.gaps[j]*m.gaps[j] }
		guesses[2] = func(j int) float64 { return math.Sqrt(m.norms[j]) }
	} else {
		m.norms = make([]float64, t.n)
		if t.report.Method == LengthSquared { // its Y is too noisy to help
			dense.AddSquares(m.norms, t.diagonal)
		} else {
			copy(m.norms, m.fitted)
			dense.AddSquares(m.norms, m.gaps)
		}
	}
	weights := make([]float64, t.n)
	for _, guess := range guesses {
		total := 0.0
		for j := range weights {
			total += math.Abs(guess(j))
		}
		for j := 0; j < t.n && total > 0; j++ {
			weights[j] += math.Abs(guess(j)) / total
		}
	}
	m.dist = random.NewDistribution(weights)
	return m, nil
}
