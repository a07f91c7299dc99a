package source

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/spill"
	"github.com/gramstore/gramstore/store/block"
)

// HeldRows keeps columns lo to hi of the rows that a job works on again and again,
// so that each is fetched once: in memory up to a budget, and past that in a
// temporary file. Rows that are cheaper to compute again are not put in the file.
// As a Source it answers from those rows where it can.
//
// Load, LoadAll, Drop, Limit and Release must not overlap any other call.
type HeldRows struct {
	Source
	layout Layout
	lo, hi int
	budget int64
	dir    string
	// recompute says that rows past the budget are left to the source.
	recompute bool

	rows    map[int]heldRow
	vacant  []heldRow // the places of dropped rows
	used    int64     // bytes in memory
	file    *spill.File
	spilled int64 // bytes in the file
	lower   bool  // the rows end at the diagonal
}

// A heldRow is in values or, if that is empty, at offset in the file.
type heldRow struct {
	values block.Values
	offset int64
}

// NewHeldRows returns an empty store of rows that spills into dir past budget bytes.
func NewHeldRows(s Source, lo, hi int, budget int64, dir string) *HeldRows {
	l := s.Layout()
	return &HeldRows{Source: s, layout: l, lo: lo, hi: hi, budget: budget, dir: dir, recompute: price.Recomputes(l.Model), rows: map[int]heldRow{}}
}

// Missing returns, ascending, those of the rows that are not held.
func (h *HeldRows) Missing(rows []int) []int {
	var missing []int
	for _, i := range rows {
		if _, ok := h.rows[i]; !ok {
			missing = append(missing, i)
		}
	}
	slices.Sort(missing)
	return slices.Compact(missing)
}

