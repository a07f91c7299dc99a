package cg

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/vec"
)

// A space is an orthonormal block p with its product q = p (A + shift I), and the
// eigenpairs of p q', descending.
type space struct {
	p, q    dense.Mat
	values  []float64
	vectors dense.Mat
}

// project takes one pass, for the space that the rows of z span. It destroys z.
func (s *solver) project(ctx context.Context, z dense.Mat) (*space, error) {
	p := orthonormal(z)
	if !vec.Finite(dense.SumSquares(p.Data)) {
		return nil, errors.New("the iteration overflowed a float64: rescale the matrix, or raise --shift")
	}
	q, err := s.apply(ctx, p)
	if err != nil {
		return nil, err
	}
	values, vectors, err := dense.TopEigen(ctx, timesTransposed(p, q), p.Rows)
	return &space{p, q, values, vectors}, err
}

func (s *space) lowest() float64 { return s.values[len(s.values)-1] }

// coefficients returns x y' inv(p q').
func (s *space) coefficients(x, y dense.Mat) dense.Mat {
	c := timesTransposed(timesTransposed(x, y), s.vectors)
	for i := range c.Rows {
		floats.Div(dense.Row(c, i), s.values)
	}
	return times(c, s.vectors)
}

// orthonormal returns, in z's memory, an orthonormal basis that spans its rows. Where
// they depend on each other, it has arbitrary directions as well.
func orthonormal(z dense.Mat) dense.Mat {
	basis := dense.Sub(z, 0, min(z.Rows, z.Cols), 0, z.Cols)
	dense.Orthonormalize(basis, dense.New(0, z.Cols))
	return basis
}

// normalize scales each row that is not zero to unit length, and returns the lengths.
func normalize(m dense.Mat) []float64 {
	found := make([]float64, m.Rows)
	for i := range found {
		row := dense.Row(m, i)
		found[i] = floats.Norm(row, 2) // safe from overflow and underflow
		for j := 0; j < len(row) && found[i] > 0; j++ {
			row[j] /= found[i]
		}
	}
	return found
}

func length(x []float64) float64 { return math.Sqrt(dense.SumSquares(x)) }

func lengths(m dense.Mat) []float64 {
	found := make([]float64, m.Rows)
	for i := range found {
		found[i] = length(dense.Row(m, i))
	}
	return found
}

// stack returns a copy of the blocks, one below the other.
func stack(blocks ...dense.Mat) dense.Mat {
	rows := 0
	for _, b := range blocks {
		rows += b.Rows
	}
	all, at := dense.New(rows, blocks[0].Cols), 0
	for _, b := range blocks {
		for i := range b.Rows {
			copy(dense.Row(all, at+i), dense.Row(b, i))
		}
		at += b.Rows
	}
	return all
}

// times returns a b.
func times(a, b dense.Mat) dense.Mat {
	c := dense.New(a.Rows, b.Cols)
	dense.Gemm(0, false, false, 1, a, b, 0, c)
	return c
}

// timesTransposed returns a b'.
func timesTransposed(a, b dense.Mat) dense.Mat {
	c := dense.New(a.Rows, b.Rows)
	dense.Gemm(0, false, true, 1, a, b, 0, c)
	return c
}
