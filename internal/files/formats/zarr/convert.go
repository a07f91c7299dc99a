package zarr

import (
	"context"
	"fmt"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/files/formats/stage"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

const maxWorkers = 16

// Convert writes the rows and columns from lo up to hi of a square array into out, and
// completes Files. It returns a warning if chunks are missing. Calls of progress never overlap.
func (a *Array) Convert(ctx context.Context, lo, hi int, out *stage.File, memory int64, progress func(done, total int64)) ([]string, error) {
	a.window = window{lo, hi, lo, hi}
	c, err := a.newConversion(ctx, memory, progress)
	if err != nil {
		return nil, err
	}
	if err := stage.CheckSparse(hi-lo, a.elem, c.stored); err != nil {
		return nil, err
	}
	elem := a.elem
	if a.packing.changes() && elem != rawfile.Float32 {
		elem = rawfile.Float64
	}
	if err := out.Reserve(hi-lo, rawfile.Square, elem); err != nil {
		return nil, err
	}
	if err := c.run(ctx, out); err != nil {
		return nil, err
	}
	return a.warnings(), nil
}

// BandBytes returns the memory of the rows that ReadRows passes at once.
func (a *Array) BandBytes() int64 {
	return 8 * int64(min(a.object.rows, a.shape.rows)) * int64(a.shape.cols)
}

// ReadRows is Convert for an array of any shape. It passes visit one band of whole rows
// after another, end to end.
func (a *Array) ReadRows(ctx context.Context, memory int64, progress func(done, total int64), visit func([]float64) error) ([]string, error) {
	whole := window{0, a.shape.rows, 0, a.shape.cols}
	a.window = whole
	c, err := a.newConversion(ctx, memory, progress)
	if err != nil {
		return nil, err
	}
	out := band{cols: a.shape.cols, values: make([]float64, a.BandBytes()/8)}
	for top := 0; top < a.shape.rows; top += a.object.rows {
		a.window.top, a.window.bottom = top, min(top+a.object.rows, a.shape.rows)
		clear(out.values) // nothing is written for a missing chunk of zeros
		if err := c.run(ctx, out); err != nil {
			return nil, err
		}
		if err := visit(out.values[:(a.window.bottom-top)*out.cols]); err != nil {
			return nil, err
		}
	}
	a.window = whole
	return a.warnings(), nil
}

// A sink takes runs of values, by their place in the window. It may use scratch, and
// returns it.
type sink interface {
	WriteRow(row, col int, values []float64, scratch []byte) ([]byte, error)
}

// band is a sink in memory.
type band struct {
	cols   int
	values []float64
}

func (b band) WriteRow(row, col int, values []float64, scratch []byte) ([]byte, error) {
	copy(b.values[row*b.cols+col:], values)
	return scratch, nil
}

// conversion is the reading of the objects that were listed for a window.
type conversion struct {
	*Array
	workers int
	// stored counts their entries, and done and total their bytes.
	stored, done, total int64
	progress            func(done, total int64)
}

func (a *Array) newConversion(ctx context.Context, memory int64, progress func(done, total int64)) (*conversion, error) {
	if err := a.list(ctx, memory/2); err != nil {
		return nil, err
	}
	c := &conversion{Array: a, progress: progress}
	var largest int64
	for at, i := range a.objects {
		c.stored += int64(min(a.object.rows, a.shape.rows-at.row)) * int64(min(a.object.cols, a.shape.cols-at.col))
		c.total += a.Files[i].Size
		largest = max(largest, a.Files[i].Size)
	}
	need := int64(a.chunkBytes()+a.indexBytes()) + min(largest, a.maxEncoded())
	if need > memory {
		return nil, fmt.Errorf("decoding one chunk takes %s; %s", size.Decimal(need), budget.Raise(need))
	}
	const workerOverhead = 2 << 20
	c.workers = int(min(max(memory/2/(need+workerOverhead), 1), maxWorkers))
	return c, nil
}

// run writes the present window into out.
func (c *conversion) run(ctx context.Context, out sink) error {
	tasks := make(chan position)
	group, ctx := guard.WithContext(ctx)
	for range c.workers {
		group.Go(func() error {
			w := &worker{Array: c.Array, out: out}
			defer w.close()
			for at := range tasks {
				size, err := w.convert(ctx, at)
				if err != nil {
					return err
				}
				c.mu.Lock()
				c.done += size
				c.progress(c.done, c.total)
				c.largest = max(c.largest, w.largest)
				c.mu.Unlock()
			}
			return nil
		})
	}
	group.Go(func() error {
		defer close(tasks)
		for at := range c.tiles(position{}, c.shape, c.object) {
			select {
			case tasks <- at:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		return nil
	})
	return group.Wait()
}

func (a *Array) warnings() []string {
	if a.missing == 0 {
		return nil
	}
	return []string{fmt.Sprintf("%d of %d chunks are missing, as at %s, and were read as the fill value, %g",
		a.missing, a.countChunks(position{}, a.shape), a.firstMissing, a.fillValue())}
}
