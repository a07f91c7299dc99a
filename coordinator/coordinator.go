// Package coordinator turns batches of entry and row queries into few block
// fetches. It groups queries by block, drops duplicates, merges neighbours into
// ranged reads, and runs those in parallel within a bound on bytes in flight.
package coordinator

import (
	"context"
	"sync/atomic"

	"github.com/gramstore/gramstore/blockcache"
	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/store/block"
)

// Limits bound a coordinator's resources. None of them changes an answer.
type Limits struct {
	Cache       int64 // bytes of cached blocks
	InFlight    int64 // bytes of read buffers
	Concurrency int   // requests of one batch under way at once
}

// Gap returns the distance worth reading across rather than making another
// request, in an object store or on a local disk.
func Gap(remote bool) int64 {
	if remote {
		return source.RequestBytes
	}
	return 32 * size.KiB
}

const (
	// shortBytes is the most that is read whole in any case, and so can be hedged.
	shortBytes = size.MiB
	// socketBytes is about what the system buffers for a long reply. A streamed read
	// is charged for it, which also keeps a scan from opening every connection it may.
	socketBytes = 4 * size.MiB
)

// Coordinator is an source.Source over blocks.
type Coordinator struct {
	blocks      block.Reader
	layout      source.Layout
	cache       *blockcache.Cache
	buffers     *buffers
	concurrency int
	readBytes   int64 // the most that is read into one buffer
	streamBytes int64 // the most that a streamed read asks for

	entries, hits atomic.Int64
}

// New returns a coordinator. The layout's N and Grid are taken from blocks.
func New(blocks block.Reader, layout source.Layout, limits Limits) (*Coordinator, error) {
	cache, err := blockcache.New(limits.Cache)
	if err != nil {
		return nil, err
	}
	layout.Grid, layout.N = blocks.Grid(), blocks.Grid().N
	// Products are efficient on 16 rows at a time; several reads must still fit.
	longest := max(source.ReadBytes, 16*int64(layout.N)*int64(layout.Width))
	return &Coordinator{
		blocks: blocks, layout: layout, cache: cache,
		buffers:     newBuffers(max(1, limits.InFlight)),
		concurrency: max(1, limits.Concurrency),
		readBytes:   min(longest, limits.InFlight/4),
		streamBytes: longest,
	}, nil
}

// Layout implements source.Source.
func (c *Coordinator) Layout() source.Layout { return c.layout }

// Counts returns how many entries were asked for, and how many blocks came
// from the cache.
func (c *Coordinator) Counts() (entries, cacheHits int64) { return c.entries.Load(), c.hits.Load() }

// A batch is some pieces of the matrix, ascending, and what to do with them.
type batch struct {
	count int
	piece func(int) block.Extent
	// wanted names the blocks of a stretch of pieces, and use takes their values.
	wanted func(read) []block.ID
	use    func(read, []block.ID, []block.Values) error
	// keep asks for the blocks to be cached, and whole for long stretches.
	keep, whole bool
}

// run reads a batch. One that would fill over half the cache passes it by, and
// its long reads are then streamed.
func (c *Coordinator) run(ctx context.Context, b batch) error {
	reads := plan(b.count, b.piece, c.layout.Gap, c.streamBytes)
	b.keep = b.keep && price(reads).Bytes <= float64(c.cache.Capacity()/2)
	if b.whole = b.whole || b.keep; b.whole && c.readBytes < c.streamBytes {
		reads = plan(b.count, b.piece, c.layout.Gap, c.readBytes)
	}
	g, ctx := guard.WithContext(ctx)
	var next atomic.Int64
	for range min(c.concurrency, len(reads)) {
		g.Go(func() error {
			for k := next.Add(1); k <= int64(len(reads)); k = next.Add(1) {
				fetch := c.stream
				if b.whole || reads[k-1].Length <= min(shortBytes, c.readBytes) {
					fetch = c.load
				}
				if err := fetch(ctx, b, reads[k-1]); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return g.Wait()
}

// load makes a read into one buffer, through the cache.
func (c *Coordinator) load(ctx context.Context, b batch, r read) error {
	// Room comes before the claim on blocks, so that whoever waits for another's
	// fetch waits for one that can proceed.
	if err := c.buffers.reserve(ctx, r.Length); err != nil {
		return err
	}
	var buf []byte
	defer func() { c.buffers.release(r.Length, buf) }()
	ids := b.wanted(r)
	values, hits, err := c.cache.Load(ctx, ids, b.keep, func(ctx context.Context, ids []block.ID) (values []block.Values, err error) {
		if buf == nil {
			buf = c.buffers.get(r.Length)
		}
		run := block.Run{Extent: c.cover(ids[0], ids[len(ids)-1]), IDs: ids}
		err = c.blocks.Read(ctx, []block.Run{run}, buf, func(_ int, v []block.Values) error { values = v; return nil })
		return values, err
	})
	if err != nil {
		return err
	}
	c.hits.Add(int64(hits))
	return b.use(r, ids, values)
}

// stream makes a read through a window, and uses each stretch as it arrives.
func (c *Coordinator) stream(ctx context.Context, b batch, r read) error {
	window := min(block.WindowBytes, c.readBytes)
	stretches, longest := merge(r.last-r.first, func(k int) block.Extent { return b.piece(r.first + k) }, window, window), window
	for _, s := range stretches {
		longest = max(longest, s.Length)
	}
	room := max(longest, min(r.Length, socketBytes, c.readBytes))
	if err := c.buffers.reserve(ctx, room); err != nil {
		return err
	}
	buf := c.buffers.get(longest)
	defer c.buffers.release(room, buf)

	var missing []read
	var runs []block.Run
	for _, s := range stretches {
		s.first, s.last = r.first+s.first, r.first+s.last
		ids := b.wanted(s)
		if values := c.cache.Peek(ids); values != nil {
			c.hits.Add(int64(len(ids)))
			if err := b.use(s, ids, values); err != nil {
				return err
			}
			continue
		}
		missing, runs = append(missing, s), append(runs, block.Run{Extent: s.Extent, IDs: ids})
	}
	if len(runs) == 0 {
		return ctx.Err()
	}
	return c.blocks.Read(ctx, runs, buf, func(k int, values []block.Values) error { return b.use(missing[k], runs[k].IDs, values) })
}

// cover returns the bytes from one block to another of the same object.
func (c *Coordinator) cover(first, last block.ID) block.Extent {
	e := c.blocks.Locate(first)
	e.Length = c.blocks.Locate(last).End() - e.Offset
	return e
}
