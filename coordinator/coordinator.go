// Package coordinator turns batches of entry and row queries into few block
// fetches. It groups queries by block, drops duplicates, merges neighbours into
// ranged reads, and runs those in parallel within a bound on bytes in flight.
//
// A [Coordinator] is an oracle for package algo, which then plans by the prices of
// its storage, and works on the values where they were read.
package coordinator

import (
	"cmp"
	"context"
	"sync/atomic"

	"github.com/gramstore/gramstore/blockcache"
	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/store/block"
)

// Options bound a coordinator's resources. Neither changes an answer.
type Options struct {
	// InFlight is the most bytes in read buffers. The default is 64 MiB.
	InFlight int64
	// Concurrency is the most requests of one batch under way at once. The default is 64.
	Concurrency int
}

const (
	// shortBytes is the most that is read whole in any case, and so can be hedged.
	shortBytes = size.MiB
	// socketBytes is about what the system buffers for a long reply. A streamed read
	// is charged for it, which also keeps a scan from opening every connection it may.
	socketBytes = 4 * size.MiB
)

// Coordinator answers queries from the blocks of a cache. It is safe for concurrent use.
type Coordinator struct {
	cache       *blockcache.Cache
	blocks      block.Reader
	format      block.Format
	buffers     *buffers
	concurrency int
	readBytes   int64 // the most that is read into one buffer
	streamBytes int64 // the most that a streamed read asks for

	entries, batches atomic.Int64
}

// New returns a coordinator over a cache.
func New(cache *blockcache.Cache, opts Options) *Coordinator {
	f := cache.Reader().Format()
	f.RequestBytes = cmp.Or(f.RequestBytes, price.RequestBytes)
	rounding := 0x1p-52
	if f.Narrow {
		rounding = 0x1p-23
	}
	f.Precision = cmp.Or(f.Precision, rounding)
	inFlight := cmp.Or(max(0, opts.InFlight), 64*size.MiB)
	// Products are efficient on 16 rows at a time; several reads must still fit.
	longest := max(price.ReadBytes, 16*int64(f.N)*int64(f.Width))
	return &Coordinator{
		cache: cache, blocks: cache.Reader(), format: f,
		buffers:     newBuffers(inFlight),
		concurrency: cmp.Or(max(0, opts.Concurrency), 64),
		readBytes:   min(longest, inFlight/4),
		streamBytes: longest,
	}
}

// Format returns the reader's format, with its defaults filled in.
func (c *Coordinator) Format() block.Format { return c.format }

// Stats counts a coordinator's work.
type Stats struct {
	// Entries counts those that were asked for, and Batches the groups in which
	// their reads were merged.
	Entries, Batches int64
	// Cache includes the work of any other coordinator on the same cache.
	Cache blockcache.Stats
}

// Stats returns the counts so far.
func (c *Coordinator) Stats() Stats {
	return Stats{Entries: c.entries.Load(), Batches: c.batches.Load(), Cache: c.cache.Stats()}
}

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

// run reads a batch.
func (c *Coordinator) run(ctx context.Context, b batch) error {
	c.batches.Add(1)
	reads := c.reads(&b)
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
	values, err := c.cache.Load(ctx, ids, b.keep, func() []byte {
		if buf == nil {
			buf = c.buffers.get(r.Length)
		}
		return buf
	})
	if err != nil {
		return err
	}
	return b.use(r, ids, values)
}

// stream makes a read through a window, and uses each stretch as it arrives.
func (c *Coordinator) stream(ctx context.Context, b batch, r read) error {
	window := min(price.WindowBytes, c.readBytes)
	stretches := merge(r.last-r.first, func(k int) block.Extent { return b.piece(r.first + k) }, window, window)
	longest := window
	for _, s := range stretches {
		longest = max(longest, s.Length)
	}
	room := max(longest, min(r.Length, socketBytes, c.readBytes))
	if err := c.buffers.reserve(ctx, room); err != nil {
		return err
	}
	buf := c.buffers.get(longest)
	defer c.buffers.release(room, buf)

	runs := make([]block.Run, len(stretches))
	for k := range stretches {
		s := &stretches[k]
		s.first, s.last = r.first+s.first, r.first+s.last
		runs[k] = block.Run{Extent: s.Extent, IDs: b.wanted(*s)}
	}
	return c.cache.Stream(ctx, runs, buf, func(k int, values []block.Values) error { return b.use(stretches[k], runs[k].IDs, values) })
}

// cover returns the bytes from one block to another of the same object.
func (c *Coordinator) cover(first, last block.ID) block.Extent {
	e := c.blocks.Locate(first)
	e.Length = c.blocks.Locate(last).End() - e.Offset
	return e
}
