package method

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/numeric/dense"
)

type inMemory struct{ a *mat.Dense }

func (m inMemory) Dim() int { return m.a.RawMatrix().Rows }

func (m inMemory) Apply(_ context.Context, x dense.Mat) (dense.Mat, error) {
	var product mat.Dense
	product.Mul(mat.NewDense(x.Rows, x.Cols, x.Data[:x.Rows*x.Cols]), m.a)
	return product.RawMatrix(), nil
}

func TestCenteredIsHAH(t *testing.T) {
	const n = 9
	rng := rand.New(rand.NewPCG(1, 2))
	z, h := mat.NewDense(n, n, nil), mat.NewDense(n, n, nil)
	for i := range n {
		for j := range n {
			z.Set(i, j, rng.Float64())
			h.Set(i, j, -1.0/n)
		}
		h.Set(i, i, 1-1.0/n)
	}
	var a, hah, want mat.Dense
	a.Mul(z, z.T())
	hah.Product(h, &a, h)
	want.Mul(z, &hah)

	c := &Centered{Operator: inMemory{&a}}
	for product := 1; product <= 2; product++ { // the first has an extra vector
		got, err := c.Apply(t.Context(), z.RawMatrix())
		if err != nil || !mat.EqualApprox(mat.NewDense(got.Rows, n, got.Data), &want, 1e-12) {
			t.Fatalf("product %d is wrong: %v", product, err)
		}
	}
	trace, squares := c.Moments(a.Trace(), math.Pow(a.Norm(2), 2))
	if math.Abs(trace-hah.Trace()) > 1e-12 || math.Abs(squares-math.Pow(hah.Norm(2), 2)) > 1e-10 {
		t.Errorf("the trace is %g and the squared norm %g, want %g and %g", trace, squares, hah.Trace(), math.Pow(hah.Norm(2), 2))
	}
}
