package ingest

import (
	"encoding/binary"
	"fmt"
	"iter"

	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/storage/digest"
	"github.com/gramstore/gramstore/store/block"
)

// tileSuffix ends the key of every tile.
const tileSuffix = ".columns"

// A tiling cuts the transposed copy of a matrix into tiles of rows x cols entries,
// smaller at the edges. The tiles that share their rows form a band. Each tile is
// one working file, written column by column, so that any columns of it are one range:
//
//	the first column's values, crc32c | the second column's values, crc32c | ...
//
// A checksum takes the room of one value.
type tiling struct {
	prefix     string // of the keys
	n, width   int
	rows, cols int
	// lower leaves out the columns that lie wholly above the diagonal.
	lower bool
}

// A rect is the entries in the rows from top up to bottom and the columns from lo up to hi.
type rect struct{ top, bottom, lo, hi int }

// stride returns the values in a column of the rectangle, with its checksum.
func (r rect) stride() int { return r.bottom - r.top + 1 }

// values returns the values in the rectangle, with its checksums.
func (r rect) values() int { return r.stride() * (r.hi - r.lo) }

// column returns the entries of a column, given the rectangle's values.
func (r rect) column(values block.Values, col int) block.Values {
	start := (col - r.lo) * r.stride()
	return values.Slice(start, start+r.bottom-r.top)
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

func (t tiling) bands() int { return ceilDiv(t.n, t.rows) }

// band returns all that is stored of the k-th band.
func (t tiling) band(k int) rect {
	r := rect{top: k * t.rows, bottom: min(t.n, (k+1)*t.rows), hi: t.n}
	if t.lower {
		r.hi = r.bottom
	}
	return r
}

// pieces yields the share that each tile has of some columns, in the bands that meet some rows.
func (t tiling) pieces(of rect) iter.Seq[rect] {
	return func(yield func(rect) bool) {
		for k := of.top / t.rows; k*t.rows < of.bottom; k++ {
			band := t.band(k)
			end := min(of.hi, band.hi)
			for lo := of.lo; lo < end; lo = (lo/t.cols + 1) * t.cols {
				if !yield(rect{band.top, band.bottom, lo, min(end, (lo/t.cols+1)*t.cols)}) {
					return
				}
			}
		}
	}
}

// countPieces returns how many pieces there are, without a step for each band.
func (t tiling) countPieces(of rect) (count int) {
	for lo := of.lo; lo < of.hi; lo = (lo/t.cols + 1) * t.cols {
		first := of.top / t.rows
		if t.lower {
			first = max(first, lo/t.rows)
		}
		count += max(0, ceilDiv(of.bottom, t.rows)-first)
	}
	return count
}

func (t tiling) tiles() iter.Seq[rect] { return t.pieces(rect{0, t.n, 0, t.n}) }

func (t tiling) bytes(r rect) int64 { return int64(r.values()) * int64(t.width) }

// totalBytes returns the size of all tiles.
func (t tiling) totalBytes() (bytes int64) {
	for k := range t.bands() {
		bytes += t.bytes(t.band(k))
	}
	return bytes
}

// locate returns the working file that holds a piece, and the piece's place in it.
func (t tiling) locate(piece rect) (key string, offset int64) {
	key = fmt.Sprintf("%s%d-%d%s", t.prefix, piece.top/t.rows, piece.lo/t.cols, tileSuffix)
	return key, int64(piece.lo%t.cols) * int64(piece.stride()) * int64(t.width)
}

// checksum returns the checksum that a column should have, and the bytes that hold
// it. It covers the column's place, so that sound bytes from another one fail.
func (t tiling) checksum(r rect, values block.Values, col int) (crc uint32, field []byte) {
	end := (col - r.lo + 1) * r.stride()
	return digest.CRC(uint32(r.top/t.rows*t.n+col), vec.Bytes(r.column(values, col))), vec.Bytes(values.Slice(end-1, end))
}

// seal sets the checksums among the values of a rectangle.
func (t tiling) seal(r rect, values block.Values) {
	for col := r.lo; col < r.hi; col++ {
		crc, field := t.checksum(r, values, col)
		binary.LittleEndian.PutUint32(field, crc)
	}
}

// check compares the checksums among the values of a rectangle.
func (t tiling) check(r rect, values block.Values) error {
	for col := r.lo; col < r.hi; col++ {
		if crc, field := t.checksum(r, values, col); crc != binary.LittleEndian.Uint32(field) {
			return fmt.Errorf("%w: column %d has a wrong checksum", block.ErrCorrupt, col)
		}
	}
	return nil
}
