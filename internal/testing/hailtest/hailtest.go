// Package hailtest writes matrices as Hail's BlockMatrix does, for tests.
package hailtest

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"testing"

	"github.com/pierrec/lz4/v4"

	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// Matrix describes a BlockMatrix.
type Matrix struct {
	N, BlockSize int
	// Entry gives the values of the stored blocks.
	Entry func(i, j int) float64
	// Stored lists the stored rows of blocks in a column of blocks. If it is nil, all are.
	Stored func(col int) (lo, hi int)
	// RowMajor says which blocks are written by rows. If it is nil, none is.
	RowMajor func(row, col int) bool
	// FrameBytes is the most that a frame decodes to; 0 is Hail's 32 KiB.
	FrameBytes int
}

// UpperBand is a Stored for the diagonal and so many blocks above it.
func UpperBand(blocks int) func(int) (int, int) {
	return func(col int) (int, int) { return max(0, col-blocks), col + 1 }
}

// Upper returns the upper triangle of a matrix, with zeros below it.
func Upper(entry func(i, j int) float64) func(i, j int) float64 {
	return func(i, j int) float64 {
		if i > j {
			return 0
		}
		return entry(i, j)
	}
}

// Checkered is a RowMajor that mixes the two orders.
func Checkered(row, col int) bool { return (row+col)%2 == 1 }

// PartKey returns the name of a block's file.
func PartKey(row, col int) string { return "parts/" + partName(row, col) }

func partName(row, col int) string {
	return fmt.Sprintf("part-%06d-%d-0-22f828c8-17c3-7c3c-1fa1-1fc113144aca", row, col)
}

func (m Matrix) blocks(visit func(row, col int)) {
	side := (m.N + m.BlockSize - 1) / m.BlockSize
	for col := range side {
		lo, hi := 0, side
		if m.Stored != nil {
			lo, hi = m.Stored(col)
		}
		for row := max(lo, 0); row < min(hi, side); row++ {
			visit(row, col)
		}
	}
}

// Metadata returns the content of metadata.json.
func (m Matrix) Metadata() []byte {
	side := (m.N + m.BlockSize - 1) / m.BlockSize
	numbers, names := []int{}, []string{}
	m.blocks(func(row, col int) {
		numbers, names = append(numbers, row+col*side), append(names, partName(row, col))
	})
	if m.Stored == nil {
		numbers = nil
	}
	data, _ := json.Marshal(map[string]any{"blockSize": m.BlockSize, "nRows": m.N, "nCols": m.N, "maybeFiltered": numbers, "partFiles": names})
	return data
}

// Part returns the file of a block.
func (m Matrix) Part(row, col int) []byte {
	top, left := row*m.BlockSize, col*m.BlockSize
	rows, cols := min(m.BlockSize, m.N-top), min(m.BlockSize, m.N-left)
	w := &framer{limit: cmp.Or(m.FrameBytes, 32<<10)}
	w.put(4, uint64(rows))
	w.put(4, uint64(cols))
	rowMajor := m.RowMajor != nil && m.RowMajor(row, col)
	if rowMajor {
		w.put(1, 1)
	} else {
		w.put(1, 0)
	}
	for k := range rows * cols {
		i, j := k%rows, k/rows
		if rowMajor {
			i, j = k/cols, k%cols
		}
		w.put(8, math.Float64bits(m.Entry(top+i, left+j)))
	}
	w.flush()
	w.flush() // Hail may end a part with an empty frame
	return w.out
}

// Write stores the metadata, and the parts that lie within the rows and columns
// from lo up to hi. It returns the size of those parts.
func (m Matrix) Write(t testing.TB, b bucket.Writer, lo, hi int) (partBytes int64) {
	t.Helper()
	put := func(key string, data []byte) {
		if err := bucket.PutBytes(t.Context(), b, key, data); err != nil {
			t.Fatal(err)
		}
	}
	put("metadata.json", m.Metadata())
	put("_SUCCESS", nil)
	m.blocks(func(row, col int) {
		if min(row, col) >= lo/m.BlockSize && max(row, col)*m.BlockSize < hi {
			part := m.Part(row, col)
			put(PartKey(row, col), part)
			partBytes += int64(len(part))
		}
	})
	return partBytes
}

// framer cuts numbers into compressed frames, and never splits one.
type framer struct {
	limit      int
	open, out  []byte
	compressor lz4.Compressor
}

func (f *framer) put(bytes int, v uint64) {
	if len(f.open)+bytes > f.limit {
		f.flush()
	}
	f.open = binary.LittleEndian.AppendUint64(f.open, v)[:len(f.open)+bytes]
}

func (f *framer) flush() {
	packed := make([]byte, lz4.CompressBlockBound(len(f.open)))
	n, _ := f.compressor.CompressBlock(f.open, packed) // cannot fail within the bound
	f.out = binary.LittleEndian.AppendUint32(f.out, uint32(n+4))
	f.out = binary.LittleEndian.AppendUint32(f.out, uint32(len(f.open)))
	f.out, f.open = append(f.out, packed[:n]...), f.open[:0]
}
