package coordinator

import (
	"context"
	"sort"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/store/block"
)

// Tiles answers a query without a copy: it visits tiles that point into the read
// buffers. Tiles that share a row come one after another, from left to right. Others
// may come at the same time, on other goroutines.
func (c *Coordinator) Tiles(ctx context.Context, q block.Query, visit func(block.Tile) error) error {
	if err := fault.CheckRange(c.format.N, q.Rows, q.Lo, q.Hi); err != nil {
		return err
	}
	for k := 1; k < len(q.Rows); k++ {
		if q.Rows[k] <= q.Rows[k-1] {
			return fault.Invalid("the rows of a query must ascend, but %d follows %d", q.Rows[k], q.Rows[k-1])
		}
	}
	if q.Lo >= q.Hi {
		return nil
	}
	if err := c.storedRows(ctx, q, visit); err != nil {
		return err
	}
	if c.format.Lower && !q.Stored {
		return c.mirroredRows(ctx, q, visit)
	}
	return nil
}

func (c *Coordinator) storedRows(ctx context.Context, q block.Query, visit func(block.Tile) error) error {
	grid := c.format.Grid
	skipped := 0 // rows of a triangle that end before the query starts
	if grid.Lower {
		skipped = sort.SearchInts(q.Rows, q.Lo)
	}
	rows := q.Rows[skipped:]
	piece := func(k int) block.Extent { return c.cover(c.ends(q, rows[k])) }
	wanted := func(r read) (ids []block.ID) {
		for _, row := range rows[r.first:r.last] {
			for id, last := c.ends(q, row); id <= last; id++ {
				if len(ids) == 0 || id > ids[len(ids)-1] {
					ids = append(ids, id)
				}
			}
		}
		return ids
	}
	use := func(r read, ids []block.ID, values []block.Values) error {
		rows := rows[r.first:r.last]
		starts := make([]int, len(rows)) // where each row's first block is in ids
		for k, b := 0, 0; k < len(rows); k++ {
			for ids[b] != grid.At(rows[k], q.Lo) {
				b++
			}
			starts[k] = b
		}
		t := block.Tile{At: skipped + r.first, Rows: make([]block.Values, len(rows))}
		for s := 0; ; s++ {
			t.Col = max(q.Lo, (q.Lo/grid.Cols+s)*grid.Cols)
			if t.Col >= q.Hi || grid.Lower && t.Col > rows[len(rows)-1] {
				return nil
			}
			count := 0
			for k, row := range rows {
				t.Rows[k] = block.Values{}
				if !grid.Lower || t.Col <= row {
					top, left, _, cols := grid.Bounds(ids[starts[k]+s])
					base := (row-top)*cols - left
					t.Rows[k] = values[starts[k]+s].Slice(base+t.Col, base+min(q.Hi, left+cols))
					count += t.Rows[k].Len()
				}
			}
			c.entries.Add(int64(count))
			if err := visit(t); err != nil {
				return err
			}
		}
	}
	return c.run(ctx, batch{count: len(rows), piece: piece, wanted: wanted, use: use, keep: !q.Once, whole: q.Tall})
}

// mirroredRows gathers what lies right of the diagonal of a triangle: one entry
// from each later row. It takes a band of those rows at a time, for all the
// query's rows together, so that each block is fetched once.
func (c *Coordinator) mirroredRows(ctx context.Context, q block.Query, visit func(block.Tile) error) error {
	const batch = 1 << 18 // entries
	if len(q.Rows) == 0 {
		return nil
	}
	band := max(1, batch/len(q.Rows))
	var at []block.Pair
	values := make([]float64, min(band, q.Hi-q.Lo)*len(q.Rows))
	for lo := max(q.Lo, q.Rows[0]+1); lo < q.Hi; lo += band {
		hi := min(lo+band, q.Hi)
		rows := q.Rows[:sort.SearchInts(q.Rows, hi-1)]
		at = at[:0]
		for _, row := range rows {
			for col := max(lo, row+1); col < hi; col++ {
				at = append(at, block.Pair{Row: row, Col: col})
			}
		}
		if err := c.Entries(ctx, at, values[:len(at)]); err != nil {
			return err
		}
		rest := values
		for k, row := range rows {
			col := max(lo, row+1)
			if err := visit(block.Tile{At: k, Col: col, Rows: []block.Values{{F64: rest[:hi-col]}}}); err != nil {
				return err
			}
			rest = rest[hi-col:]
		}
	}
	return nil
}
