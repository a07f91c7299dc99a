package method

import (
	"context"

	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// PositiveEigen returns k eigenpairs of a matrix that should be psd, from its lower
// triangle, which it destroys. Those that are missing, negative or lost in
// rounding are zeros, both the value and the vector.
func PositiveEigen(ctx context.Context, a dense.Mat, k int) ([]float64, dense.Mat, error) {
	found, w, err := dense.TopEigen(ctx, a, min(k, a.Rows))
	values, vectors := make([]float64, k), dense.New(k, a.Rows)
	for i, v := range found {
		if v > 0 && v > 1e-14*found[0] {
			values[i] = v
			copy(dense.Row(vectors, i), dense.Row(w, i))
		}
	}
	return values, vectors, err
}

// Dominant is dense.TopEigen for the eigenvalues that are largest in magnitude.
func Dominant(ctx context.Context, a dense.Mat, k int) ([]float64, dense.Mat, error) {
	negated := dense.Grow(a, a.Rows)
	dense.Scale(negated.Data, -1)
	top, u, err := dense.TopEigen(ctx, a, k)
	if err != nil {
		return nil, u, err
	}
	bottom, v, err := dense.TopEigen(ctx, negated, k)
	if err != nil {
		return nil, v, err
	}
	values, vectors := make([]float64, k), dense.New(k, a.Rows)
	// Without a margin, both ends could take the same vector of a null space.
	margin := 1e-12 * max(top[0], bottom[0])
	for i, p := 0, 0; i < k; i++ {
		if q := i - p; bottom[q] > max(top[p], 0)+margin {
			values[i] = -bottom[q]
			copy(dense.Row(vectors, i), dense.Row(v, q))
		} else {
			values[i] = top[p]
			copy(dense.Row(vectors, i), dense.Row(u, p))
			p++
		}
	}
	dense.Orthonormalize(vectors, dense.New(0, a.Rows))
	return values, vectors, nil
}
