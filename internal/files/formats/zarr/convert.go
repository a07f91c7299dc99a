package zarr

import (
	"context"
	"encoding/binary"
	"fmt"
	"iter"
	"math"
	"slices"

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

// Convert writes the rows and columns from lo up to hi into out, and completes Files.
// It returns a warning if chunks are missing. Calls of progress never overlap.
func (a *Array) Convert(ctx context.Context, lo, hi int, out *stage.File, memory int64, progress func(done, total int64)) ([]string, error) {
	a.lo, a.hi = lo, hi
	if err := a.list(ctx, memory/2); err != nil {
		return nil, err
	}
	var stored, total, largest int64
	for at, i := range a.objects {
		stored += int64(min(a.object.rows, a.n-at.row)) * int64(min(a.object.cols, a.n-at.col))
		total, largest = total+a.Files[i].Size, max(largest, a.Files[i].Size)
	}
	if err := stage.CheckSparse(hi-lo, a.elem, stored); err != nil {
		return nil, err
	}
	need := int64(a.chunkBytes()+a.indexBytes()) + min(largest, a.maxEncoded())
	if need > memory {
		return nil, fmt.Errorf("decoding one chunk takes %s; %s", size.Decimal(need), budget.Raise(need))
	}
	elem := a.elem
	if a.packing.changes() && elem != rawfile.Float32 {
		elem = rawfile.Float64
	}
	if err := out.Reserve(hi-lo, rawfile.Square, elem); err != nil {
		return nil, err
	}

	var done int64
	whole := extent{a.n, a.n}
	tasks := make(chan position)
	group, ctx := guard.WithContext(ctx)
	const workerOverhead = 2 << 20
	for range min(max(memory/2/(need+workerOverhead), 1), maxWorkers) {
		group.Go(func() error {
			w := &worker{Array: a, out: out}
			defer w.close()
			for at := range tasks {
				size, err := w.convert(ctx, at)
				if err != nil {
					return err
				}
				a.mu.Lock()
				done += size
				progress(done, total)
				a.largest = max(a.largest, w.largest)
				a.mu.Unlock()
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
	if err := group.Wait(); err != nil || a.missing == 0 {
		return nil, err
	}
	return []string{fmt.Sprintf("%d of %d chunks are missing, as at %s, and were read as the fill value, %g",
		a.missing, a.countChunks(position{}, whole), a.firstMissing, a.fillValue())}, nil
}

// clip returns the part of the stretch from start, of some length, that lies in the window.
func (a *Array) clip(start, length int) (lo, hi int) {
	return max(start, a.lo), min(start+length, a.hi)
}

// touches reports whether a region has entries in the window.
func (a *Array) touches(at position, region extent) bool {
	top, bottom := a.clip(at.row, region.rows)
	left, right := a.clip(at.col, region.cols)
	return top < bottom && left < right
}

// countChunks counts the chunks of a region that touch the window.
func (a *Array) countChunks(at position, region extent) int {
	top, bottom := a.clip(at.row, region.rows)
	left, right := a.clip(at.col, region.cols)
	return a.chunk.in(extent{bottom - top/a.chunk.rows*a.chunk.rows, right - left/a.chunk.cols*a.chunk.cols})
}

// tiles yields the tiles of a region that touch the window.
func (a *Array) tiles(from position, region, tile extent) iter.Seq[position] {
	top, bottom := a.clip(from.row, region.rows)
	left, right := a.clip(from.col, region.cols)
	return func(yield func(position) bool) {
		for row := top / tile.rows * tile.rows; row < bottom; row += tile.rows {
			for col := left / tile.cols * tile.cols; col < right; col += tile.cols {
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
	largest float64 // of the unpacked magnitudes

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
	w.noteMissing(at, region)
	if w.fillValue() == 0 {
		return nil
	}
	return w.write(ctx, at, region, func(values []float64, _, _ int) {
		for i := range values {
			values[i] = *w.fill
		}
	})
}

func (a *Array) noteMissing(at position, region extent) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.missing += a.countChunks(at, region)
	if key := a.key(at); a.firstMissing == "" || key < a.firstMissing {
		a.firstMissing = key
	}
	if region != a.object {
		a.holes[at] = true
	}
}

// fillValue returns the value of a missing chunk's entries.
func (a *Array) fillValue() float64 {
	value := []float64{*a.fill}
	a.packing.unpack(value)
	return value[0]
}

// write stores the part of a region that lies inside the window. fill supplies
// a run of values, given its row and first column within the region.
func (w *worker) write(ctx context.Context, at position, region extent, fill func(values []float64, row, col int)) (err error) {
	top, bottom := w.clip(at.row, region.rows)
	left, right := w.clip(at.col, region.cols)
	w.values = slices.Grow(w.values[:0], min(right-left, maxRun))
	for row := top; row < bottom; row++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		for col := left; col < right; col += maxRun {
			values := w.values[:min(right-col, maxRun)]
			fill(values, row-at.row, col-at.col)
			w.unpack(values)
			w.scratch, err = w.out.WriteRow(row-w.lo, col-w.lo, values, w.scratch)
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *worker) unpack(values []float64) {
	if !w.packing.changes() {
		return
	}
	w.packing.unpack(values)
	for _, v := range values {
		if math.Abs(v) > w.largest {
			w.largest = math.Abs(v)
		}
	}
}
