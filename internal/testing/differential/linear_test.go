package differential

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
)

// vectors returns k columns of small whole numbers, none of them zero.
func (t *trial) vectors(k int) *mat.Dense {
	rng, x := rand.New(rand.NewPCG(4, uint64(k))), mat.NewDense(t.want.n, k, nil)
	x.Apply(func(int, int, float64) float64 { return float64(2*rng.IntN(8) - 7) }, x)
	return x
}

func multiply(k int) func(*trial) {
	return func(t *trial) {
		x := t.vectors(k)
		p, err := algo.Multiply(t.Context(), t.oracle, x, t.options)
		must(t, err)
		t.checkReport(p.Report)
		t.near("the product", p.Y.RawMatrix().Data, t.want.times(x).RawMatrix().Data, 1e-12*t.want.norm())
	}
}

// solve takes a shift of 1/10,000 of |A|_F. The problem's repeated points make A singular.
func solve(k int, o algo.SolveOptions) func(*trial) {
	return func(t *trial) {
		o, b, shift := o, t.vectors(k), 1e-4*t.want.norm()
		o.Options, o.Tolerance = t.options, 1e-9
		s, err := algo.Solve(t.Context(), t.oracle, b, shift, o)
		must(t, err)
		t.checkReport(s.Report)
		if !s.Converged {
			t.Fatalf("the residuals are %v after %d passes", s.Residuals, s.Passes)
		}
		shifted := mat.DenseCopyOf(t.want.a)
		for i := range t.want.n {
			shifted.Set(i, i, shifted.At(i, i)+shift)
		}
		var want, residual mat.Dense
		must(t, want.Solve(shifted, b))
		t.near("the solution", s.X.RawMatrix().Data, want.RawMatrix().Data, o.Tolerance*b.Norm(2)/shift)

		residual.Mul(shifted, s.X)
		residual.Sub(b, &residual)
		for c, reported := range s.Residuals {
			actual := mat.Norm(residual.ColView(c), 2) / mat.Norm(b.ColView(c), 2)
			t.near("the reported residual", []float64{reported}, []float64{actual}, actual/100+2e-12)
		}
	}
}
