package algo

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// grow returns a square matrix of zeros with m in its corner.
func grow(m dense.Mat, order int) dense.Mat {
	out := dense.New(order, order)
	for i := range m.Rows {
		copy(dense.Row(out, i), dense.Row(m, i))
	}
	return out
}

// topEigen returns k eigenpairs of a matrix that should be psd, from its lower
// triangle, which it destroys. Those that are missing, negative or lost in
// rounding are zeros, both the value and the vector.
func topEigen(ctx context.Context, a dense.Mat, k int) ([]float64, dense.Mat, error) {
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

// leading returns the k eigenpairs that matter, of a matrix whose lower triangle
// it destroys: the largest for Eigen, and the largest in magnitude for LowRank.
func (t *task) leading(ctx context.Context, a dense.Mat, k int) ([]float64, dense.Mat, error) {
	if !t.lowRank {
		return dense.TopEigen(ctx, a, k)
	}
	negated := grow(a, a.Rows)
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

// fixSigns makes the largest entry of each row positive.
func fixSigns(x dense.Mat) {
	for i := range x.Rows {
		if row := dense.Row(x, i); math.Abs(floats.Min(row)) > floats.Max(row) {
			dense.Scale(row, -1)
		}
	}
}

// columnsOf transposes m, which has no gaps between its rows, in place: a copy
// of a result may not fit in memory. It first permutes runs of values, so that
// those of the same columns lie together, and then transposes each such tile.
func columnsOf(m dense.Mat) *mat.Dense {
	const run = 64
	k, runs, rest := m.Rows, m.Cols/run, m.Cols%run
	data, tile := m.Data[:k*m.Cols], make([]float64, k*run)
	untile := func(dst []float64, cols int) {
		for i := range k {
			for j, v := range tile[i*cols:][:cols] {
				dst[j*k+i] = v
			}
		}
	}
	for i := range k { // the columns past the last whole run go to the end
		copy(tile[i*rest:], dense.Row(m, i)[runs*run:])
		copy(data[i*runs*run:], dense.Row(m, i)[:runs*run])
	}
	untile(data[k*runs*run:], rest)
	moved := make([]bool, k*runs)
	for start := range moved {
		carried := [run]float64(data[start*run:])
		for at := start; !moved[start]; moved[at] = true {
			at = at%runs*k + at/runs
			place := (*[run]float64)(data[at*run:])
			*place, carried = carried, *place
		}
	}
	for r := range runs {
		copy(tile, data[r*k*run:])
		untile(data[r*k*run:], run)
	}
	return mat.NewDense(m.Cols, k, data)
}
