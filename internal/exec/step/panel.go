package step

import (
	"context"
	"slices"

	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/store/block"
)

// slabCols is the width of the slabs in which a panel meets the processor.
const slabCols = 512

// Panel is the s x n matrix C of some rows of A. It need not fit in memory: a
// part is a range of its columns, mostly one block wide, and is worked through in
// slabs.
type Panel struct {
	Rows []int // distinct, in any order
	Cuts []int // columns
	Cost price.Cost
}

// NewPanel returns the panel of some rows.
func NewPanel(runner *Runner, rows []int) Panel {
	l := runner.Env.Matrix.Layout()
	return Panel{Rows: rows, Cuts: panelCuts(l), Cost: l.Rows(float64(len(runner.Env.Held.Missing(rows))))}
}

// panelCuts returns the columns at which parts start. A part's set-up grows with the square
// of its rows, so it takes several of a large lazy kernel's narrow blocks.
func panelCuts(l source.Layout) []int {
	const fewestParts, mostBlocks = 64, 8
	cuts := l.ColumnCuts()
	if !price.Recomputes(l.Model) {
		return cuts
	}
	var starts []int
	for part := range slices.Chunk(cuts[:len(cuts)-1], max(1, min(len(cuts)/fewestParts, mostBlocks))) {
		starts = append(starts, part[0])
	}
	return append(starts, l.N)
}

// PanelOf returns the panel itself, so that a cluster can tell the steps that have one.
func (p Panel) PanelOf() Panel { return p }

func (p Panel) widest() (cols int) {
	for part := range p.Cuts[1:] {
		cols = max(cols, p.Cuts[part+1]-p.Cuts[part])
	}
	return cols
}

// demand describes a step that multiplies by a matrix of the given number of
// rows, and whose parts keep so many values beside their slab.
func (p Panel) demand(stage string, rows, values int) Demand {
	s := len(p.Rows)
	return Demand{Stage: stage, Parts: len(p.Cuts) - 1, Cost: p.Cost, Rows: p.Rows,
		Flops:     2 * float64(rows) * float64(s) * float64(p.Cuts[len(p.Cuts)-1]),
		PartBytes: 8 * (int64(s)*slabCols + int64(values))}
}

// PanelBytes bounds the memory of one part of a step on s rows that gives k.
func PanelBytes(l source.Layout, s, k int) int64 {
	return 8 * (int64(s+k)*slabCols + int64(s)*int64(s) + int64(k)*int64(Panel{Cuts: panelCuts(l)}.widest()))
}

// each visits the slabs of a part, with their place in it.
func (p Panel) each(ctx context.Context, env *Env, part int, visit func(at int, slab dense.Mat)) error {
	buf := dense.New(len(p.Rows), min(slabCols, p.Cuts[part+1]-p.Cuts[part]))
	place := func(r, cols int) block.Values { return block.Values{F64: dense.Row(buf, r)[:cols]} }
	return p.eachInto(ctx, env, part, slabCols, place, func(at, cols int) { visit(at, dense.Sub(buf, 0, buf.Rows, 0, cols)) })
}

// eachInto is each for a caller that has its own place for every row of a slab.
func (p Panel) eachInto(ctx context.Context, env *Env, part, width int, place func(r, cols int) block.Values, visit func(at, cols int)) error {
	lo, hi := p.Cuts[part], p.Cuts[part+1]
	held := env.Held
	if held == nil { // a cluster task holds just its own columns
		held = source.NewHeldRows(env.Matrix, lo, hi, env.Memory, env.TempDir)
		defer held.Release()
		if err := held.Load(ctx, p.Rows); err != nil {
			return err
		}
	}
	slab := make([]block.Values, len(p.Rows))
	for c := lo; c < hi && ctx.Err() == nil; c += width {
		cols := min(width, hi-c)
		for r := range slab {
			slab[r] = place(r, cols)
		}
		if err := held.Slab(ctx, p.Rows, c, c+cols, slab); err != nil {
			return err
		}
		visit(c-lo, cols)
	}
	return ctx.Err()
}

// Gram computes C C'.
type Gram struct{ Panel }

// Demand implements Step.
func (s *Gram) Demand() Demand {
	return s.demand("Gram matrix", len(s.Rows)/2, len(s.Rows)*len(s.Rows))
}

// Run implements Step.
func (s *Gram) Run(ctx context.Context, env *Env, part int) (dense.Mat, error) {
	g := dense.New(len(s.Rows), len(s.Rows))
	return g, s.each(ctx, env, part, func(_ int, slab dense.Mat) { dense.Syrk(env.Threads, false, slab, g) })
}

// Combine computes M C.
type Combine struct {
	Panel
	M dense.Mat
}

// Demand implements Step.
func (s *Combine) Demand() Demand { return s.demand("forming vectors", s.M.Rows, s.M.Rows*s.widest()) }

// Run implements Step.
func (s *Combine) Run(ctx context.Context, env *Env, part int) (dense.Mat, error) {
	f := dense.New(s.M.Rows, s.Cuts[part+1]-s.Cuts[part])
	return f, s.each(ctx, env, part, func(at int, slab dense.Mat) {
		dense.Gemm(env.Threads, false, false, 1, s.M, slab, 0, dense.Sub(f, 0, f.Rows, at, at+slab.Cols))
	})
}

// Deflate computes F = M C a slab at a time, and keeps only two summaries of it.
type Deflate struct {
	Panel
	M dense.Mat
	// Single multiplies in float32. Where a row of M ends in zeros, it may leave out
	// the products of that row of F with those rows of C.
	Single bool
}

// Deflated has the squared lengths of some columns of F, and their share of C F'.
type Deflated struct {
	Squares []float64
	Cross   dense.Mat
}

// Demand implements Step.
func (s *Deflate) Demand() Demand {
	values := s.widest() + s.M.Rows*(slabCols+len(s.Rows))
	if s.Single {
		values += s.M.Rows * len(s.Rows) / 2 // its own copy of M
	}
	return s.demand("Cholesky round", 2*s.M.Rows, values)
}

// Run implements Step.
func (s *Deflate) Run(ctx context.Context, env *Env, part int) (Deflated, error) {
	k, cols := s.M.Rows, s.Cuts[part+1]-s.Cuts[part]
	out := Deflated{make([]float64, cols), dense.New(len(s.Rows), k)}
	if s.Single {
		return out, s.runSingle(ctx, env, part, out)
	}
	buf := dense.New(k, min(slabCols, cols))
	return out, s.each(ctx, env, part, func(at int, slab dense.Mat) {
		f := dense.Sub(buf, 0, k, 0, slab.Cols)
		dense.Gemm(env.Threads, false, false, 1, s.M, slab, 0, f)
		dense.Gemm(env.Threads, false, true, 1, slab, f, 1, out.Cross) // this way round, only f is packed
		for r := range k {
			dense.AddSquares(out.Squares[at:at+f.Cols], dense.Row(f, r))
		}
	})
}
