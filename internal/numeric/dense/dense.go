// Package dense is the in-memory arithmetic of gramstore: matrix products,
// a symmetric eigensolver and vector routines.
//
// Matrices are row-major and may have no rows or no columns. Outputs must not
// overlap inputs unless a routine says it works in place. Shapes that do not
// fit together are bugs in the caller and panic as an index out of range does.
//
// On amd64 the inner loops are AVX2 or AVX-512 assembly, chosen at run time; the
// build tag purego turns it off. The vector routines give the same bits with
// any instruction set or none (though NaNs may differ from each other), and the
// elementwise ones do so wherever an element lies in its slice.
package dense

import (
	"fmt"

	"gonum.org/v1/gonum/blas/blas64"
)

// Mat is a row-major matrix, or a view of one.
type Mat = blas64.General

// New returns a matrix of zeros.
func New(rows, cols int) Mat {
	return Mat{Rows: rows, Cols: cols, Stride: max(cols, 1), Data: make([]float64, rows*cols)}
}

// Sub returns a view of rows [r0, r1) and columns [c0, c1) of m.
func Sub(m Mat, r0, r1, c0, c1 int) Mat {
	s := Mat{Rows: r1 - r0, Cols: c1 - c0, Stride: max(m.Stride, 1)}
	if s.Rows > 0 && s.Cols > 0 {
		s.Data = m.Data[r0*m.Stride+c0 : (r1-1)*m.Stride+c1]
	}
	return s
}

// Row returns a view of row i of m.
func Row(m Mat, i int) []float64 {
	if m.Cols == 0 {
		return nil
	}
	return m.Data[i*m.Stride : i*m.Stride+m.Cols]
}

// MirrorLower copies the lower triangle of the square matrix c onto the upper.
func MirrorLower(c Mat) {
	for i := range c.Rows {
		for j, v := range Row(c, i)[:i] {
			c.Data[j*c.Stride+i] = v
		}
	}
}

// mustFit panics unless all of m lies within its data, which assembly takes on trust.
func mustFit(m Mat) {
	if m.Rows == 0 || m.Cols == 0 {
		return
	}
	if m.Rows < 0 || m.Cols < 0 || m.Stride < m.Cols || len(m.Data) < (m.Rows-1)*m.Stride+m.Cols {
		panic(fmt.Sprintf("dense: %d x %d with stride %d does not fit in %d elements", m.Rows, m.Cols, m.Stride, len(m.Data)))
	}
}
