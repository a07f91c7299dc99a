package blockcache

import (
	"context"
	"fmt"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/store/block"
)

// Get returns the values of one block, in row order, and keeps them.
func (c *Cache) Get(ctx context.Context, id block.ID) (block.Values, error) {
	grid := c.reader.Format().Grid
	if _, _, _, cols := grid.Bounds(id); id < 0 || int64(id) >= grid.Count() || cols < 1 {
		return block.Values{}, fault.Invalid("the matrix has no block %d", id)
	}
	values, err := c.Load(ctx, []block.ID{id}, true, func() []byte { return vec.Buffer(int(c.reader.Locate(id).Length)) })
	if err != nil {
		return block.Values{}, err
	}
	return values[0], nil
}

// Load returns the values of ascending, distinct blocks of one object, and fetches
// those that are missing in one request. Only then does it call buffer, for memory
// that covers all the blocks and is aligned for float64.
//
// With keep unset, as for a scan, the cache stays as it was, and the values may
// point into that memory.
func (c *Cache) Load(ctx context.Context, ids []block.ID, keep bool, buffer func() []byte) ([]block.Values, error) {
	values, hits, err := c.load(ctx, ids, keep, func(ctx context.Context, ids []block.ID) (values []block.Values, err error) {
		run := block.Run{Extent: c.reader.Locate(ids[0]), IDs: ids}
		run.Length = c.reader.Locate(ids[len(ids)-1]).End() - run.Offset
		err = c.fetchRuns(ctx, []block.Run{run}, buffer(), func(_ int, v []block.Values) error {
			values = v
			return nil
		})
		return values, err
	})
	c.hits.Add(int64(hits))
	return values, err
}

// Stream is the reader's Read, except that runs whose blocks are all cached are not
// fetched, and come first. The cache stays as it was.
func (c *Cache) Stream(ctx context.Context, runs []block.Run, buf []byte, use block.Use) error {
	var missing []block.Run
	var places []int
	for k, run := range runs {
		values := c.peek(run.IDs)
		if values == nil {
			missing, places = append(missing, run), append(places, k)
			continue
		}
		c.hits.Add(int64(len(values)))
		if err := use(k, values); err != nil {
			return err
		}
	}
	if len(missing) == 0 {
		return ctx.Err()
	}
	return c.fetchRuns(ctx, missing, buf, func(k int, values []block.Values) error { return use(places[k], values) })
}

// fetchRuns reads, and makes sure that the reader gives each run once and whole.
// A user's reader that did not would leave zeros in a result.
func (c *Cache) fetchRuns(ctx context.Context, runs []block.Run, buf []byte, use block.Use) error {
	grid, next := c.reader.Format().Grid, 0
	err := c.reader.Read(ctx, runs, buf, func(k int, values []block.Values) error {
		if k != next || k >= len(runs) {
			return fmt.Errorf("the block reader gave run %d of %d, where run %d was due", k, len(runs), next)
		}
		next++
		if len(values) != len(runs[k].IDs) {
			return fmt.Errorf("the block reader gave %d blocks for a run of %d", len(values), len(runs[k].IDs))
		}
		for b, id := range runs[k].IDs {
			if _, _, rows, cols := grid.Bounds(id); values[b].Len() != rows*cols {
				return fmt.Errorf("the block reader gave %d values for block %d, which is %d x %d", values[b].Len(), id, rows, cols)
			}
		}
		c.misses.Add(int64(len(values)))
		return use(k, values)
	})
	if err == nil && next < len(runs) {
		return fmt.Errorf("the block reader gave only %d of %d runs", next, len(runs))
	}
	return err
}

func checkFormat(f block.Format) error {
	switch {
	case f.N < 1 || f.Rows < 1 || f.Cols < 1 || f.Cols > f.N:
		return fault.Invalid("blocks of %d x %d entries do not fit a matrix of order %d", f.Rows, f.Cols, f.N)
	case f.Rows > 1 && (f.Cols < f.N || f.Lower):
		return fault.Invalid("blocks of %d x %d entries are neither part of one row, nor whole rows of a square", f.Rows, f.Cols)
	case f.Width < 1 || f.RequestBytes < 0 || !(f.Precision >= 0 && f.Precision <= 1):
		return fault.Invalid("a format needs a positive Width, a Precision from 0 to 1 and no negative RequestBytes, but is %+v", f)
	}
	return nil
}
