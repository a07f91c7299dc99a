// Package lanczos is block Lanczos with full reorthogonalization and thick restarts.
// Beside its Ritz pairs it gives evidence that no larger eigenvalue was missed.
package lanczos

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/method"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/random"
)

const (
	// SlabColumns is the width of the slabs in which the basis is combined.
	SlabColumns = 2048
	// Extra is how many more pairs than K are reported.
	Extra = 8
)

// Config says what to find, and in how much room.
type Config struct {
	// K is the number of eigenpairs: the largest, or the largest in magnitude.
	K           int
	ByMagnitude bool
	// Block is the number of vectors in a product, and Basis the most that are kept.
	Block, Basis int
	// Start has up to Block vectors to start from. Stream gives the rest, which are
	// the evidence that nothing was missed.
	Start  dense.Mat
	Stream random.Stream
}

// Ritz is the leading pairs in the basis: K of them, and up to Extra more.
type Ritz struct {
	Values []float64
	// Residuals has |A v - value v| for each.
	Residuals []float64
	// Largest is the largest magnitude of any Ritz value, and Smallest the lowest value.
	Largest, Smallest float64
	// Complete says that the basis is the whole space, so that the pairs are exact.
	Complete bool

	k           int
	byMagnitude bool
	all         []float64
	pairs       dense.Mat // the vectors of all, in the basis
	outside     dense.Mat // the Gram matrix of the last product's part outside the basis
	witness     *witness
	rounding    float64 // that has been added to the residuals
}

// Allow adds to the residuals the rounding of a product with A.
func (r *Ritz) Allow(rounding float64) {
	floats.AddConst(rounding, r.Residuals)
	r.rounding += rounding
}

// Run multiplies by A until stop returns true, or the basis is complete. It returns
// the last Ritz pairs, and the vectors of the first K.
func Run(ctx context.Context, a method.Operator, c Config, stop func(*Ritz) bool) (*Ritz, dense.Mat, error) {
	l := start(a.Dim(), c)
	c.Start = dense.Mat{}
	for {
		rest, err := l.multiply(ctx, a)
		if err != nil {
			return nil, dense.Mat{}, err
		}
		ritz, err := l.ritz(ctx, rest, c)
		if err != nil {
			return nil, dense.Mat{}, err
		}
		if stop(ritz) || ritz.Complete {
			return ritz, l.vectors(dense.Sub(ritz.pairs, 0, c.K, 0, l.size)), nil
		}
		l.extend(rest, ritz)
	}
}

// process has the basis in the first size rows of q. The last block of those are new.
type process struct {
	q, h        dense.Mat // h is q A q', in the lower triangle
	size, block int
	witness     witness
}

// start fills the first block with the given vectors, and then with random ones.
func start(n int, c Config) *process {
	l := &process{q: dense.New(c.Basis, n), h: dense.New(c.Basis, c.Basis), size: c.Block, block: c.Block}
	g := dense.New(c.Block-c.Start.Rows, n)
	for i := range g.Data {
		g.Data[i] = (c.Stream.Float(int64(i)) - 0.5) * math.Sqrt(12) // of variance 1
	}
	copy(l.q.Data, c.Start.Data)
	copy(l.q.Data[c.Start.Rows*n:], g.Data)
	dense.Orthonormalize(l.rows(0, c.Block), l.rows(0, 0))
	l.witness.coordinates = dense.New(c.Block, g.Rows)
	dense.Gemm(0, false, true, 1, l.rows(0, c.Block), g, 0, l.witness.coordinates)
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

// ritz solves the projected problem. Only the newest block's product reaches outside
// the basis, by rest.
func (l *process) ritz(ctx context.Context, rest dense.Mat, c Config) (*Ritz, error) {
	values, pairs, err := dense.TopEigen(ctx, dense.Grow(dense.Sub(l.h, 0, l.size, 0, l.size), l.size), l.size)
	if err != nil {
		return nil, err
	}
	r := &Ritz{Largest: floats.Norm(values, math.Inf(1)), Smallest: values[l.size-1], Complete: l.size == l.q.Cols,
		k: c.K, byMagnitude: c.ByMagnitude, all: values, pairs: pairs, outside: dense.New(l.block, l.block), witness: &l.witness}
	if c.ByMagnitude {
		r.all, r.pairs = byMagnitude(values, pairs)
	}
	r.Values = r.all[:min(l.size, c.K+Extra)]
	r.Residuals = combinedLengths(dense.Sub(r.pairs, 0, len(r.Values), l.size-l.block, l.size), rest)
	dense.Syrk(0, false, rest, r.outside)
	dense.MirrorLower(r.outside)
	return r, nil
}

// byMagnitude reorders descending pairs. Of two that tie, the positive one comes first.
func byMagnitude(values []float64, pairs dense.Mat) ([]float64, dense.Mat) {
	ordered, vectors := make([]float64, len(values)), dense.New(pairs.Rows, pairs.Cols)
	top, bottom := 0, len(values)-1
	for i := range ordered {
		from := top
		if -values[bottom] > values[top]*(1+1e-12) {
			from = bottom
			bottom--
		} else {
			top++
		}
		ordered[i] = values[from]
		copy(dense.Row(vectors, i), dense.Row(pairs, from))
	}
	return ordered, vectors
}

// vectors returns some combinations of the basis, which it uses up.
func (l *process) vectors(pairs dense.Mat) dense.Mat {
	l.rotate(pairs)
	x := dense.New(pairs.Rows, l.q.Cols)
	copy(x.Data, l.q.Data)
	method.FixSigns(x)
	return x
}

// extend makes rest the newest block. If the basis is full, it first shrinks it to
// its leading Ritz pairs.
func (l *process) extend(rest dense.Mat, ritz *Ritz) {
	n := l.q.Cols
	full := l.q.Rows < n && l.size+l.block > l.q.Rows
	if full {
		keep := min(l.size, max(l.block, (l.q.Rows-l.block)/2, ritz.k))
		l.rotate(dense.Sub(ritz.pairs, 0, keep, 0, l.size))
		clear(l.h.Data)
		for i, v := range ritz.all[:keep] {
			dense.Row(l.h, i)[i] = v
		}
	}
	l.block = min(l.block, n-l.size) // a short block completes the whole space
	fresh := l.rows(l.size, l.size+l.block)
	copy(fresh.Data, rest.Data)
	dense.Orthonormalize(fresh, l.rows(0, l.size))
	if full {
		link := dense.New(rest.Rows, l.block)
		dense.Gemm(0, false, true, 1, rest, fresh, 0, link)
		l.witness.restart(ritz, l.size, link)
	}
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
