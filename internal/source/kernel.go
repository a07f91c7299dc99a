package source

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/kernel"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/store/block"
)

// A tile of a kernel has at most this shape, so that it stays in a core's cache.
const kernelRows, kernelCols = 48, 2048

// KernelSpec describes the kernel matrix of N points of Dimension coordinates.
// Its entries are rounded to Width bytes, and so equal those of the stored matrix.
type KernelSpec struct {
	kernel.Function
	N, Dimension, Width int
}

// Format returns the blocks in which the matrix is computed.
func (s KernelSpec) Format() block.Format {
	f := block.Format{Grid: block.Grid{N: s.N, Rows: 1, Cols: min(s.N, kernelCols)}, Width: s.Width,
		Narrow: s.Width == 4, Symmetric: true, Precision: 0x1p-52, RequestBytes: 1}
	if f.Narrow {
		f.Precision = 0x1p-23
	}
	return f
}

func (s KernelSpec) model() price.Kernel {
	return price.Kernel{N: s.N, Width: s.Width, Dimension: s.Dimension, Flops: s.Flops(s.Dimension)}
}

// Kernel is the Source of a lazy kernel: it computes entries from the points, on
// every core.
type Kernel struct {
	spec   KernelSpec
	layout Layout
	// entries counts those computed, here and in any submatrix.
	entries *atomic.Int64
	tiles   *sync.Pool

	load    func(context.Context) (dense.Mat, error)
	loading chan struct{} // held by the caller that loads
	matrix  atomic.Pointer[kernel.Matrix]
}

// NewKernel returns a source that calls load when it first needs the points. load
// returns them scaled, as columns.
func NewKernel(spec KernelSpec, load func(context.Context) (dense.Mat, error)) *Kernel {
	f := spec.Format()
	layout := Layout{N: spec.N, Shape: GridShape(f), Narrow: f.Narrow, Symmetric: true, Precision: f.Precision,
		Model: spec.model(), Resident: 8 * int64(spec.N) * int64(spec.Dimension)}
	tiles := &sync.Pool{New: func() any { return new(vec.Make(kernelRows*f.Cols, spec.Width)) }}
	return &Kernel{spec: spec, layout: layout, entries: new(atomic.Int64), tiles: tiles, load: load, loading: make(chan struct{}, 1)}
}

// Layout implements Source.
func (k *Kernel) Layout() Layout { return k.layout }

// Counts returns how many entries were computed. There is no cache.
func (k *Kernel) Counts() (entries, cacheHits int64) { return k.entries.Load(), 0 }

