package shardfile

import (
	"context"
	"fmt"
	"slices"

	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

// ReadShard calls emit with each row of a stored shard, in order, and checks all of
// the shard's bytes on the way. The error is a *Damage if it is not what m describes.
func ReadShard(ctx context.Context, b bucket.Bucket, m *Manifest, shard int, emit func(row block.Values) error) error {
	r, key := NewReader(b, m), m.ShardKey(shard)
	info, err := b.Stat(ctx, key)
	if err != nil {
		return r.explain(key, "", err, nil)
	}
	if info.Size != m.ShardBytes(shard) {
		return r.damage(key, "", fmt.Errorf("%d bytes, expected %d", info.Size, m.ShardBytes(shard)))
	}
	// The pieces are the schema, each block, and the footer.
	first, last := m.shardBlocks(shard)
	route := bucket.Route{Key: key, Pieces: []bucket.Piece{{Length: m.Shards.Schema.Bytes}}}
	for id := first; id <= last; id++ {
		route.Pieces = append(route.Pieces, bucket.Piece{Offset: m.Locate(id).Offset, Length: m.Locate(id).Length})
	}
	footer := len(route.Pieces)
	route.Pieces = append(route.Pieces, bucket.Piece{Offset: m.Locate(last).End(), Length: m.footer(shard).Bytes})
	var bad error
	route.Check = func(k int, p []byte) error {
		switch k {
		case 0:
			bad = m.Shards.Schema.check(p)
		case footer:
			bad = m.footer(shard).check(p)
		default:
			bad = m.checkBlock(first+block.ID(k-1), p)
		}
		return bad
	}
	row := vec.Make(m.N, m.Width())
	route.Use = func(k int, p []byte) error {
		if k == 0 || k == footer {
			return nil
		}
		return m.emitRows(first+block.ID(k-1), p, row, emit)
	}
	longest := max(m.Shards.Schema.Bytes, m.Locate(first).Length, m.footer(shard).Bytes)
	err = b.Walk(ctx, route, make([]byte, longest))
	return r.explain(key, "", err, bad)
}

// emitRows copies a block into row, and emits each row that this completes.
func (m *Manifest) emitRows(id block.ID, raw []byte, row block.Values, emit func(block.Values) error) error {
	_, col, rows, cols := m.Grid().Bounds(id)
	rowBytes := cols * m.Width()
	for values := range slices.Chunk(raw[m.Shards.HeaderBytes:][:rows*rowBytes], rowBytes) {
		copy(vec.Bytes(row)[col*m.Width():], values)
		if col+cols < m.N {
			continue
		}
		if err := emit(row); err != nil {
			return err
		}
	}
	return nil
}
