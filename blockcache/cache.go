// Package blockcache is the block oracle: a least-recently-used cache of the blocks
// of one matrix, bounded in bytes, that fetches each missing block once however many
// callers want it. Several coordinators may share one cache.
package blockcache

import (
	"context"
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/store/block"
)

// entryOverhead is charged to each cached block for its list and map entries.
const entryOverhead = 192

// fetch reads blocks, given in ascending order. Its values need stay valid only
// until the caller of load is done with them; the cache keeps copies.
type fetch func(ctx context.Context, ids []block.ID) ([]block.Values, error)

// Cache is safe for concurrent use. Callers must not change the values that it gives.
type Cache struct {
	reader       block.Reader
	capacity     int64
	hits, misses atomic.Int64

	mu      sync.Mutex
	lru     *simplelru.LRU[block.ID, block.Values]
	used    int64
	flights map[block.ID]*flight
}

// A flight is a fetch under way. values is nil if it failed.
type flight struct {
	done   chan struct{}
	values map[block.ID]block.Values
}

// New returns a cache that holds at most so many bytes of a reader's blocks.
func New(reader block.Reader, bytes int64) (*Cache, error) {
	if reader == nil {
		return nil, fault.Invalid("the block reader is nil")
	}
	if err := checkFormat(reader.Format()); err != nil {
		return nil, err
	}
	c := &Cache{reader: reader, capacity: bytes, flights: map[block.ID]*flight{}}
	var err error
	c.lru, err = simplelru.NewLRU(math.MaxInt, func(_ block.ID, v block.Values) { c.used -= weight(v) })
	if err != nil {
		return nil, fmt.Errorf("block cache: %w", err)
	}
	return c, nil
}

func weight(v block.Values) int64 { return int64(len(vec.Bytes(v))) + entryOverhead }

// Reader returns the reader whose blocks are cached.
func (c *Cache) Reader() block.Reader { return c.reader }

// Stats describes a cache.
type Stats struct {
	// Hits counts the blocks that were asked for and not fetched, and Misses the rest.
	Hits, Misses int64
	// Bytes is what the cached blocks take, and Capacity the bound on that.
	Bytes, Capacity int64
}

// Stats returns the counts so far.
func (c *Cache) Stats() Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	return Stats{Hits: c.hits.Load(), Misses: c.misses.Load(), Bytes: c.used, Capacity: c.capacity}
}

// peek returns the values of blocks if all are cached, and else nil. It leaves
// the cache as it was.
func (c *Cache) peek(ids []block.ID) (values []block.Values) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, id := range ids {
		v, ok := c.lru.Peek(id)
		if !ok {
			return nil
		}
		values = append(values, v)
	}
	return values
}

// load returns the values of ascending, distinct blocks, and how many of them it
// did not have to fetch. With admit set, a block that another caller is fetching
// is waited for, and fetched here if that caller fails.
func (c *Cache) load(ctx context.Context, ids []block.ID, admit bool, fetch fetch) ([]block.Values, int, error) {
	out := make([]block.Values, len(ids))
	hits := len(ids)
	for {
		missing, own, others := c.claim(ids, out, admit)
		if len(missing) > 0 {
			hits -= len(missing)
			if err := c.fill(ctx, ids, missing, out, own, fetch); err != nil {
				return nil, 0, err
			}
		}
		// Waiting only after our own flight has landed rules out a deadlock.
		complete := true
		for i, f := range others {
			select {
			case <-f.done:
			case <-ctx.Done():
				return nil, 0, ctx.Err()
			}
			out[i] = f.values[ids[i]]
			complete = complete && f.values != nil
		}
		if complete {
			return out, hits, nil
		}
	}
}

// claim fills the gaps in out from the cache, and sorts the rest into places
// that the caller must fetch (under the flight own, if it admits) and places
// that others are fetching.
func (c *Cache) claim(ids []block.ID, out []block.Values, admit bool) (missing []int, own *flight, others map[int]*flight) {
	lookup := c.lru.Peek
	if admit {
		lookup = c.lru.Get
		own, others = &flight{done: make(chan struct{})}, map[int]*flight{}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, id := range ids {
		if out[i].Len() > 0 {
			continue
		}
		if v, ok := lookup(id); ok {
			out[i] = v
		} else if f := c.flights[id]; admit && f != nil {
			others[i] = f
		} else {
			missing = append(missing, i)
			if admit {
				c.flights[id] = own
			}
		}
	}
	return missing, own, others
}

// fill fetches the missing places of out, and lands own if there is one.
func (c *Cache) fill(ctx context.Context, ids []block.ID, missing []int, out []block.Values, own *flight, fetch fetch) error {
	wanted := make([]block.ID, len(missing))
	for k, i := range missing {
		wanted[k] = ids[i]
	}
	if own != nil {
		defer c.land(own, wanted)
	}
	values, err := fetch(ctx, wanted)
	if err != nil {
		return err
	}
	if own != nil {
		own.values = make(map[block.ID]block.Values, len(wanted))
		for k, id := range wanted {
			values[k] = vec.Clone(values[k])
			own.values[id] = values[k]
		}
	}
	for k, i := range missing {
		out[i] = values[k]
	}
	return nil
}

func (c *Cache) land(f *flight, ids []block.ID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, id := range ids {
		delete(c.flights, id)
		if v, ok := f.values[id]; ok && weight(v) <= c.capacity {
			c.lru.Add(id, v)
			for c.used += weight(v); c.used > c.capacity; {
				c.lru.RemoveOldest()
			}
		}
	}
	close(f.done)
}
