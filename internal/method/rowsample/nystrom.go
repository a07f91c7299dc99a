package rowsample

import (
	"context"
	"math"

	"github.com/gramstore/gramstore/internal/method/rpcholesky"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// NystromBounds sets bounds[i] to (|B_i| + sqrt(R_ii tr R))^2, where B is the
// approximation f of a, and R = A - B. That is at least |A_i|^2: R is psd, so
// R_ij^2 <= R_ii R_jj.
func NystromBounds(ctx context.Context, a rpcholesky.Rows, f *rpcholesky.Factorization, bounds []float64) error {
	// With B = F'F and F F' = W' diag(values) W, |B_i| is the length of column i of
	// diag(sqrt(values)) W F.
	space, err := f.Eigen(ctx, len(f.Pivots), nil)
	if err != nil {
		return err
	}
	for k, value := range space.Values {
		dense.Scale(dense.Row(space.Weights, k), math.Sqrt(value))
	}
	clear(bounds)
	if _, err := a.Deflate(ctx, space.Weights, space.Rows, bounds); err != nil {
		return err
	}
	// Rounding leaves R psd only up to a share of the diagonal, which is added to it.
	share, diagonal := max(f.Shift, 1e-4), a.Diagonal()
	trace := f.Trace
	for _, d := range diagonal {
		trace += share * d
	}
	for i, d := range diagonal {
		length := math.Sqrt(-bounds[i]) + math.Sqrt(max(0, f.Residual[i])+share*d)*math.Sqrt(trace)
		bounds[i] = length * length
	}
	return nil
}
