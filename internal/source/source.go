// Package source defines what a method reads: a matrix as tiles of rows, its shape
// and its prices, and the views and the row store that wrap one.
package source

import (
	"context"

	"github.com/gramstore/gramstore/store/block"
)

// The queries of a Source are those of the coordinator.
type (
	// Pair is the place of an entry.
	Pair = block.Pair
	// Query asks for columns of some rows.
	Query = block.Query
	// Tile is part of the answer to a Query.
	Tile = block.Tile
)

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
