// Package lanczos is block Lanczos with full reorthogonalization and thick restarts.
package lanczos

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/method"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

// SlabColumns is the width of the slabs in which the basis is combined.
const SlabColumns = 2048

// Config says what to find, and in how much room.
type Config struct {
	// K is the number of eigenpairs, and Leading picks them.
	K       int
	Leading method.Leading
	// Block is the number of vectors in a product, and Basis the most that are kept.
	Block, Basis int
	// Start has up to Block vectors to start from. Stream gives the rest.
	Start  dense.Mat
	Stream random.Stream
}

// Ritz is the best K pairs in the basis.
type Ritz struct {
	Values []float64
	// Residuals has |A v - value v| for each.
	Residuals []float64
	// Largest is the largest magnitude of any Ritz value.
	Largest float64
	// Complete says that the basis is the whole space, so that the pairs are exact.
	Complete bool
}

// Run multiplies by A until stop returns true, or the basis is complete. It returns
// the Ritz pairs, with their vectors.
func Run(ctx context.Context, a method.Operator, c Config, stop func(Ritz) bool) (Ritz, dense.Mat, error) {
	l := start(a.Dim(), c)
	c.Start = dense.Mat{}
	for {
		rest, err := l.multiply(ctx, a)
		if err != nil {
			return Ritz{}, dense.Mat{}, err
		}
		keep := min(l.size, max(l.block, (l.q.Rows-l.block)/2, c.K))
		values, pairs, err := c.Leading(ctx, dense.Grow(dense.Sub(l.h, 0, l.size, 0, l.size), l.size), keep)
		if err != nil {
			return Ritz{}, dense.Mat{}, err
		}
		// Only the newest block's product reaches outside the basis.
		residuals := combinedLengths(dense.Sub(pairs, 0, c.K, l.size-l.block, l.size), rest)
		ritz := Ritz{Values: values[:c.K], Residuals: residuals, Largest: floats.Norm(values, math.Inf(1)), Complete: l.size == a.Dim()}
		if ritz.Complete || stop(ritz) {
			return ritz, l.vectors(dense.Sub(pairs, 0, c.K, 0, l.size)), nil
		}
		l.extend(rest, values, pairs)
	}
}

// process has the basis in the first size rows of q. The last block of those are new.
type process struct {
	q, h        dense.Mat // h is q A q', in the lower triangle
	size, block int
}

// start fills the first block with the given vectors, and then with random ones. The
// given ones get some noise: they could be an invariant subspace, but not the top one.
func start(n int, c Config) *process {
	l := &process{q: dense.New(c.Basis, n), h: dense.New(c.Basis, c.Basis), size: c.Block, block: c.Block}
	scale := 1e-3 / math.Sqrt(float64(n)/12) // a uniform number has the variance 1/12
	for i := range l.q.Data[:c.Block*n] {
		l.q.Data[i] = (c.Stream.Float(int64(i)) - 0.5) * scale
	}
	floats.Add(l.q.Data[:len(c.Start.Data)], c.Start.Data)
	dense.Orthonormalize(l.rows(0, c.Block), l.rows(0, 0))
	return l
}

func (l *process) rows(lo, hi int) dense.Mat { return dense.Sub(l.q, lo, hi, 0, l.q.Cols) }

// multiply applies A to the newest block and fills in its rows of h. It returns
// the part of the product outside the basis.
func (l *process) multiply(ctx context.Context, a method.Operator) (dense.Mat, error) {
	basis, h := l.rows(0, l.size), dense.Sub(l.h, l.size-l.block, l.size, 0, l.size)
	rest, err := a.Apply(ctx, l.rows(l.size-l.block, l.size))
	if err != nil {
		return rest, err
	}
	dense.Gemm(0, false, true, 1, rest, basis, 0, h)
	dense.Gemm(0, false, false, -1, h, basis, 1, rest)
	return rest, nil
}

// vectors returns some combinations of the basis, which it uses up.
func (l *process) vectors(pairs dense.Mat) dense.Mat {
	l.rotate(pairs)
	x := dense.New(pairs.Rows, l.q.Cols)
	copy(x.Data, l.q.Data)
	method.FixSigns(x)
	return x
}

// extend makes rest the newest block. If the basis is full, it first shrinks it
// to the given Ritz pairs.
func (l *process) extend(rest dense.Mat, values []float64, ritz dense.Mat) {
	if l.q.Rows < l.q.Cols && l.size+l.block > l.q.Rows {
		l.rotate(ritz)
		clear(l.h.Data)
		for i, v := range values {
			dense.Row(l.h, i)[i] = v
		}
	}
	l.block = min(l.block, l.q.Cols-l.size) // a short block completes the whole space
	fresh := l.rows(l.size, l.size+l.block)
	copy(fresh.Data, rest.Data)
	dense.Orthonormalize(fresh, l.rows(0, l.size))
	l.size += l.block
}

// rotate replaces the basis by its combinations m.
func (l *process) rotate(m dense.Mat) {
	eachSlab(m, l.rows(0, l.size), func(lo int, slab dense.Mat) {
		for i := range slab.Rows {
			copy(dense.Row(l.q, i)[lo:], dense.Row(slab, i))
		}
	})
	l.size = m.Rows
}

// combinedLengths returns the length of each row of m x.
func combinedLengths(m, x dense.Mat) []float64 {
	lengths := make([]float64, m.Rows)
	eachSlab(m, x, func(_ int, slab dense.Mat) {
		for i := range lengths {
			lengths[i] += dense.SumSquares(dense.Row(slab, i))
		}
	})
	dense.Sqrt(lengths)
	return lengths
}

// eachSlab visits the product m x, a few columns at a time.
func eachSlab(m, x dense.Mat, visit func(lo int, slab dense.Mat)) {
	buf := dense.New(m.Rows, min(SlabColumns, x.Cols))
	for lo := 0; lo < x.Cols; lo += SlabColumns {
		slab := dense.Sub(buf, 0, m.Rows, 0, min(SlabColumns, x.Cols-lo))
		dense.Gemm(0, false, false, 1, m, dense.Sub(x, 0, x.Rows, lo, lo+slab.Cols), 0, slab)
		visit(lo, slab)
	}
}
