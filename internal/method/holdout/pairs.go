package holdout

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/method"
	"github.com/gramstore/gramstore/internal/method/enclose"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

// Pairs is some orthonormal vectors, from any method, that are to be judged.
type Pairs struct {
	Vectors dense.Mat
	// Centered says that they are for H A H, and orthogonal to 1.
	Centered bool
	// Unseen is the largest eigenvalue that the method's own sample may have missed.
	Unseen float64
}

// Enclose bounds the k largest eigenvalues of A, which need not be psd, from count
// rows. stored has the exact squared lengths of the rows, or is nil. It also returns
// the bound on A off the vectors, which is what they leave of |A|_F.
func (p Pairs) Enclose(ctx context.Context, a Rows, k int, stored []float64, count int, stream random.Stream) (b enclose.Bounds, rest float64, err error) {
	x, diagonal := p.Vectors, a.Diagonal()
	weights := make([]float64, x.Cols)
	for i := range x.Rows {
		v := dense.Row(x, i)
		mix(weights, 1/float64(x.Rows), func(j int) float64 { return v[j] * v[j] })
	}
	mix(weights, 0.5, func(j int) float64 { return diagonal[j] })
	if stored != nil {
		mix(weights, 0.5, func(j int) float64 { return stored[j] })
	} else {
		mix(weights, 0.5, func(j int) float64 { return diagonal[j] * diagonal[j] })
	}
	d := newDraw(random.NewDistribution(weights), count, stream)
	products, norms, err := a.Products(ctx, d.rows, x)
	if err != nil {
		return b, 0, err
	}
	if p.Centered {
		if err := centerRows(ctx, a, d, products, norms); err != nil {
			return b, 0, err
		}
	}
	rest = d.atMost(func(at int) float64 { return max(0, norms[at]-dense.SumSquares(dense.Row(products, at))) })
	rest = max(math.Sqrt(rest), p.Unseen)

	quotients, above, below, residuals := make([]float64, x.Rows), make([]float64, x.Rows), make([]float64, x.Rows), make([]float64, x.Rows)
	for i := range x.Rows {
		v := func(at int) float64 { return dense.Row(x, i)[d.rows[at]] }
		av := func(at int) float64 { return dense.Row(products, at)[i] }
		vav, _ := d.sum(func(at int) float64 { return v(at) * av(at) })
		vv, spread := d.sum(func(at int) float64 { return v(at) * v(at) })
		if !(vv > 2*spread) { // too few of the rows bear on this vector
			above[i], below[i], residuals[i] = rest, 0, math.Inf(1)
			continue
		}
		quotients[i] = vav / vv
		residual := func(at int) float64 { return av(at) - quotients[i]*v(at) }
		_, margin := d.sum(func(at int) float64 { return deviations * v(at) * residual(at) / min(1, vv) })
		above[i], below[i] = quotients[i]+margin, quotients[i]-margin
		residuals[i] = math.Sqrt(d.atMost(func(at int) float64 { return residual(at) * residual(at) }))
		residuals[i] = max(residuals[i], math.Abs(quotients[i])*d.tail(v))
	}
	s := enclose.Spectrum{Lower: enclose.Floors(below, residuals), Upper: enclose.Chain(above, residuals, rest)}
	b = enclose.Bounds{Lower: s.Lower[:k], Upper: s.Upper[:k]}
	for i := range k {
		b.Angles = append(b.Angles, s.Angle(i, quotients[i], residuals[i]))
	}
	return b, rest, fault.CheckSquares(floats.Sum(norms))
}

// centerRows takes each row's mean out of its squared length. It leaves the mean row in
// the products, which can only make residuals look larger.
func centerRows(ctx context.Context, a Rows, d draw, products dense.Mat, norms []float64) error {
	n := len(a.Diagonal())
	sums, _, err := a.Products(ctx, d.rows, method.Ones(n))
	for at, sum := range sums.Data[:products.Rows] {
		norms[at] -= sum * sum / float64(n)
	}
	return err
}

// tail returns the length of a unit vector outside the rows drawn, if most of it is
// inside them, and else 0. Draws go to such a vector's few large entries, and may show
// nothing of its residual among the many small ones.
func (d draw) tail(v func(at int) float64) float64 {
	inside := 0.0
	for at := range d.rows {
		inside += v(at) * v(at)
	}
	if inside < 0.5 {
		return 0
	}
	return math.Sqrt(max(0, 1-inside))
}
