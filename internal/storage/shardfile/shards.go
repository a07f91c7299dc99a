package shardfile

import (
	"encoding/binary"
	"fmt"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/storage/digest"
	"github.com/gramstore/gramstore/store/block"
)

// Sizes that a writer aims for unless told otherwise, and their limits.
const (
	DefaultBlockBytes = 64 * size.KiB
	DefaultShardBytes = 256 * size.MiB

	minBlockBytes = 64
	maxBlockBytes = 4 * size.MiB
	maxShards     = 10_000_000
	// The footer lists every block, and is built in memory.
	maxShardBlocks = 1 << 18
	maxFooterBytes = 24*maxShardBlocks + maxFramingBytes
)

// A shard is an Arrow IPC file:
//
//	schema | block | block | ... | footer
//
// A block is a record batch of one record. Its header is Arrow's metadata and
// then the small buffers of the body, each padded to 8 bytes:
//
//	metadata | row | column | crc32c | list offsets | values | padding
//	<------------------ HeaderBytes --------------->
//
// These are the distances from each small buffer to the end of the header.
const (
	rowFromEnd    = 32
	columnFromEnd = 24
	crcFromEnd    = 16
)

// Shards places the blocks of a stored matrix. Offsets are computed, not
// indexed, so the manifest has the same size at any n.
type Shards struct {
	Rows         int   `json:"rows"` // in each shard but the last
	BlockRows    int   `json:"block_rows"`
	BlockColumns int   `json:"block_columns"`
	HeaderBytes  int64 `json:"block_header_bytes"`
	Schema       Sum   `json:"schema"`
	Footer       Sum   `json:"footer"`
	LastFooter   Sum   `json:"last_footer"`
}

func pad8(n int64) int64 { return (n + 7) &^ 7 }

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// NewManifest lays out a matrix in blocks and shards of about the given sizes;
// 0 stands for the default.
func NewManifest(id string, n int, dtype string, blockBytes, shardBytes int64) (*Manifest, error) {
	width, err := Width(dtype)
	if err != nil {
		return nil, err
	}
	if err := validateOrder(n); err != nil {
		return nil, err
	}
	if blockBytes == 0 {
		blockBytes = DefaultBlockBytes
	}
	if shardBytes == 0 {
		shardBytes = DefaultShardBytes
	}
	if blockBytes < minBlockBytes || blockBytes > maxBlockBytes || shardBytes < 0 {
		return nil, fmt.Errorf("the block size must be from %s to %s, and the shard size positive", size.Flag(minBlockBytes), size.Flag(maxBlockBytes))
	}
	perBlock := int(blockBytes) / width
	segments := ceilDiv(n, perBlock)
	s := &Shards{BlockRows: min(n, max(1, perBlock/n)), BlockColumns: ceilDiv(n, segments)}
	stripes := min(shardBytes/(int64(s.BlockRows)*int64(n)*int64(width)), int64(maxShardBlocks/segments), int64(ceilDiv(n, s.BlockRows)))
	s.Rows = s.BlockRows * int(max(1, stripes))
	m := &Manifest{ID: id, N: n, DType: dtype, Shards: s}
	if err := s.validateGrid(n, width); err != nil {
		return nil, fmt.Errorf("%w: choose larger blocks or shards", err)
	}
	first, err := m.frame(0)
	if err != nil {
		return nil, err
	}
	last, err := m.frame(m.ShardCount() - 1)
	if err != nil {
		return nil, err
	}
	s.HeaderBytes, s.Schema = first.headerBytes, sumOf(first.schema)
	s.Footer, s.LastFooter = sumOf(first.footer), sumOf(last.footer)
	return m, nil
}

