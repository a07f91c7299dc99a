package coordinator

import (
	"context"
	"slices"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/store/block"
)

// A query is sorted as one word: its block above its place in the batch.
const (
	placeBits = 22
	maxBatch  = 1 << placeBits
)

// Entries sets dst[k] to the entry at[k]. It reads the lower triangle only, so that
// an entry and its mirror image share a block.
func (c *Coordinator) Entries(ctx context.Context, at []block.Pair, dst []float64) error {
	if err := fault.CheckEntries(c.format.N, at, dst); err != nil {
		return err
	}
	if count := c.format.Count(); count > block.MaxBlocks {
		return fault.Invalid("%d blocks are too many: make them larger", count)
	}
	c.entries.Add(int64(len(at)))
	for lo := 0; lo < len(at); lo += maxBatch {
		hi := min(lo+maxBatch, len(at))
		if err := c.lookUp(ctx, at[lo:hi], dst[lo:hi]); err != nil {
			return err
		}
	}
	return nil
}

func (c *Coordinator) lookUp(ctx context.Context, at []block.Pair, dst []float64) error {
	grid := c.format.Grid
	keys := make([]uint64, len(at))
	for k, p := range at {
		keys[k] = uint64(grid.At(max(p.Row, p.Col), min(p.Row, p.Col)))<<placeBits | uint64(k)
	}
	slices.Sort(keys)
	var ids []block.ID
	var starts []int32 // the keys of ids[b] are those from starts[b] to starts[b+1]
	for k, key := range keys {
		if id := block.ID(key >> placeBits); k == 0 || id != ids[len(ids)-1] {
			ids, starts = append(ids, id), append(starts, int32(k))
		}
	}
	starts = append(starts, int32(len(keys)))

	piece := func(b int) block.Extent { return c.blocks.Locate(ids[b]) }
	wanted := func(r read) []block.ID { return ids[r.first:r.last] }
	use := func(r read, ids []block.ID, values []block.Values) error {
		for b, id := range ids {
			row, col, _, cols := grid.Bounds(id)
			for _, key := range keys[starts[r.first+b]:starts[r.first+b+1]] {
				k := key % maxBatch
				p := at[k]
				dst[k] = values[b].At((max(p.Row, p.Col)-row)*cols + min(p.Row, p.Col) - col)
			}
		}
		return nil
	}
	return c.run(ctx, batch{count: len(ids), piece: piece, wanted: wanted, use: use, keep: true})
}
