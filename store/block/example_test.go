package block_test

import (
	"fmt"

	"github.com/gramstore/gramstore/store/block"
)

// Find the block that holds an entry, and the entry's place in it.
func ExampleGrid() {
	grid := block.Grid{N: 10, Rows: 1, Cols: 4}
	id := grid.At(2, 9)
	row, col, rows, cols := grid.Bounds(id)
	fmt.Printf("block %d is %d x %d, and has the entry as value %d\n", id, rows, cols, (2-row)*cols+9-col)
	// Output: block 8 is 1 x 2, and has the entry as value 1
}
