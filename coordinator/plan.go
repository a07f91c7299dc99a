package coordinator

import (
	"sort"

	"github.com/gramstore/gramstore/store/block"
)

// Plan returns the requests and bytes that Tiles would take for the stored entries
// of a valid query, with nothing in the cache. It reads nothing.
func (c *Coordinator) Plan(q block.Query) (requests, bytes int64) {
	if q.Lo >= q.Hi {
		return 0, 0
	}
	if c.format.Lower {
		q.Rows = q.Rows[sort.SearchInts(q.Rows, q.Lo):]
	}
	piece := func(k int) block.Extent { return c.cover(c.ends(q, q.Rows[k])) }
	total := cost(c.reads(&batch{count: len(q.Rows), piece: piece, keep: !q.Once, whole: q.Tall}))
	return int64(total.Requests), int64(total.Bytes)
}

// ends returns the first and the last block that a query needs of a row.
func (c *Coordinator) ends(q block.Query, row int) (first, last block.ID) {
	grid, hi := c.format.Grid, q.Hi-1
	if grid.Lower {
		hi = min(hi, row)
	}
	return grid.At(row, q.Lo), grid.At(row, hi)
}

// reads returns the requests for a batch, and settles its keep and whole. One that
// would fill over half the cache passes it by, and its long reads are then streamed.
func (c *Coordinator) reads(b *batch) []read {
	reads := plan(b.count, b.piece, c.format.RequestBytes, c.streamBytes)
	b.keep = b.keep && cost(reads).Bytes <= float64(c.cache.Stats().Capacity/2)
	b.whole = b.whole || b.keep
	if b.whole && c.readBytes < c.streamBytes {
		return plan(b.count, b.piece, c.format.RequestBytes, c.readBytes)
	}
	return reads
}