// Matrix returns the kernel with its points. A failure to load them is not kept.
func (k *Kernel) Matrix(ctx context.Context) (*kernel.Matrix, error) {
	if m := k.matrix.Load(); m != nil {
		return m, nil
	}
	select {
	case k.loading <- struct{}{}:
		defer func() { <-k.loading }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if k.matrix.Load() == nil {
		coords, err := k.load(ctx)
		if err != nil {
			return nil, err
		}
		k.matrix.Store(&kernel.Matrix{Function: k.spec.Function, Coords: coords})
	}
	return k.matrix.Load(), nil
}

// Restrict returns the kernel of some of the points, which computes no entry of the others.
func (k *Kernel) Restrict(rows []int) *Kernel {
	spec := k.spec
	spec.N = len(rows)
	sub := NewKernel(spec, func(ctx context.Context) (dense.Mat, error) {
		whole, err := k.Matrix(ctx)
		if err != nil {
			return dense.Mat{}, err
		}
		return whole.Restrict(rows).Coords, nil
	})
	sub.entries = k.entries
	sub.layout.Index = submatrix{k, rows}.Layout().Index
	sub.layout.Shape = scatteredShape{sub.layout.Shape, k.layout.Shape}
	sub.layout.Resident += k.layout.Resident
	return sub
}

// Entries implements Source.
func (k *Kernel) Entries(ctx context.Context, at []Pair, dst []float64) error {
	const batch = 1 << 10
	m, err := k.Matrix(ctx)
	if err != nil {
		return err
	}
	k.entries.Add(int64(len(at)))
	return onEveryCore(ctx, len(at), batch, func(_ context.Context, lo, hi int) error {
		values := dst[lo:hi]
		m.Entries(values, func(e int) (i, j int) { return at[lo+e].Row, at[lo+e].Col })
		if k.layout.Narrow {
			for e, x := range values {
				values[e] = float64(float32(x))
			}
		}
		return nil
	})
}

// Rows implements Source.
func (k *Kernel) Rows(ctx context.Context, q Query, visit func(Tile) error) error {
	if len(q.Rows) == 0 || q.Lo >= q.Hi {
		return nil
	}
	m, err := k.Matrix(ctx)
	if err != nil {
		return err
	}
	k.entries.Add(int64(len(q.Rows)) * int64(q.Hi-q.Lo))
	return onEveryCore(ctx, len(q.Rows), bandHeight(len(q.Rows)), func(ctx context.Context, top, bottom int) error {
		return k.band(ctx, m, q, top, bottom, visit)
	})
}

// bandHeight cuts rows into the same number of bands for each core, so that all end together.
func bandHeight(rows int) int {
	cores := runtime.GOMAXPROCS(0)
	return ceilDiv(rows, ceilDiv(rows, cores*kernelRows)*cores)
}

// band visits, left to right, the tiles of q.Rows[top:bottom].
func (k *Kernel) band(ctx context.Context, m *kernel.Matrix, q Query, top, bottom int, visit func(Tile) error) error {
	buf := k.tiles.Get().(*block.Values)
	defer k.tiles.Put(buf)
	points := m.Points(q.Rows[top:bottom])
	t := Tile{At: top, Col: q.Lo, Rows: make([]block.Values, bottom-top)}
	for t.Col < q.Hi {
		hi := min(q.Hi, (t.Col/kernelCols+1)*kernelCols)
		for r := range t.Rows {
			t.Rows[r] = buf.Slice(r*(hi-t.Col), (r+1)*(hi-t.Col))
		}
		err := m.Sweep(ctx, points, t.Col, hi, func(r, col int, values []float64) {
			block.Values{F64: values}.CopyTo(t.Rows[r].Slice(col-t.Col, hi-t.Col))
		})
		if err != nil {
			return err
		}
		if err := visit(t); err != nil {
			return err
		}
		t.Col = hi
	}
	return nil
}

// Extend returns the kernel of some other points, which are scaled rows, with its own,
// times weights that have a row for each of its own. These entries are not rounded.
func (k *Kernel) Extend(ctx context.Context, points, weights dense.Mat) (dense.Mat, error) {
	const panelCols = min(kernelCols, 1024)
	m, err := k.Matrix(ctx)
	if err != nil {
		return dense.Mat{}, err
	}
	k.entries.Add(int64(points.Rows) * int64(k.spec.N))
	y := dense.New(points.Rows, weights.Cols)
	return y, onEveryCore(ctx, points.Rows, bandHeight(points.Rows), func(ctx context.Context, top, bottom int) error {
		band, sums := dense.Sub(points, top, bottom, 0, points.Cols), dense.Sub(y, top, bottom, 0, y.Cols)
		buf := dense.New(band.Rows, min(panelCols, k.spec.N))
		for lo := 0; lo < k.spec.N; lo += panelCols {
			hi := min(lo+panelCols, k.spec.N)
			panel := dense.Sub(buf, 0, band.Rows, 0, hi-lo)
			err := m.Sweep(ctx, band, lo, hi, func(r, col int, values []float64) { copy(dense.Row(panel, r)[col-lo:], values) })
			if err != nil {
				return err
			}
			dense.Gemm(1, false, false, 1, panel, dense.Sub(weights, lo, hi, 0, weights.Cols), 1, sums)
		}
		return nil
	})
}

// onEveryCore cuts the integers below count into ranges of the given length, and
// deals those out to the cores.
func onEveryCore(ctx context.Context, count, length int, do func(ctx context.Context, lo, hi int) error) error {
	g, ctx := guard.WithContext(ctx)
	var next atomic.Int64
	for range min(runtime.GOMAXPROCS(0), ceilDiv(count, length)) {
		g.Go(func() error {
			for ctx.Err() == nil {
				lo := int(next.Add(int64(length))) - length
				if lo >= count {
					return nil
				}
				if err := do(ctx, lo, min(lo+length, count)); err != nil {
					return err
				}
			}
			return ctx.Err()
		})
	}
	return g.Wait()
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }
