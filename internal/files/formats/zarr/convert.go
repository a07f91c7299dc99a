package zarr

import (
	"context"
	"encoding/binary"
	"fmt"
	"iter"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/files/formats/stage"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

const (
	maxWorkers = 16
	// maxRun is the most values written at once.
	maxRun = 32 << 10
	// indexEntry is the size of a chunk's offset and length in a shard's index.
	indexEntry = 16
)

// Convert writes the array into out and completes Files. It returns a warning
// if chunks are missing. Calls of progress never overlap.
func (a *Array) Convert(ctx context.Context, out *stage.File, memory int64, progress func(done, total int64)) ([]string, error) {
	if err := a.list(ctx, memory/2); err != nil {
		return nil, err
	}
	var stored, total, largest int64
	for at, i := range a.objects {
		stored += int64(min(a.object.rows, a.n-at.row)) * int64(min(a.object.cols, a.n-at.col))
		total, largest = total+a.Files[i].Size, max(largest, a.Files[i].Size)
	}
	if err := stage.CheckSparse(a.n, a.elem, stored); err != nil {
		return nil, err
	}
	need := int64(a.chunkBytes()+a.indexBytes()) + min(largest, a.maxEncoded())
	if need > memory {
		return nil, fmt.Errorf("decoding one chunk takes %s; %s", size.Decimal(need), budget.Raise(need))
	}
	if err := out.Reserve(a.n, rawfile.Square, a.elem); err != nil {
		return nil, err
	}

	var (
		missing atomic.Int64
		mu      sync.Mutex
		done    int64
	)
	whole := extent{a.n, a.n}
	tasks := make(chan position)
	group, ctx := guard.WithContext(ctx)
	const workerOverhead = 2 << 20
	for range min(max(memory/2/(need+workerOverhead), 1), maxWorkers) {
		group.Go(func() error {
			w := &worker{Array: a, out: out, missing: &missing}
			defer w.close()
			for at := range tasks {
				size, err := w.convert(ctx, at)
				if err != nil {
					return err
				}
				mu.Lock()
				done += size
				progress(done, total)
				mu.Unlock()
			}
			return nil
		})
	}
	group.Go(func() error {
		defer close(tasks)
		for at := range a.tiles(position{}, whole, a.object) {
			select {
			case tasks <- at:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		return nil
	})
	if err := group.Wait(); err != nil || missing.Load() == 0 {
		return nil, err
	}
	return []string{fmt.Sprintf("%d of %d chunks are missing and were read as the fill value, %g", missing.Load(), a.chunk.in(whole), *a.fill)}, nil
}

// tiles yields the tiles of a region that lie inside the array.
func (m *metadata) tiles(from position, region, tile extent) iter.Seq[position] {
	return func(yield func(position) bool) {
		for row := from.row; row < min(from.row+region.rows, m.n); row += tile.rows {
			for col := from.col; col < min(from.col+region.cols, m.n); col += tile.cols {
				if !yield(position{row, col}) {
					return
				}
			}
		}
	}
}

// maxEncoded bounds a compressed chunk, however badly it compressed.
func (m *metadata) maxEncoded() int64 { return int64(m.chunkBytes() + m.chunkBytes()/4 + 64<<10) }

func (m *metadata) indexBytes() int {
	if m.index == nil {
		return 0
	}
	return m.chunk.in(m.object)*indexEntry + m.index.innerSums*checksumSize
}

// worker converts one object after another.
type worker struct {
	*Array
	decoder
	out     *stage.File
	missing *atomic.Int64

	encoded, table, gathered, scratch []byte
	values                            []float64
}

// convert copies the object at a position, and returns its size.
func (w *worker) convert(ctx context.Context, at position) (int64, error) {
	i, present := w.objects[at]
	if !present {
		return 0, w.absent(ctx, at, w.object)
	}
	info := w.Files[i]
	if w.index == nil {
		return info.Size, w.copyChunk(ctx, at, info, 0, info.Size)
	}
	table, err := w.readIndex(ctx, info)
	if err != nil {
		return 0, err
	}
	var order binary.ByteOrder = binary.LittleEndian
	if w.index.bigEndian {
		order = binary.BigEndian
	}
	across := w.object.cols / w.chunk.cols
	for inner := range w.tiles(at, w.object, w.chunk) {
		entry := table[((inner.row-at.row)/w.chunk.rows*across+(inner.col-at.col)/w.chunk.cols)*indexEntry:]
		switch offset, length, size := order.Uint64(entry), order.Uint64(entry[8:]), uint64(info.Size); {
		case offset == math.MaxUint64 && length == math.MaxUint64:
			err = w.absent(ctx, inner, w.chunk)
		case offset > size || length > size-offset:
			err = damaged(info.Key, fmt.Errorf("its index points past its %d bytes", size))
		default:
			err = w.copyChunk(ctx, inner, info, int64(offset), int64(length))
		}
		if err != nil {
			return 0, err
		}
	}
	return info.Size, nil
}

func damaged(key string, cause error) error {
	return fmt.Errorf("chunk %s is damaged: %w; copy or write it again", key, cause)
}

func (w *worker) readIndex(ctx context.Context, info bucket.Info) ([]byte, error) {
	size := w.indexBytes()
	r := bucket.Range{Key: info.Key, Version: info.Version, Offset: info.Size - int64(size)}
	if r.Offset < 0 {
		return nil, damaged(info.Key, fmt.Errorf("it has %d bytes, but its index alone takes %d", info.Size, size))
	}
	if w.index.atStart {
		r.Offset = 0
	}
	r.Check = func(data []byte) error {
		if _, err := checkSums(data, w.index.innerSums); err != nil {
			return damaged(info.Key, err)
		}
		return nil
	}
	w.table = slices.Grow(w.table[:0], size)[:size]
	return w.table, w.bucket.ReadAt(ctx, r, w.table)
}

func (w *worker) copyChunk(ctx context.Context, at position, info bucket.Info, offset, length int64) error {
	if length == 0 || length > w.maxEncoded() {
		return damaged(info.Key, fmt.Errorf("it takes %d bytes for %d bytes of values", length, w.chunkBytes()))
	}
	if int64(cap(w.encoded)) < length {
		w.encoded = make([]byte, length)
	}
	var plain []byte
	decode := func(data []byte) (err error) {
		if plain, err = w.decode(w.pipeline, data, w.chunkBytes()); err != nil {
			return damaged(info.Key, err)
		}
		return nil
	}
	if err := w.bucket.ReadAt(ctx, bucket.Range{Key: info.Key, Offset: offset, Version: info.Version, Check: decode}, w.encoded[:length]); err != nil {
		return err
	}
	size := w.elem.Size()
	return w.write(ctx, at, w.chunk, func(values []float64, row, col int) {
		if !w.columnMajor {
			w.elem.Decode(values, plain[(row*w.chunk.cols+col)*size:])
			return
		}
		w.gathered = w.gathered[:0]
		for j := range values {
			w.gathered = append(w.gathered, plain[((col+j)*w.chunk.rows+row)*size:][:size]...)
		}
		w.elem.Decode(values, w.gathered)
	})
}

// absent gives the fill value to a region that is not stored.
func (w *worker) absent(ctx context.Context, at position, region extent) error {
	if !w.canFill() {
		fill := "null"
		if w.fill != nil {
			fill = fmt.Sprint(*w.fill)
		}
		return fmt.Errorf("chunk %s is missing at row %d, column %d, and the fill value is %s; copy or write it again", w.key(at), at.row, at.col, fill)
	}
	w.missing.Add(int64(w.chunk.in(extent{min(region.rows, w.n-at.row), min(region.cols, w.n-at.col)})))
	if *w.fill == 0 {
		return nil
	}
	return w.write(ctx, at, region, func(values []float64, _, _ int) {
		for i := range values {
			values[i] = *w.fill
		}
	})
}

// write stores the part of a region that lies inside the array. fill supplies
// a run of values, given its row and first column within the region.
func (w *worker) write(ctx context.Context, at position, region extent, fill func(values []float64, row, col int)) (err error) {
	cols := min(region.cols, w.n-at.col)
	w.values = slices.Grow(w.values[:0], min(cols, maxRun))
	for row := range min(region.rows, w.n-at.row) {
		if err := ctx.Err(); err != nil {
			return err
		}
		for col := 0; col < cols; col += maxRun {
			values := w.values[:min(cols-col, maxRun)]
			fill(values, row, col)
			if w.scratch, err = w.out.WriteRow(at.row+row, at.col+col, values, w.scratch); err != nil {
				return err
			}
		}
	}
	return nil
}
