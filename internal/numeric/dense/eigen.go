package dense

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
)

// TopEigen returns the k largest eigenvalues of a symmetric matrix, largest
// first, and orthonormal eigenvectors as the rows of a k x n matrix. It reads
// only the lower triangle of a, and destroys it.
//
// Errors are a small multiple of the rounding unit times the norm of a, however
// the eigenvalues cluster. Beside the results it needs about 5 n^1.5 numbers.
// It fails if a is not finite, k is not in [0, n], or ctx ends.
func TopEigen(ctx context.Context, a Mat, k int) (values []float64, vectors Mat, err error) {
	return native.topEigen(ctx, a, k)
}

func (s isa) topEigen(ctx context.Context, a Mat, k int) ([]float64, Mat, error) {
	n := a.Rows
	if a.Cols != n || k < 0 || k > n {
		return nil, Mat{}, fmt.Errorf("eigenvalues: a %d x %d matrix has no top %d: it must be square, with at least that many rows", n, a.Cols, k)
	}
	unit, err := s.normalizeLower(ctx, a)
	if err != nil {
		return nil, Mat{}, err
	}
	if k == 0 {
		return []float64{}, New(0, n), ctx.Err()
	}
	t, tau, err := s.tridiagonalize(ctx, a)
	if err != nil {
		return nil, Mat{}, err
	}
	history, err := t.diagonalize(ctx)
	if err != nil {
		return nil, Mat{}, err
	}

	order := make([]int, n)
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(t.diag[j], t.diag[i]) })
	values := make([]float64, k)
	for i, at := range order[:k] {
		if values[i] = t.diag[at] * unit; math.IsInf(values[i], 0) {
			return nil, Mat{}, errors.New("eigenvalues: one is too large for float64: scale the matrix down")
		}
	}

	vectors, err := s.tridiagonalVectors(ctx, history, order[:k])
	if err == nil {
		err = s.reflectBack(ctx, a, tau, vectors)
	}
	if err != nil {
		return nil, Mat{}, err
	}
	return values, vectors, nil
}

// normalizeLower divides the lower triangle by a power of two that brings its
// largest entry near 1, and returns that power.
func (s isa) normalizeLower(ctx context.Context, a Mat) (float64, error) {
	largest := 0.0
	for i := range a.Rows {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		for j, v := range Row(a, i)[:i+1] {
			if size := math.Abs(v); !(size <= largest) {
				if !(size <= math.MaxFloat64) {
					return 0, fmt.Errorf("eigenvalues: the matrix is not finite: entry (%d, %d) is %v", i, j, v)
				}
				largest = size
			}
		}
	}
	unit := powerOfTwoNear(largest)
	for i := range a.Rows {
		s.scale(Row(a, i)[:i+1], 1/unit)
	}
	return unit, nil
}

// powerOfTwoNear returns a power of two close to x whose inverse is also a normal number.
func powerOfTwoNear(x float64) float64 {
	_, exp := math.Frexp(x)
	return math.Ldexp(1, min(max(exp, -1022), 1022))
}
