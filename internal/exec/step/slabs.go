package step

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/source"
)

// slabCols is the width of the slabs in which a panel meets the processor.
const slabCols = 512

// Panel is the s x n matrix C of some rows of A. It need not fit in memory: a
// part is a range of its columns, one block wide, and is worked through in
// slabs.
type Panel struct {
	Rows []int // distinct, in any order
	Cuts []int // columns
	Cost source.Cost
}

// NewPanel returns the panel of some rows.
func NewPanel(runner *Runner, rows []int) Panel {
	l := runner.Env.Matrix.Layout()
	return Panel{Rows: rows, Cuts: l.ColumnCuts(), Cost: l.Rows(float64(len(runner.Env.Hold.Missing(rows))))}
}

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
	return Demand{Stage: stage, Parts: len(p.Cuts) - 1, Cost: p.Cost, Hold: p.Rows,
		Flops:     2 * float64(rows) * float64(s) * float64(p.Cuts[len(p.Cuts)-1]),
		PartBytes: 8 * (int64(s)*slabCols + int64(values))}
}

// PanelBytes bounds the memory of one part of a step on s rows that gives k.
func PanelBytes(l source.Layout, s, k int) int64 {
	return 8 * (int64(s+k)*slabCols + int64(s)*int64(s) + int64(k)*int64(min(l.N, l.Grid.Cols)))
}

// each visits the slabs of a part, with their place in it.
func (p Panel) each(ctx context.Context, env *Env, part int, visit func(at int, slab dense.Mat)) error {
	lo, hi := p.Cuts[part], p.Cuts[part+1]
	hold := env.Hold
	if hold == nil { // a cluster task holds just its own columns
		hold = source.NewHold(env.Matrix, lo, hi, env.Memory, env.TempDir)
		defer hold.Release()
		if err := hold.Load(ctx, p.Rows); err != nil {
			return err
		}
	}
	buf := dense.New(len(p.Rows), min(slabCols, hi-lo))
	for c := lo; c < hi && ctx.Err() == nil; c += slabCols {
		slab := dense.Sub(buf, 0, buf.Rows, 0, min(slabCols, hi-c))
		if err := hold.Slab(p.Rows, c, slab); err != nil {
			return err
		}
		visit(c-lo, slab)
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
func (s *Gram) Run(ctx context.Context, env *Env, part int) (Result, error) {
	g := dense.New(len(s.Rows), len(s.Rows))
	err := s.each(ctx, env, part, func(_ int, slab dense.Mat) { dense.Syrk(env.Threads, false, slab, g) })
	return Result{Floats: g.Data}, err
}

// Collect returns C C' in the lower triangle of a matrix.
func (s *Gram) Collect(ctx context.Context, runner *Runner) (dense.Mat, error) {
	g := dense.Mat{Rows: len(s.Rows), Cols: len(s.Rows), Stride: len(s.Rows)}
	err := runner.Map(ctx, s, func(part int, r Result) error {
		if part == 0 {
			g.Data = r.Floats
		} else {
			floats.Add(g.Data, r.Floats)
		}
		return nil
	})
	return g, err
}

// Combine computes F = M C. With Summarize set, F itself is dropped: a part
// gives the squared lengths of its columns of F, and then its share of C F'.
type Combine struct {
	Panel
	M         dense.Mat
	Summarize bool
}

// Demand implements Step.
func (s *Combine) Demand() Demand {
	if k := s.M.Rows; s.Summarize {
		return s.demand("Cholesky round", 2*k, s.widest()+k*(slabCols+len(s.Rows)))
	}
	return s.demand("forming vectors", s.M.Rows, s.M.Rows*s.widest())
}

// Run implements Step.
func (s *Combine) Run(ctx context.Context, env *Env, part int) (Result, error) {
	k, cols := s.M.Rows, s.Cuts[part+1]-s.Cuts[part]
	if !s.Summarize {
		f := dense.New(k, cols)
		err := s.each(ctx, env, part, func(at int, slab dense.Mat) {
			dense.Gemm(env.Threads, false, false, 1, s.M, slab, 0, dense.Sub(f, 0, k, at, at+slab.Cols))
		})
		return Result{Floats: f.Data}, err
	}
	out := make([]float64, cols+k*len(s.Rows))
	cross := dense.Mat{Rows: len(s.Rows), Cols: k, Stride: k, Data: out[cols:]}
	buf := dense.New(k, min(slabCols, cols))
	err := s.each(ctx, env, part, func(at int, slab dense.Mat) {
		f := dense.Sub(buf, 0, k, 0, slab.Cols)
		dense.Gemm(env.Threads, false, false, 1, s.M, slab, 0, f)
		dense.Gemm(env.Threads, false, true, 1, slab, f, 1, cross) // this way round, only f is packed
		for r := range k {
			dense.AddSquares(out[at:at+f.Cols], dense.Row(f, r))
		}
	})
	return Result{Floats: out}, err
}

// Multiply returns m C, for the panel C of some rows.
func Multiply(ctx context.Context, runner *Runner, m dense.Mat, rows []int) (dense.Mat, error) {
	s := &Combine{Panel: NewPanel(runner, rows), M: m}
	f := dense.New(m.Rows, len(runner.Env.Diagonal))
	return f, runner.Map(ctx, s, func(part int, r Result) error {
		lo, hi := s.Cuts[part], s.Cuts[part+1]
		for k := range f.Rows {
			copy(dense.Row(f, k)[lo:hi], r.Floats[k*(hi-lo):])
		}
		return nil
	})
}

// Deflate subtracts from residual the squared length of each column of F = m C,
// and returns C F'.
func Deflate(ctx context.Context, runner *Runner, m dense.Mat, rows []int, residual []float64) (dense.Mat, error) {
	s := &Combine{Panel: NewPanel(runner, rows), M: m, Summarize: true}
	cross := dense.New(len(rows), m.Rows)
	return cross, runner.Map(ctx, s, func(part int, r Result) error {
		lo, hi := s.Cuts[part], s.Cuts[part+1]
		floats.Sub(residual[lo:hi], r.Floats[:hi-lo])
		floats.Add(cross.Data, r.Floats[hi-lo:])
		return nil
	})
}
