// Package source defines how the algorithms see a matrix, what reading it
// costs, and the views (submatrix, clipped, held) that wrap one.
package source

import (
	"context"

	"github.com/gramstore/gramstore/store/block"
)

// Pair is the place of an entry.
type Pair struct{ Row, Col int }

// Query asks for columns Lo to Hi of some rows.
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
// Query.Rows[At+k] from column Col on. They are valid during the visit only.
type Tile struct {
	At, Col int
	Rows    []block.Values
}

// Source is a symmetric matrix. Its methods are safe for concurrent use.
type Source interface {
	Layout() Layout
	// Entries sets dst[k] to the entry at[k].
	Entries(ctx context.Context, at []Pair, dst []float64) error
	// Rows visits tiles that cover the query. Those that share a row come one
	// after another, left to right, cut at columns that depend on the layout
	// alone (right of a triangle's diagonal, on the query too); others may come
	// at the same time.
	Rows(ctx context.Context, q Query, visit func(Tile) error) error
}

// Copy answers a query into dst, which has a slice for each row.
func Copy(ctx context.Context, s Source, q Query, dst []block.Values) error {
	return s.Rows(ctx, q, func(t Tile) error {
		for k, v := range t.Rows {
			if v.Len() > 0 { // a row of a triangle may end before the tile starts
				row := dst[t.At+k]
				v.CopyTo(row.Slice(t.Col-q.Lo, row.Len()))
			}
		}
		return nil
	})
}

// Span returns the integers from lo up to hi.
func Span(lo, hi int) []int {
	s := make([]int, hi-lo)
	for i := range s {
		s[i] = lo + i
	}
	return s
}
