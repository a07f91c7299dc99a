package ingest

import (
	"context"
	"fmt"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/kernel"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/storage/shardfile"
	"github.com/gramstore/gramstore/store/block"
)

// PointSet is all that defines a kernel matrix.
type PointSet struct {
	kernel.Function
	// Points are rows, before scaling.
	Points           dense.Mat
	Features         shardfile.Features
	Labels, Warnings []string
	// Lazy stores no entries.
	Lazy bool
}

// Store writes the points and, unless the set is lazy, the entries.
func (p PointSet) Store(ctx context.Context, s process.Resources, target Target) (*Result, error) {
	w, err := newWriter(ctx, s, target)
	if err != nil {
		return nil, err
	}
	n, d := p.Points.Rows, p.Points.Cols
	w.labels, w.warnings = p.Labels, p.Warnings
	if w.held, err = holdPoints(s, n, d); err != nil {
		return nil, err
	}
	m, err := w.layout(n, "float32", 0, p.origin(), p.Function, p.Points, p.Features, p.Lazy)
	if err != nil {
		return nil, err
	}
	m.Kernel, w.rounded = &shardfile.Kernel{Function: p.Function, Dimension: d}, m.Width() == 4
	if p.Lazy {
		m.Shards = nil
		return w.writeLazy(ctx, m, p)
	}
	if !target.DryRun {
		if err := shardfile.WritePoints(ctx, w.bucket, m, p.Function, p.Points, p.Features); err != nil {
			return nil, w.fail(ctx, m, err, false)
		}
	}
	return w.write(ctx, &Shards{Manifest: m, Points: &Points{Matrix: p.matrix(), Width: m.Width()}})
}

func (p PointSet) origin() string {
	if p.Features.Mean != nil {
		return fmt.Sprintf("%v on standardized points, %d coordinates", p.Function, p.Points.Cols)
	}
	return fmt.Sprintf("%v, %d coordinates", p.Function, p.Points.Cols)
}

func (p PointSet) matrix() kernel.Matrix {
	return kernel.Matrix{Function: p.Function, Coords: p.Features.Coordinates(p.Points)}
}

// diagonal returns the diagonal in values of width bytes. No entry of a kernel is
// larger, so if those are finite then all are.
func (p PointSet) diagonal(width int) ([]float64, error) {
	diagonal, rounded := make([]float64, p.Points.Rows), vec.Make(1, width)
	p.matrix().Entries(diagonal, func(i int) (int, int) { return i, i })
	for i, x := range diagonal {
		rounded.Set(0, x)
		diagonal[i] = rounded.At(0)
		if !vec.Finite(diagonal[i] * diagonal[i]) {
			e := tooLarge(i, rounded)
			e.Col = i
			return nil, e
		}
	}
	return diagonal, nil
}

// writeLazy stores the points and the diagonal, and then the manifest.
func (w *writer) writeLazy(ctx context.Context, m *shardfile.Manifest, p PointSet) (*Result, error) {
	result := &Result{Manifest: m, Warnings: w.warnings}
	if w.target.DryRun {
		return result, nil
	}
	diagonal, err := p.diagonal(m.Width())
	if err == nil {
		err = w.checkDiagonal(diagonal)
	}
	if err == nil {
		err = shardfile.WritePoints(ctx, w.bucket, m, p.Function, p.Points, p.Features)
	}
	if err == nil {
		err = shardfile.Commit(ctx, w.bucket, m, diagonal, nil, w.labels)
	}
	if err != nil {
		return nil, w.fail(ctx, m, err, false)
	}
	return result, nil
}

// Points makes the rows of a kernel matrix, in values of Width bytes.
type Points struct {
	kernel.Matrix
	Width int
}

func (p *Points) group() (rows, width int) {
	return min(16, max(1, 4*size.MiB/(p.Coords.Cols*p.Width))), p.Width
}

func (p *Points) borrow(count int) (block.Values, func()) {
	return vec.Make(count, p.Width), func() {}
}

func (p *Points) fill(ctx context.Context, lo int, rows []block.Values) error {
	indices, n := make([]int, len(rows)), p.Coords.Cols
	for k := range indices {
		indices[k] = lo + k
	}
	return p.Sweep(ctx, p.Points(indices), 0, n, func(k, col int, values []float64) {
		block.Values{F64: values}.CopyTo(rows[k].Slice(col, n))
	})
}
