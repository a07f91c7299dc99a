// Package blocktest gives tests a matrix in blocks that needs no storage, and
// that counts what is read from it.
package blocktest

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/store/block"
)

// Entry returns entry (i, j) of a symmetric matrix, exact in float32. Up to
// n = 4096, no two entries of a triangle are the same.
func Entry(i, j int) float64 { return float64(max(i, j)%4096*4096 + min(i, j)%4096 + 1) }

// Counts is what has been read from a Matrix.
type Counts struct {
	Requests, Bytes, Blocks int64
	// PeakRequests and PeakBytes are the most that were in flight at once.
	PeakRequests, PeakBytes int64
}

// Matrix is a block.Reader of Entry. Its rows lie one after another.
type Matrix struct {
	Blocks block.Grid
	Width  int
	// Gap is the format's RequestBytes.
	Gap int64
	// Symmetric is the format's.
	Symmetric bool
	// ObjectRows, if set, starts a new object after that many rows.
	ObjectRows int
	// During, if set, runs inside each read, and may fail it.
	During func(context.Context) error

	mu              sync.Mutex
	counts          Counts
	requests, bytes int64 // in flight
}

// Take returns the counts, and resets them.
func (m *Matrix) Take() (c Counts) {
	m.mu.Lock()
	defer m.mu.Unlock()
	c, m.counts = m.counts, Counts{}
	return c
}

// Format implements block.Reader.
func (m *Matrix) Format() block.Format {
	return block.Format{Grid: m.Blocks, Width: m.Width, Narrow: m.Width == 4, Symmetric: m.Symmetric, RequestBytes: m.Gap}
}

// Locate implements block.Reader.
func (m *Matrix) Locate(id block.ID) (e block.Extent) {
	row, col, rows, cols := m.Blocks.Bounds(id)
	if m.ObjectRows > 0 {
		e.Object = row / m.ObjectRows
	}
	before := int64(row) * int64(m.Blocks.N)
	if m.Blocks.Lower {
		before = int64(row) * int64(row+1) / 2
	}
	e.Offset, e.Length = (before+int64(col))*int64(m.Width), int64(rows*cols*m.Width)
	return e
}

// Read implements block.Reader. The values point into buf, as a store's do.
func (m *Matrix) Read(ctx context.Context, runs []block.Run, buf []byte, use block.Use) error {
	blocks := 0
	for _, run := range runs {
		blocks += len(run.IDs)
	}
	defer m.count(runs[len(runs)-1].End()-runs[0].Offset, blocks)()
	if m.During != nil {
		if err := m.During(ctx); err != nil {
			return err
		}
	}
	for k, run := range runs {
		if run.Object != runs[0].Object || k > 0 && run.Offset < runs[k-1].End() {
			return fmt.Errorf("run %+v does not follow %+v", run.Extent, runs[k-1].Extent)
		}
		values, err := m.fill(run, buf[:run.Length])
		if err = cmp.Or(err, ctx.Err()); err == nil {
			err = use(k, values)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (m *Matrix) fill(run block.Run, buf []byte) ([]block.Values, error) {
	values := make([]block.Values, len(run.IDs))
	for k, id := range run.IDs {
		e := m.Locate(id)
		if k > 0 && id <= run.IDs[k-1] || e.Length <= 0 || e.Object != run.Object || e.Offset < run.Offset || e.End() > run.End() {
			return nil, fmt.Errorf("block %d, at %+v, does not belong in a read of %+v", id, e, run.Extent)
		}
		values[k] = vec.View(buf[e.Offset-run.Offset:][:e.Length], m.Width)
		row, col, rows, cols := m.Blocks.Bounds(id)
		for i := range rows {
			for j := range cols {
				values[k].Set(i*cols+j, Entry(row+i, col+j))
			}
		}
	}
	return values, nil
}

func (m *Matrix) count(bytes int64, blocks int) (done func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.requests, m.bytes = m.requests+1, m.bytes+bytes
	c := m.counts
	m.counts = Counts{c.Requests + 1, c.Bytes + bytes, c.Blocks + int64(blocks), max(c.PeakRequests, m.requests), max(c.PeakBytes, m.bytes)}
	return func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.requests, m.bytes = m.requests-1, m.bytes-bytes
	}
}
