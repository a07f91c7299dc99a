package block

// ID numbers the blocks of a matrix in storage order.
type ID int64

// MaxBlocks bounds the number of blocks in a matrix.
const MaxBlocks = 1 << 42

// Grid cuts an N x N matrix into blocks of Rows x Cols entries, smaller at the
// last row and column. A block is part of one row or several whole rows, so
// Rows is 1 or Cols is N.
type Grid struct {
	N, Rows, Cols int
	// Lower means that only the entries up to the diagonal are stored: a block
	// that crosses it is cut short there, and those past it do not exist. Rows is then 1.
	Lower bool
}

// Segments returns the number of blocks across a row.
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
