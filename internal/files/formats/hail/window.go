package hail

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

const (
	// maxReaders is the most parts that are read at once.
	maxReaders = 16
	// A reader gathers columns in a panel of between these many bytes.
	minPanelBytes, maxPanelBytes = 2 * size.MiB, 16 * size.MiB
)

// Window is the entries between some rows of a matrix and the same columns. In
// the Square that it is written into, they count from 0.
type Window struct {
	// Files are the metadata and, after Read, the parts of the window.
	Files []bucket.Info

	matrix *Matrix
	rows   Span
	blocks Span  // the rows, and the columns, of blocks that the window touches
	parts  []int // the places of its stored blocks in the metadata
}

// Window returns the window of some rows, which must lie in the matrix. It reads nothing.
func (m *Matrix) Window(rows Span) (*Window, error) {
	if rows.Lo < 0 || rows.Len() < 1 || rows.Hi > m.N() {
		return nil, fmt.Errorf("--range %d:%d does not lie in the matrix, whose rows are 0:%d", rows.Lo, rows.Hi, m.N())
	}
	side := m.meta.BlockSize
	w := &Window{Files: []bucket.Info{m.info}, matrix: m, rows: rows, blocks: Span{rows.Lo / side, (rows.Hi-1)/side + 1}}
	for k := w.blocks.Lo; k < w.blocks.Hi; k++ {
		if !m.meta.stores(blockID{k, k}) {
			missing := m.meta.span(k)
			return nil, fmt.Errorf("the diagonal of rows %d:%d was not computed: the BlockMatrix stores no block for it; choose a --range without them", missing.Lo, missing.Hi)
		}
	}
	for k := range m.meta.Parts {
		if b := m.meta.blockAt(k); min(b.row, b.col) >= w.blocks.Lo && max(b.row, b.col) < w.blocks.Hi {
			w.parts = append(w.parts, k)
		}
	}
	return w, nil
}

// N returns the order of the window.
func (w *Window) N() int { return w.rows.Len() }

// place returns the rows, or columns, of the Square that lie in the k-th row, or
// column, of blocks.
func (w *Window) place(k int) Span { return w.matrix.meta.span(k).within(w.rows).from(w.rows.Lo) }

// Read writes the stored entries of the window into out. It makes one request for
// the bytes of each block, and ends it at the last entry that it needs. progress
// is told of the bytes read; its calls never overlap.
func (w *Window) Read(ctx context.Context, out Square, memory int64, progress func(done, total int64)) error {
	readers := min(max(1, memory/2/minPanelBytes), maxReaders, int64(len(w.parts)))
	panelBytes := min(max(memory/2/readers, minPanelBytes), maxPanelBytes)
	parts, err := w.statParts(ctx)
	if err != nil {
		return err
	}
	w.Files = append(w.Files[:1], parts...)

	var mu sync.Mutex
	var done, total int64
	for _, part := range parts {
		total += part.Size
	}
	advance := func(bytes int64) {
		mu.Lock()
		defer mu.Unlock()
		done += bytes
		progress(done, total)
	}
	g, ctx := guard.WithContext(ctx)
	g.SetLimit(int(readers))
	for i, k := range w.parts {
		g.Go(func() error {
			b := w.matrix.meta.blockAt(k)
			p := &panel{out: out, rows: w.place(b.row), cols: w.place(b.col), room: int(panelBytes / valueBytes)}
			return w.readPart(ctx, parts[i], b, p, advance)
		})
	}
	return g.Wait()
}

// statParts pins the parts, and finds a missing one before any is read.
func (w *Window) statParts(ctx context.Context) ([]bucket.Info, error) {
	m := w.matrix
	parts := make([]bucket.Info, len(w.parts))
	g, ctx := guard.WithContext(ctx)
	g.SetLimit(maxReaders)
	for i, k := range w.parts {
		g.Go(func() (err error) {
			key := partsPrefix + m.meta.Parts[k]
			parts[i], err = m.bucket.Stat(ctx, key)
			if errors.Is(err, bucket.ErrNotFound) {
				return w.explain(key, m.meta.blockAt(k), fmt.Errorf("%w: the file is missing", block.ErrCorrupt))
			}
			return err
		})
	}
	return parts, g.Wait()
}

func (w *Window) readPart(ctx context.Context, part bucket.Info, b blockID, out lineWriter, advance func(int64)) error {
	rows, cols := w.matrix.meta.span(b.row), w.matrix.meta.span(b.col)
	d := &partDecoder{rows: rows.Len(), cols: cols.Len(), out: out,
		wantRows: rows.within(w.rows).from(rows.Lo), wantCols: cols.within(w.rows).from(cols.Lo)}
	// Even a frame for each value stays within this, which bounds the list of pieces.
	if limit := 4*d.blockBytes() + size.KiB; part.Size > limit {
		return w.explain(part.Key, b, fmt.Errorf("%w: %d bytes are too many for %d x %d values", block.ErrCorrupt, part.Size, d.rows, d.cols))
	}
	left := part.Size
	route := bucket.Route{Key: part.Key, Version: part.Version, Use: func(_ int, p []byte) error {
		left -= int64(len(p))
		advance(int64(len(p)))
		return d.write(p)
	}}
	for offset := int64(0); offset < part.Size; offset += price.WindowBytes {
		route.Pieces = append(route.Pieces, bucket.Piece{Offset: offset, Length: min(price.WindowBytes, part.Size-offset)})
	}
	err := w.matrix.bucket.Walk(ctx, route, make([]byte, min(part.Size, price.WindowBytes)))
	switch {
	case errors.Is(err, errEnough):
		advance(left)
		return nil
	case err == nil:
		err = d.close()
	}
	if errors.Is(err, block.ErrCorrupt) {
		return w.explain(part.Key, b, err)
	}
	return err
}

// explain adds the place of a damaged part, and the way out.
func (w *Window) explain(key string, b blockID, err error) error {
	rows, cols := w.matrix.meta.span(b.row), w.matrix.meta.span(b.col)
	return fmt.Errorf("%s, the block of rows %d:%d and columns %d:%d: %w; copy that file again", w.matrix.bucket.URL(key), rows.Lo, rows.Hi, cols.Lo, cols.Hi, err)
}
