package holdout

import (
	"context"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

// Factors is A ≈ X' Y', where X has orthonormal rows and Y is n x k.
type Factors struct {
	X dense.Mat
	Y *mat.Dense
	// Columns is the size of the sample that they were built on.
	Columns int
	// Noisy says that Y is itself estimated from a sample.
	Noisy bool
}

// errorModel is what is known of each column of A - X Y' without reading it.
type errorModel struct {
	gaps   []float64 // its diagonal entry
	fitted []float64 // |Y_j|^2
	// norms is a guess at |A_j|^2, and exact if the matrix stores them.
	norms []float64
	// least is a lower bound on its squared length.
	least []float64
	// guesses are at where the rest of the error lies.
	guesses []func(j int) float64
}

// RelativeError estimates |A - X' Y'|_F^2 / |A|_F^2, with a 95% interval, from count
// rows. stored has the exact squared lengths of the rows, or is nil.
//
// Column j of the error has the squared length |A_j|^2 - 2 Y_j X'A_j + |Y_j|^2.
// What the model does not explain of that, and of |A_j|^2, is estimated from a few
// fresh columns, by importance sampling. Columns that the draw would be likely to meet
// are all read, and add no variance.
func RelativeError(ctx context.Context, a Rows, f Factors, stored []float64, count int, stream random.Stream) (estimate float64, interval [2]float64, err error) {
	m := modelError(a.Diagonal(), f, stored)
	heavy, d := m.stratify(count, stream)
	rows := slices.Sorted(slices.Values(slices.Concat(heavy, d.rows)))
	products, norms, err := a.Products(ctx, rows, f.X)
	if err != nil {
		return 0, interval, err
	}
	unexplained := func(j int) (ofError, ofNorm float64) {
		at := sort.SearchInts(rows, j)
		column := norms[at] - 2*dense.Dot(f.Y.RawRowView(j), dense.Row(products, at)) + m.fitted[j]
		return max(0, column-m.least[j]), norms[at] - m.norms[j]
	}
	total, squares := floats.Sum(m.least), floats.Sum(m.norms)
	for _, j := range heavy {
		ofError, ofNorm := unexplained(j)
		total += ofError
		squares += ofNorm
	}
	errs, lengths := make([]float64, len(d.rows)), make([]float64, len(d.rows))
	for at, j := range d.rows {
		ofError, ofNorm := unexplained(j)
		errs[at], lengths[at] = ofError/d.chances[at], ofNorm/d.chances[at]
		total += errs[at] * d.counts[at] / d.size
		squares += lengths[at] * d.counts[at] / d.size
	}
	if total == 0 {
		return 0, interval, nil
	}
	squares = max(squares, dense.SumSquares(a.Diagonal()))
	for at := range errs { // the delta method, on a log scale
		errs[at] = errs[at]/total - lengths[at]/squares
	}
	factor := math.Exp(d.skewedMargin(errs))
	estimate = total / squares
	interval = [2]float64{estimate / factor, estimate * factor}
	if stored == nil {
		// A block that three rows are expected to meet is missed once in twenty times.
		hidden := math.Pow(3*floats.Norm(m.gaps, 1)/float64(f.Columns+count), 2)
		interval[1] = max(interval[1], (interval[1]*squares+hidden)/(squares+hidden))
	}
	return estimate, interval, fault.CheckSquares(squares)
}

// stratify returns up to count rows that a draw would meet once or more on average, and
// count draws from the others. With those rows gone, each guess may point to more.
func (m errorModel) stratify(count int, stream random.Stream) (heavy []int, d draw) {
	weights, taken := make([]float64, len(m.gaps)), make([]bool, len(m.gaps))
	for before := -1; before < len(heavy); {
		before = len(heavy)
		clear(weights)
		for _, guess := range m.guesses {
			mix(weights, 1, func(j int) float64 {
				if taken[j] {
					return 0
				}
				return guess(j)
			})
		}
		least := floats.Sum(weights) / float64(count)
		for j, w := range weights {
			if w >= least && w > 0 && len(heavy) < count {
				heavy, taken[j] = append(heavy, j), true
			}
		}
	}
	if dist := random.NewDistribution(weights); dist.Total() > 0 {
		d = newDraw(dist, count, stream)
	}
	return heavy, d
}

// skewedMargin returns the half width of a 95% interval for the mean of some terms, one
// for each row drawn. They are skewed, so it takes a nominal 98%, and allows for rare
// terms like the most extreme one, as Wilson's interval does for a proportion.
func (d draw) skewedMargin(terms []float64) float64 {
	if len(terms) == 0 {
		return 0
	}
	mean, variance := stat.MeanVariance(terms, d.counts)
	extreme := max(floats.Max(terms)-mean, mean-floats.Min(terms))
	quantile := distuv.StudentsT{Sigma: 1, Nu: d.size - 1}.Quantile(0.99)
	return quantile*math.Sqrt(max(0, variance)/d.size) + quantile*quantile/4*extreme/d.size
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
	m.guesses = []func(j int) float64{
		func(j int) float64 { return m.gaps[j] },
		func(j int) float64 { return m.gaps[j] * diagonal[j] },
		func(j int) float64 { return diagonal[j] },
		func(j int) float64 { return m.fitted[j] },
		func(j int) float64 { return leverage[j] },
	}
	if stored != nil {
		m.norms = stored
		m.guesses[1] = func(j int) float64 { return m.norms[j] - m.fitted[j] - m.gaps[j]*m.gaps[j] }
		m.guesses[2] = func(j int) float64 { return math.Sqrt(m.norms[j]) }
	} else {
		m.norms = make([]float64, n)
		if f.Noisy {
			dense.AddSquares(m.norms, diagonal)
		} else {
			copy(m.norms, m.fitted)
			dense.AddSquares(m.norms, m.gaps)
		}
	}
	m.least = make([]float64, n)
	dense.AddSquares(m.least, m.gaps)
	for j, squares := range stored { // off the diagonal, by the triangle inequality
		fit := diagonal[j] - m.gaps[j]
		apart := math.Sqrt(max(0, squares-diagonal[j]*diagonal[j])) - math.Sqrt(max(0, m.fitted[j]-fit*fit))
		m.least[j] += apart * apart
	}
	return m
}
