package lanczos

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

// diagonal is an operator whose eigenvalues are its own items, descending.
type diagonal []float64

func (d diagonal) Dim() int { return len(d) }

func (d diagonal) Apply(_ context.Context, x dense.Mat) (dense.Mat, error) {
	product := dense.New(x.Rows, x.Cols)
	for i := range x.Rows {
		floats.MulTo(dense.Row(product, i), dense.Row(x, i), d)
	}
	return product, nil
}

// overBulk returns some values, and then a bulk from 1 down to 0.5.
func overBulk(n int, values ...float64) diagonal {
	return slices.Concat(values, floats.Span(make([]float64, n-len(values)), 1, 0.5))
}

// Half of the starts are exact eigenvectors of the bulk, whose residuals are zero from
// the first pass on. Only the random vectors can show that they are not the answer.
func TestBoundsHoldAtEveryPass(t *testing.T) {
	const n, k, passes = 1500, 3, 24
	spectra := map[string]diagonal{
		"clear spikes":  overBulk(n, 6, 5, 3),
		"faint spikes":  overBulk(n, 1.3, 1.2, 1.1),
		"huge spikes":   overBulk(n, 900, 300, 100, 40, 10),
		"a triple":      overBulk(n, 2, 2, 2),
		"negative tail": append(overBulk(n-2, 4, 3, 2), -5, -9),
	}
	for name, a := range spectra {
		for seed := range uint64(6) {
			start := dense.New(k*int(seed%2), n)
			for i := range start.Rows {
				dense.Row(start, i)[k+i] = 1
			}
			c := Config{K: k, Block: k + 8, Basis: 5 * (k + 8), Start: start, Stream: random.New(seed)}
			pass, width := 0, 0.0
			_, x, err := Run(t.Context(), a, c, func(r *Ritz) bool {
				pass++
				b := r.Enclose(Moments{Squares: dense.SumSquares(a), Rounding: 1e-11})
				for i := range k {
					if a[i] < b.Lower[i]-1e-10 || a[i] > b.Upper[i]+1e-10 {
						t.Fatalf("%s, seed %d, pass %d: value %d is %g, and not in [%g, %g]", name, seed, pass, i, a[i], b.Lower[i], b.Upper[i])
					}
				}
				width = floats.Distance(b.Upper, b.Lower, math.Inf(1))
				return pass == passes || width < 1e-7
			})
			if err != nil || width > 1e-3 {
				t.Fatalf("%s, seed %d: after %d passes an interval is %g wide: %v", name, seed, pass, width, err)
			}
			for i := range k {
				if inside := dense.SumSquares(dense.Row(x, i)[:k]); inside < 0.999 {
					t.Errorf("%s, seed %d: only %g of vector %d is in the leading space", name, seed, inside, i)
				}
			}
		}
	}
}
