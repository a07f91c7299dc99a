// Package block cuts a matrix into blocks, the unit of fetching, checking and
// caching, and defines what a stored or attached matrix offers to its readers.
package block

import (
	"context"
	"errors"
)

// ErrCorrupt marks stored bytes that are missing or not what was written.
var ErrCorrupt = errors.New("damaged matrix")

// ID numbers the blocks of a matrix in storage order.
type ID int64

// MaxBlocks bounds the number of blocks in a matrix.
const MaxBlocks = 1 << 42

// Grid cuts an N x N matrix into blocks of Rows x Cols entries, smaller at the
// last row and column. A block is part of one row or several whole rows, so
// Rows is 1 or Cols is N. The blocks that hold the same rows form a stripe.
type Grid struct {
	N, Rows, Cols int
	// Lower means that only the entries up to the diagonal are stored: a block
	// that crosses it is cut short there, and those past it do not exist.
	Lower bool
}

// Segments returns the number of blocks in a stripe.
func (g Grid) Segments() int { return (g.N + g.Cols - 1) / g.Cols }

// Count returns the number of block IDs.
func (g Grid) Count() int64 { return int64((g.N+g.Rows-1)/g.Rows) * int64(g.Segments()) }

// At returns the block that holds an entry.
func (g Grid) At(row, col int) ID { return ID(row/g.Rows)*ID(g.Segments()) + ID(col/g.Cols) }

// Bounds returns the first row and column of a block, and how many it has.
func (g Grid) Bounds(id ID) (row, col, rows, cols int) {
	segments := ID(g.Segments())
	row, col = int(id/segments)*g.Rows, int(id%segments)*g.Cols
	end := g.N
	if g.Lower {
		end = row + 1
	}
	return row, col, min(g.Rows, g.N-row), min(g.Cols, end-col)
}

// Extent is a range of bytes in one of a matrix's objects.
type Extent struct {
	Object         int
	Offset, Length int64
}

// End returns the offset just past the extent.
func (e Extent) End() int64 { return e.Offset + e.Length }

// WindowBytes is about how much of a long read is taken at a time: little enough
// to be checked and used before it leaves the processor's cache.
const WindowBytes = 256 << 10

// Run is some blocks, ascending, and the bytes that cover them.
type Run struct {
	Extent
	IDs []ID
}

// Use takes the checked values, in row order, of the blocks of run k.
type Use func(k int, values []Values) error

// Reader is a matrix whose blocks lie, in ID order, in a list of objects.
type Reader interface {
	Grid() Grid
	Locate(ID) Extent
	// Read makes one request for ascending runs of one object, and passes them to
	// use in turn. The values may point into buf, which holds the longest run and
	// is aligned for float64; the next run overwrites them.
	Read(ctx context.Context, runs []Run, buf []byte, use Use) error
}