// Load fetches, in one batch, those of the rows that are not held yet.
func (h *HeldRows) Load(ctx context.Context, rows []int) error {
	missing := h.Missing(rows)
	if len(missing) == 0 {
		return nil
	}
	places, err := h.allot(len(missing))
	if err != nil {
		return err
	}
	missing = missing[:len(places)]
	err = h.Source.Rows(ctx, Query{Rows: missing, Lo: h.lo, Hi: h.hi, Stored: h.lower, Once: true}, func(t Tile) error {
		for k, v := range t.Rows {
			if err := h.write(places[t.At+k], t.Col-h.lo, v); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for k, i := range missing {
		h.rows[i] = places[k]
	}
	return nil
}

// allot returns places for so many rows: vacant ones, then memory, then the file.
// It returns fewer if the others are to be computed again.
func (h *HeldRows) allot(count int) ([]heldRow, error) {
	reused := min(count, len(h.vacant))
	places := slices.Clone(h.vacant[:reused])
	h.vacant, count = h.vacant[reused:], count-reused

	cols, width := h.hi-h.lo, h.layout.ValueWidth()
	rowBytes := int64(cols) * int64(width)
	inMemory := int(min(int64(count), max(0, h.budget-h.used)/rowBytes))
	if h.recompute && inMemory < count { // filling the budget would save little
		return places, nil
	}
	memory := vec.Make(inMemory*cols, width)
	h.used += int64(inMemory) * rowBytes
	for k := range inMemory {
		places = append(places, heldRow{values: memory.Slice(k*cols, (k+1)*cols)})
	}
	if inMemory == count {
		return places, nil
	}
	for range count - inMemory {
		places = append(places, heldRow{offset: h.spilled})
		h.spilled += rowBytes
	}
	return places, h.openFile()
}

// Drop lets go of a row, if it is held. A later row takes its place.
func (h *HeldRows) Drop(row int) {
	if place, ok := h.rows[row]; ok {
		h.vacant = append(h.vacant, place)
		delete(h.rows, row)
	}
}

// LoadAll fetches what a scan reads, so that nothing need be fetched again. For a
// triangle, they then serve only scans, until the next Release.
func (h *HeldRows) LoadAll(ctx context.Context) error {
	if h.HasAll() {
		return nil
	}
	h.Release()
	h.lower = h.layout.Triangular()
	return h.Load(ctx, Span(0, h.layout.N))
}

// HasAll reports whether every row is held.
func (h *HeldRows) HasAll() bool { return len(h.rows) == h.layout.N }

func (h *HeldRows) openFile() (err error) {
	if h.file == nil {
		h.file, err = spill.New(h.dir)
	}
	return err
}

// Limit sets the budget. If the rows in memory exceed it, they move to the file,
// or are let go if they can be computed again.
func (h *HeldRows) Limit(budget int64) error {
	if h.budget = budget; h.used <= budget {
		return nil
	}
	if h.recompute {
		h.Release()
		return nil
	}
	if err := h.openFile(); err != nil {
		return err
	}
	for i, r := range h.rows {
		if raw := vec.Bytes(r.values); len(raw) > 0 {
			if err := h.file.WriteAt(raw, h.spilled); err != nil {
				return err
			}
			h.rows[i], h.spilled = heldRow{offset: h.spilled}, h.spilled+int64(len(raw))
		}
	}
	h.freed()
	return nil
}

func (h *HeldRows) write(r heldRow, col int, v block.Values) error {
	if r.values.Len() > 0 {
		v.CopyTo(r.values.Slice(col, r.values.Len()))
		return nil
	}
	width := h.layout.ValueWidth()
	if len(vec.Bytes(v)) != v.Len()*width {
		converted := vec.Make(v.Len(), width)
		v.CopyTo(converted)
		v = converted
	}
	return h.file.WriteAt(vec.Bytes(v), r.offset+int64(col)*int64(width))
}

// read returns columns lo to hi of a held row, in buf if it was spilled.
func (h *HeldRows) read(row, lo, hi int, buf block.Values) (block.Values, error) {
	r, ok := h.rows[row]
	if !ok {
		return buf, fmt.Errorf("internal error: row %d was not loaded", row)
	}
	if r.values.Len() > 0 {
		return r.values.Slice(lo-h.lo, hi-h.lo), nil
	}
	buf = buf.Slice(0, hi-lo)
	return buf, h.file.ReadAt(vec.Bytes(buf), r.offset+int64(lo-h.lo)*int64(h.layout.ValueWidth()))
}

// Slab fills dst with columns lo to hi of distinct rows that were loaded, in any order.
func (h *HeldRows) Slab(ctx context.Context, rows []int, lo, hi int, dst []block.Values) error {
	var buf block.Values
	if h.file != nil {
		buf = vec.Make(hi-lo, h.layout.ValueWidth())
	}
	var absent []int // places in rows
	for k, i := range rows {
		if _, held := h.rows[i]; h.recompute && !held {
			absent = append(absent, k)
			continue
		}
		v, err := h.read(i, lo, hi, buf)
		if err != nil {
			return err
		}
		v.CopyTo(dst[k])
	}
	if absent == nil {
		return nil
	}
	slices.SortFunc(absent, func(a, b int) int { return rows[a] - rows[b] })
	return Copy(ctx, h.Source, Query{Rows: pick(rows, absent, 0), Lo: lo, Hi: hi}, pick(dst, absent, 0))
}

// Rows implements Source.
func (h *HeldRows) Rows(ctx context.Context, q Query, visit func(Tile) error) error {
	absent := func(i int) bool { _, ok := h.rows[i]; return !ok }
	if q.Lo < h.lo || q.Hi > h.hi || h.lower && !q.Stored || slices.ContainsFunc(q.Rows, absent) {
		return h.Source.Rows(ctx, q, visit)
	}
	const batch = 32 // rows in a tile
	cuts := h.layout.ColumnCuts()
	g, ctx := guard.WithContext(ctx)
	workers := runtime.GOMAXPROCS(0)
	for w := range min(workers, (len(q.Rows)+batch-1)/batch) {
		g.Go(func() error {
			bufs := make([]block.Values, batch)
			for at := w * batch; at < len(q.Rows); at += workers * batch {
				for c := range cuts[1:] {
					lo, hi := max(cuts[c], q.Lo), min(cuts[c+1], q.Hi)
					if lo >= hi {
						continue
					}
					t, err := h.tile(q, at, lo, hi, bufs)
					if err = errors.Join(err, ctx.Err()); err != nil {
						return err
					}
					if err := visit(t); err != nil {
						return err
					}
				}
			}
			return nil
		})
	}
	return g.Wait()
}

func (h *HeldRows) tile(q Query, at, lo, hi int, bufs []block.Values) (Tile, error) {
	t := Tile{At: at, Col: lo}
	for k, i := range q.Rows[at:min(at+len(bufs), len(q.Rows))] {
		end := hi
		if q.Stored && h.layout.Triangular() {
			end = max(lo, min(hi, i+1))
		}
		if h.rows[i].values.Len() == 0 && bufs[k].Len() < hi-lo {
			bufs[k] = vec.Make(hi-lo, h.layout.ValueWidth())
		}
		v, err := h.read(i, lo, end, bufs[k])
		if err != nil {
			return t, err
		}
		t.Rows = append(t.Rows, v)
	}
	return t, nil
}

// Release drops every row.
func (h *HeldRows) Release() {
	if h.file != nil {
		h.file.Close()
	}
	clear(h.rows)
	h.file, h.spilled, h.lower = nil, 0, false
	h.freed()
}

// freed notes that no row is in memory. The caller is about to spend that memory
// again, and left to its own pace the collector would let the heap double first.
func (h *HeldRows) freed() {
	h.vacant = nil
	if h.used > 32<<20 {
		runtime.GC()
	}
	h.used = 0
}
