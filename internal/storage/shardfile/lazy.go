package shardfile

import (
	"context"

	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/store/block"
)

// Lazy reports whether the matrix is a kernel whose entries are computed when read.
func (m *Manifest) Lazy() bool { return m.Kernel != nil && m.Shards == nil && m.Source == nil }

// KernelSpec describes the kernel. The manifest must have one.
func (m *Manifest) KernelSpec() source.KernelSpec {
	return source.KernelSpec{Function: m.Kernel.Function, N: m.N, Dimension: m.Kernel.Dimension, Width: m.Width()}
}

// Coordinates reads a kernel's points, and returns them scaled, as columns.
func (r *Reader) Coordinates(ctx context.Context) (dense.Mat, error) {
	features, err := r.Features(ctx)
	if err != nil {
		return dense.Mat{}, err
	}
	points, err := r.Points(ctx)
	if err != nil {
		return dense.Mat{}, err
	}
	return features.Coordinates(points), nil
}

// ComputedBlocks returns a lazy kernel as a block.Reader. Each row is an object, in
// which the values lie end to end.
func (r *Reader) ComputedBlocks() block.Reader {
	spec := r.m.KernelSpec()
	return computedBlocks{spec.Format(), source.NewKernel(spec, r.Coordinates)}
}

type computedBlocks struct {
	format block.Format
	kernel *source.Kernel
}

func (c computedBlocks) Format() block.Format { return c.format }

func (c computedBlocks) Locate(id block.ID) block.Extent {
	row, col, _, cols := c.format.Bounds(id)
	width := int64(c.format.Width)
	return block.Extent{Object: row, Offset: int64(col) * width, Length: int64(cols) * width}
}

func (c computedBlocks) Read(ctx context.Context, runs []block.Run, buf []byte, use block.Use) error {
	m, err := c.kernel.Matrix(ctx)
	if err != nil {
		return err
	}
	point := m.Points([]int{runs[0].Object})
	for k, run := range runs {
		blocks := make([]block.Values, len(run.IDs))
		for b, id := range run.IDs {
			_, lo, _, cols := c.format.Bounds(id)
			e := c.Locate(id)
			blocks[b] = vec.View(buf[e.Offset-run.Offset:][:e.Length], c.format.Width)
			err := m.Sweep(ctx, point, lo, lo+cols, func(_, col int, values []float64) {
				block.Values{F64: values}.CopyTo(blocks[b].Slice(col-lo, cols))
			})
			if err != nil {
				return err
			}
		}
		if err := use(k, blocks); err != nil {
			return err
		}
	}
	return nil
}
