package algo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/store/block"
)

const (
	// denseOrder is the order up to which Method Scan always decomposes in memory.
	denseOrder = 2048
	// extraVectors is how many more than k a Krylov block has.
	extraVectors = 8
	// rotateCols is the width of the slabs in which the basis is combined.
	rotateCols = 2048
)

// stopRule returns the most passes, and the residual over the largest eigenvalue
// at which they stop.
func (t *task) stopRule() (passes int, tolerance float64) {
	switch {
	case t.Passes > 0:
		return t.Passes, 1e-7
	case t.small() || t.Guaranteed:
		return 100, min(1e-5, t.Eps/10)
	}
	return 12, min(1e-3, t.Eps/10)
}

// settled reports whether each residual is within tolerance: of the largest
// eigenvalue, and ten times that of its own, so that one huge eigenvalue does not
// excuse the rest. An eigenvalue that is lost in rounding need only be that close.
func (t *task) settled(s *solution, largest, tolerance float64) bool {
	rounding := max(t.layout.Precision/math.Sqrt(float64(t.n)), 1e-13) * math.Sqrt(s.squares)
	for i, r := range s.Residuals {
		if r > min(tolerance*largest, max(10*tolerance*math.Abs(s.values[i]), rounding)) {
			return false
		}
	}
	return true
}

// ritzDoubt returns how far Ritz values may be from the leading eigenvalues. A
// residual bounds the distance to some eigenvalue, which is taken to be the right
// one only if the residual is small. Otherwise a value could be short by all of
// |A|_F^2 that is not accounted for.
func ritzDoubt(s *solution) (doubt float64) {
	unseen := max(0, s.squares-dense.SumSquares(s.values))
	for i, r := range s.Residuals {
		if v := math.Abs(s.values[i]); !s.Converged && r > v/10 {
			r = math.Sqrt(v*v+unseen) - v
		}
		doubt = max(doubt, r)
	}
	return doubt
}

// isDense reports whether Method Scan decomposes the matrix in memory.
func (t *task) isDense() bool { return t.n <= max(denseOrder, 3*(t.k+extraVectors)) }

// holdsAll reports whether the passes run on a local copy even if it must spill.
func (t *task) holdsAll() bool { return t.small() && t.Passes == 0 && t.layout.Gap > 0 }

// basisSize returns the vectors in a block, and the most in the basis.
func (t *task) basisSize() (block, most int) {
	block = min(t.k+extraVectors, t.n)
	return block, min(t.n, max(3*block, min(12*block, int(32*size.MiB/t.vectors(1)))))
}

func (t *task) krylovBytes() int64 {
	block, most := t.basisSize()
	return t.vectors(most+block) + 8*int64(most)*int64(5*most+rotateCols) + step.ScanBytes(t.layout, block)
}

func (t *task) exactBytes() int64 {
	if !t.isDense() {
		return t.krylovBytes()
	}
	if t.lowRank {
		return t.vectors(2*t.n + 4*t.k)
	}
	return t.vectors(t.n + 2*t.k)
}

// exact is Method Scan.
func (t *task) exact(ctx context.Context) (*solution, error) {
	if !t.isDense() {
		return t.refine(ctx, new(solution))
	}
	if err := t.reserve(t.exactBytes()); err != nil {
		return nil, err
	}
	a, rows := dense.New(t.n, t.n), make([]block.Values, t.n)
	for i := range rows {
		rows[i].F64 = dense.Row(a, i)
	}
	q := source.Query{Rows: source.Span(0, t.n), Hi: t.n, Stored: true, Once: true}
	if err := source.Copy(ctx, t.hold, q, rows); err != nil {
		return nil, err
	}
	if t.layout.Grid.Lower {
		dense.MirrorLower(a)
	}
	s := &solution{Effort: Effort{Converged: true}, squares: dense.SumSquares(a.Data)}
	err := cmp.Or(checkRange(s.squares), t.checkSymmetric(a, q.Rows))
	if err == nil {
		s.values, s.x, err = t.leading(ctx, a, t.k)
		fixSigns(s.x)
	}
	return s, err
}

// lanczos is block Lanczos with full reorthogonalization and thick restarts. The
// basis is the first size rows of q, of which the last block rows are new.
type lanczos struct {
	*task
	q, h        dense.Mat // h is q A q', in the lower triangle
	size, block int
}

