package block

// Pair is the place of an entry.
type Pair struct{ Row, Col int }

// Query asks for columns Lo to Hi - 1 of some rows.
type Query struct {
	Rows   []int // ascending and distinct
	Lo, Hi int
	// Stored leaves out what a triangular matrix would have to gather: each row
	// ends at the diagonal. Other matrices ignore it.
	Stored bool
	// Once says that the rows will not be wanted again, and need no caching.
	Once bool
	// Tall asks for many rows in a tile, as a product or a transposition wants.
	// Without it, rows are visited as they arrive.
	Tall bool
}

// Tile is part of the answer to a Query: Rows[k] holds the values of
// Query.Rows[At+k] from column Col on. It is empty where a row of a triangle has
// already ended. The values are valid during the visit only.
type Tile struct {
	At, Col int
	Rows    []Values
}
