//go:build !race

package algo_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/size"
)

// The 200 columns take 1.6 GB, so most of them spill. The matrix is U U' for three
// known columns, which gives the exact error without a pass.
func TestAMillionRowsInOneGiB(t *testing.T) {
	if testing.Short() {
		t.Skip("it writes a temporary file of 1.5 GB")
	}
	const n, k = 1_000_000, 20
	u := mat.NewDense(n, 3, nil)
	for i := range n {
		x := float64(i) / n
		u.SetRow(i, []float64{1, math.Sin(9 * x), x * x * math.Cos(40*x)})
	}
	raw := u.RawMatrix().Data
	a := algo.Function(n, func(i, j int) float64 { return raw[3*i]*raw[3*j] + raw[3*i+1]*raw[3*j+1] + raw[3*i+2]*raw[3*j+2] })
	f, err := algo.LowRank(t.Context(), a, k, algo.SpectralOptions{Options: algo.Options{Memory: size.GiB, TempDir: t.TempDir()},
		Method: algo.LengthSquared, Sampler: algo.Rejection, Columns: 200})
	if err != nil {
		t.Fatal(err)
	}
	// inner returns <P Q', R S'>.
	inner := func(p, q, r, s *mat.Dense) float64 {
		var left, right mat.Dense
		left.Mul(p.T(), r)
		right.Mul(q.T(), s)
		left.MulElem(&left, &right)
		return mat.Sum(&left)
	}
	exact := 1 + (inner(f.X, f.Y, f.X, f.Y)-2*inner(u, u, f.X, f.Y))/inner(u, u, u, u)
	if t.Logf("the error is %.3g, and estimated in %.3g", exact, f.ErrorInterval); exact > 0.05 || exact < f.ErrorInterval[0]/2 || exact > 2*f.ErrorInterval[1] {
		t.Fail()
	}
}
