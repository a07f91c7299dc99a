package zarr

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/gramstore/gramstore/internal/storage/bucket"
)

const (
	// maxRun is the most values written at once.
	maxRun = 32 << 10
	// indexEntry is the size of a chunk's offset and length in a shard's index.
	indexEntry = 16
)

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
	out     sink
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
	top, bottom, left, right := w.window.clip(at, region)
	w.values = slices.Grow(w.values[:0], min(right-left, maxRun))
	for row := top; row < bottom; row++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		for col := left; col < right; col += maxRun {
			values := w.values[:min(right-col, maxRun)]
			fill(values, row-at.row, col-at.col)
			w.unpack(values)
			w.scratch, err = w.out.WriteRow(row-w.window.top, col-w.window.left, values, w.scratch)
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