func (s *Shards) validateGrid(n, width int) error {
	switch {
	case s.BlockRows < 1 || s.BlockRows > n || s.BlockColumns < 1 || s.BlockColumns > n,
		s.BlockRows > 1 && s.BlockColumns != n,
		int64(s.BlockRows)*int64(s.BlockColumns)*int64(width) > maxBlockBytes:
		return fmt.Errorf("blocks of %d x %d entries do not fit n = %d", s.BlockRows, s.BlockColumns, n)
	case s.Rows < 1 || s.Rows >= n+s.BlockRows || s.Rows%s.BlockRows != 0:
		return fmt.Errorf("shards of %d rows do not fit blocks of %d rows and n = %d", s.Rows, s.BlockRows, n)
	}
	grid := block.Grid{N: n, Rows: s.BlockRows, Cols: s.BlockColumns}
	if ceilDiv(n, s.Rows) > maxShards || grid.Count() > block.MaxBlocks || int64(s.Rows/s.BlockRows)*int64(grid.Segments()) > maxShardBlocks {
		return fmt.Errorf("%d blocks in %d shards are too many", grid.Count(), ceilDiv(n, s.Rows))
	}
	return nil
}

func (s *Shards) validate(n, width int) error {
	within := func(bytes, lo, hi int64) bool { return bytes >= lo && bytes <= hi }
	if !within(s.HeaderBytes, rowFromEnd, maxFramingBytes) || !within(s.Schema.Bytes, 8, maxFramingBytes) ||
		!within(s.Footer.Bytes, 8, maxFooterBytes) || !within(s.LastFooter.Bytes, 8, maxFooterBytes) ||
		(s.HeaderBytes|s.Schema.Bytes)%8 != 0 {
		return fmt.Errorf("impossible lengths of a shard's schema, block headers or footer: %+v", *s)
	}
	return s.validateGrid(n, width)
}

// Grid returns how a stored matrix is cut into blocks.
func (m *Manifest) Grid() block.Grid {
	return block.Grid{N: m.N, Rows: m.Shards.BlockRows, Cols: m.Shards.BlockColumns}
}

// ShardCount returns the number of shards.
func (m *Manifest) ShardCount() int {
	if m.Shards == nil {
		return 0
	}
	return ceilDiv(m.N, m.Shards.Rows)
}

// ShardRows returns the range of rows in a shard.
func (m *Manifest) ShardRows(shard int) (lo, hi int) {
	return shard * m.Shards.Rows, min(m.N, (shard+1)*m.Shards.Rows)
}

// ShardKey returns the name of a shard's object.
func (m *Manifest) ShardKey(shard int) string {
	return fmt.Sprintf("%sshard-%06d.arrow", m.Dir(), shard)
}

// shardBlocks returns the first and the last block of a shard.
func (m *Manifest) shardBlocks(shard int) (first, last block.ID) {
	lo, hi := m.ShardRows(shard)
	return m.Grid().At(lo, 0), m.Grid().At(hi-1, m.N-1)
}

func (m *Manifest) footer(shard int) Sum {
	if shard == m.ShardCount()-1 {
		return m.Shards.LastFooter
	}
	return m.Shards.Footer
}

// ShardBytes returns the size of a shard's object.
func (m *Manifest) ShardBytes(shard int) int64 {
	_, last := m.shardBlocks(shard)
	return m.Locate(last).End() + m.footer(shard).Bytes
}

// Locate returns the shard of a block, and its bytes there.
func (m *Manifest) Locate(id block.ID) block.Extent {
	s, grid := m.Shards, m.Grid()
	bytes := func(values int) int64 { return s.HeaderBytes + pad8(int64(values)*int64(m.Width())) }
	before := grid.Segments() - 1
	full := bytes(grid.Rows * grid.Cols)
	stripe := int64(before)*full + bytes(grid.Rows*(m.N-before*grid.Cols))
	row, col, rows, cols := grid.Bounds(id)
	return block.Extent{
		Object: row / s.Rows,
		Offset: s.Schema.Bytes + int64(row%s.Rows/grid.Rows)*stripe + int64(col/grid.Cols)*full,
		Length: bytes(rows * cols),
	}
}

// blockCRC returns the checksum that a block should carry, and the bytes that
// carry it. It covers the matrix's ID and the block's too, so that sound bytes
// from the wrong place fail.
func (m *Manifest) blockCRC(id block.ID, raw []byte) (crc uint32, field []byte) {
	at := m.Shards.HeaderBytes - crcFromEnd
	var salt [24]byte
	copy(salt[:], m.ID)
	binary.LittleEndian.PutUint64(salt[16:], uint64(id))
	return digest.CRC(digest.CRC(digest.CRC(0, salt[:]), raw[:at]), raw[at+4:]), raw[at : at+4]
}
