package dense

import "gonum.org/v1/gonum/mat"

// Grow returns a square matrix of zeros with m in its corner.
func Grow(m Mat, order int) Mat {
	out := New(order, order)
	for i := range m.Rows {
		copy(Row(out, i), Row(m, i))
	}
	return out
}

// Columns transposes m, which has no gaps between its rows, in place: a copy
// of a result may not fit in memory. It first permutes runs of values, so that
// those of the same columns lie together, and then transposes each such tile.
func Columns(m Mat) *mat.Dense {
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
		copy(tile[i*rest:], Row(m, i)[runs*run:])
		copy(data[i*runs*run:], Row(m, i)[:runs*run])
	}
	untile(data[k*runs*run:], rest)
	moved := make([]bool, k*runs)
	for start := range moved {
		carried := [run]float64(data[start*run:])
		for at := start; !moved[start]; moved[at] = true {
			row, col := at/runs, at%runs // of a k x runs matrix of runs
			at = col*k + row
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
