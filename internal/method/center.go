package method

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// Center subtracts from each vector its mean: x becomes x H, for H = I - 11'/n.
func Center(x dense.Mat) {
	for i := range x.Rows {
		row := dense.Row(x, i)
		floats.AddConst(-floats.Sum(row)/float64(len(row)), row)
	}
}

// Ones returns the vector 1'.
func Ones(n int) dense.Mat {
	return dense.Mat{Rows: 1, Cols: n, Stride: n, Data: slices.Repeat([]float64{1}, n)}
}

// Centered is the Operator H A H. It needs no means of the rows: it centres the
// vectors before and after each product.
type Centered struct {
	Operator
	// RowSums is A 1, which the first product finds on the side.
	RowSums []float64
}

// Apply implements Operator.
func (c *Centered) Apply(ctx context.Context, x dense.Mat) (dense.Mat, error) {
	n := x.Cols
	in := dense.New(x.Rows+1, n)
	vectors := dense.Sub(in, 0, x.Rows, 0, n)
	for i := range x.Rows {
		copy(dense.Row(in, i), dense.Row(x, i))
	}
	Center(vectors)
	if c.RowSums == nil {
		floats.AddConst(1, dense.Row(in, x.Rows))
	} else {
		in = vectors
	}
	product, err := c.Operator.Apply(ctx, in)
	if err != nil {
		return product, err
	}
	if c.RowSums == nil {
		c.RowSums = slices.Clone(dense.Row(product, x.Rows))
	}
	product.Rows, product.Data = x.Rows, product.Data[:x.Rows*n]
	Center(product)
	return product, nil
}

// Moments returns the trace and the squared norm of H A H from those of A, once there
// has been a product.
func (c *Centered) Moments(trace, squares float64) (float64, float64) {
	n := float64(len(c.RowSums))
	mean := floats.Sum(c.RowSums) / n // 1'A1 / n
	return trace - mean, max(0, squares-2*dense.SumSquares(c.RowSums)/n+mean*mean)
}