// refine runs passes over the matrix, from the vectors of a solution, if any.
func (t *task) refine(ctx context.Context, s *solution) (*solution, error) {
	t.release()
	if err := t.reserve(t.krylovBytes()); err != nil {
		return nil, err
	}
	passes, tolerance := t.stopRule()
	fits := t.layout.Gap > 0 && t.copyBytes() <= float64(t.spare-t.runner.Env.Memory)
	if t.holdsAll() || fits && passes > 1 && t.runner.Remote == nil {
		if err := t.copyAll(ctx); err != nil {
			return nil, err
		}
	}
	l := t.newLanczos(s.x)
	s.x = dense.Mat{}
	if report := t.runner.Progress; report != nil {
		t.runner.Progress = func(_ string, done, total int64) { report(fmt.Sprint("pass ", s.Passes), done, total) }
	}
	for {
		s.Passes++
		rest, squares, err := l.multiply(ctx)
		if err != nil {
			return nil, err
		}
		keep := min(l.size, max(l.block, (l.q.Rows-l.block)/2, t.k))
		values, ritz, err := t.leading(ctx, grow(dense.Sub(l.h, 0, l.size, 0, l.size), l.size), keep)
		if err != nil {
			return nil, err
		}
		s.values, s.squares = values[:t.k], squares
		s.Residuals = combinedLengths(dense.Sub(ritz, 0, t.k, l.size-l.block, l.size), rest)
		if s.Converged = l.size == t.n || t.settled(s, step.LargestMagnitude(values), tolerance); s.Converged || s.Passes == passes {
			if s.doubt = ritzDoubt(s); !s.Converged {
				t.warn("not converged: after pass %d, each eigenvalue may still be off by %.2g; try --passes %d", passes, s.doubt, max(20, 2*passes))
			}
			l.rotate(dense.Sub(ritz, 0, t.k, 0, l.size))
			s.x = dense.New(t.k, t.n)
			copy(s.x.Data, l.q.Data)
			fixSigns(s.x)
			return s, nil
		}
		l.extend(rest, values, ritz)
	}
}

// newLanczos fills the first block with start, and then with random vectors. The
// start gets some noise: it could be an invariant subspace, but not the top one.
func (t *task) newLanczos(start dense.Mat) *lanczos {
	block, most := t.basisSize()
	l := &lanczos{task: t, q: dense.New(most, t.n), h: dense.New(most, most), size: block, block: block}
	noise, scale := t.stream.Fork("start"), 1e-3/math.Sqrt(float64(t.n)/12)
	for i := range l.q.Data[:block*t.n] {
		l.q.Data[i] = (noise.Float(int64(i)) - 0.5) * scale
	}
	floats.Add(l.q.Data[:len(start.Data)], start.Data)
	dense.Orthonormalize(l.rows(0, block), l.rows(0, 0))
	return l
}

func (l *lanczos) rows(lo, hi int) dense.Mat { return dense.Sub(l.q, lo, hi, 0, l.n) }

// multiply applies A to the newest block and fills in its rows of h. It returns
// the part of the product outside the basis, and |A|_F^2.
func (l *lanczos) multiply(ctx context.Context) (rest dense.Mat, squares float64, err error) {
	basis, h := l.rows(0, l.size), dense.Sub(l.h, l.size-l.block, l.size, 0, l.size)
	norms, rest, err := step.Scan(ctx, l.runner, step.Squares(), l.rows(l.size-l.block, l.size))
	if squares = floats.Sum(norms); err != nil || checkRange(squares) != nil {
		return rest, 0, cmp.Or(err, checkRange(squares))
	}
	dense.Gemm(0, false, true, 1, rest, basis, 0, h)
	dense.Gemm(0, false, false, -1, h, basis, 1, rest)
	return rest, squares, l.checkProjection(dense.Sub(h, 0, l.block, l.size-l.block, l.size), squares)
}

// checkProjection tests Q A Q' for symmetry. That covers every entry of a file
// read in place, where opening it looked at a corner.
func (l *lanczos) checkProjection(h dense.Mat, squares float64) error {
	tolerance := fault.SymmetryTolerance(l.layout.Precision) * (l.trace + math.Sqrt(squares))
	for a := range h.Rows {
		for b, x := range dense.Row(h, a)[:a] {
			if math.Abs(x-dense.Row(h, b)[a]) > tolerance {
				return errors.New("not symmetric: a pass found that the two triangles differ; gramstore import names an entry, and with --symmetrize averages them")
			}
		}
	}
	return nil
}

// extend makes rest the newest block. If the basis is full, it first shrinks it
// to the given Ritz pairs.
func (l *lanczos) extend(rest dense.Mat, values []float64, ritz dense.Mat) {
	if l.q.Rows < l.n && l.size+l.block > l.q.Rows {
		l.rotate(ritz)
		clear(l.h.Data)
		for i, v := range values {
			dense.Row(l.h, i)[i] = v
		}
	}
	l.block = min(l.block, l.n-l.size) // a short block completes the whole space
	fresh := l.rows(l.size, l.size+l.block)
	copy(fresh.Data, rest.Data)
	dense.Orthonormalize(fresh, l.rows(0, l.size))
	l.size += l.block
}

// rotate replaces the basis by its combinations m.
func (l *lanczos) rotate(m dense.Mat) {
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
	buf := dense.New(m.Rows, min(rotateCols, x.Cols))
	for lo := 0; lo < x.Cols; lo += rotateCols {
		slab := dense.Sub(buf, 0, m.Rows, 0, min(rotateCols, x.Cols-lo))
		dense.Gemm(0, false, false, 1, m, dense.Sub(x, 0, x.Rows, lo, lo+slab.Cols), 0, slab)
		visit(lo, slab)
	}
}
