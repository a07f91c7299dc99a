package kernel

import (
	"context"

	"github.com/gramstore/gramstore/internal/numeric/dense"
)

// Matrix is the kernel matrix of the points that are the columns of Coords.
type Matrix struct {
	Function
	Coords dense.Mat
}

// Points returns the points with the given indices, as rows.
func (m Matrix) Points(indices []int) dense.Mat {
	points := dense.New(len(indices), m.Coords.Rows)
	for c := range m.Coords.Rows {
		coordinate := dense.Row(m.Coords, c)
		for k, i := range indices {
			points.Data[k*points.Stride+c] = coordinate[i]
		}
	}
	return points
}

// Restrict returns the kernel matrix of the points with the given indices.
func (m Matrix) Restrict(indices []int) Matrix {
	coords := newCoordinates(len(indices), m.Coords.Rows)
	for c := range coords.Rows {
		from, to := dense.Row(m.Coords, c), dense.Row(coords, c)
		for k, i := range indices {
			to[k] = from[i]
		}
	}
	return Matrix{m.Function, coords}
}

// Entries sets each dst[k] to the entry at place(k).
func (m Matrix) Entries(dst []float64, place func(k int) (i, j int)) {
	for k := range dst {
		i, j := place(k)
		dst[k] = m.measure(m.Coords, i, j)
	}
	m.profile(dst, make([]float64, len(dst)))
}

// Sweep computes the kernel of some points, which are rows, with the matrix's own
// from lo to hi. It passes each run of values to use, with its point and its first
// column. A run's coordinates stay in a core's cache for all the points.
func (m Matrix) Sweep(ctx context.Context, points dense.Mat, lo, hi int, use func(point, col int, values []float64)) error {
	const cacheValues, shortest, longest = 4 << 10, 64, 512
	run := max(shortest, min(longest, cacheValues/m.Coords.Rows/shortest*shortest))
	buf := make([]float64, 2*min(run, hi-lo))
	for col := lo; col < hi; col += run {
		if err := ctx.Err(); err != nil {
			return err
		}
		length := min(run, hi-col)
		values, spare := buf[:length], buf[length:2*length]
		for k := range points.Rows {
			m.Evaluate(values, spare, dense.Row(points, k), m.Coords, col)
			use(k, col, values)
		}
	}
	return nil
}
