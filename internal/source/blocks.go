package source

import (
	"context"

	"github.com/gramstore/gramstore/blockcache"
	"github.com/gramstore/gramstore/coordinator"
	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/store/block"
)

// Blocks is the Source of a matrix that a coordinator reads.
type Blocks struct {
	*coordinator.Coordinator
	// Transposed is as in Layout.
	Transposed bool
}

// OpenBlocks puts a cache and a coordinator over a reader.
func OpenBlocks(reader block.Reader, limits budget.Reads) (Blocks, error) {
	cache, err := blockcache.New(reader, limits.Cache)
	if err != nil {
		return Blocks{}, err
	}
	opts := coordinator.Options{InFlight: max(1, limits.InFlight), Concurrency: max(1, limits.Concurrency)}
	return Blocks{Coordinator: coordinator.New(cache, opts)}, nil
}

// Layout implements Source.
func (b Blocks) Layout() Layout {
	f := b.Format()
	return Layout{N: f.N, Shape: GridShape(f), Model: price.Blocks(f), Narrow: f.Narrow, Precision: f.Precision,
		Symmetric: f.Symmetric && !f.Lower, RequestBytes: f.RequestBytes, Transposed: b.Transposed}
}

// Rows implements Source.
func (b Blocks) Rows(ctx context.Context, q Query, visit func(Tile) error) error {
	return b.Tiles(ctx, q, visit)
}

// Counts returns how many entries were asked for, and how many blocks came from
// the cache.
func (b Blocks) Counts() (entries, cacheHits int64) {
	stats := b.Stats()
	return stats.Entries, stats.Cache.Hits
}
