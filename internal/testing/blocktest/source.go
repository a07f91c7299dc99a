package blocktest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/gramstore/gramstore/internal/source"
)

// CheckRows checks that the tiles of a query cover each of its rows once, from
// left to right, with the wanted entries.
func CheckRows(t testing.TB, s source.Source, q source.Query, want func(i, j int) float64) {
	t.Helper()
	var mu sync.Mutex
	next := slices.Repeat([]int{q.Lo}, len(q.Rows))
	err := s.Rows(t.Context(), q, func(tile source.Tile) error {
		mu.Lock()
		defer mu.Unlock()
		for k, v := range tile.Rows {
			at := tile.At + k
			for j := range v.Len() {
				if i, col := q.Rows[at], tile.Col+j; col != next[at] || v.At(j) != want(i, col) {
					return fmt.Errorf("entry (%d, %d) is %v, want %v at column %d", i, col, v.At(j), want(i, next[at]), next[at])
				}
				next[at]++
			}
		}
		return nil
	})
	for k, i := range q.Rows {
		end := q.Hi
		if q.Stored && s.Layout().Triangular() {
			end = max(q.Lo, min(end, i+1))
		}
		if err == nil && next[k] != end {
			err = fmt.Errorf("row %d ends at column %d, want %d", i, next[k], end)
		}
	}
	if err != nil {
		t.Errorf("%+v: %v", q, err)
	}
}

// CheckSource compares a source with the wanted entries: all of it, and then a
// number of random queries.
func CheckSource(t testing.TB, s source.Source, want func(i, j int) float64, seed uint64, queries int) {
	t.Helper()
	n, rng := s.Layout().N, rand.New(rand.NewPCG(seed, 0))
	CheckRows(t, s, source.Query{Rows: source.Span(0, n), Hi: n}, want)
	for k := 0; k < queries && !t.Failed(); k++ {
		a, b := rng.IntN(n+1), rng.IntN(n+1)
		rows := slices.Sorted(slices.Values(rng.Perm(n)[:rng.IntN(n+1)]))
		CheckRows(t, s, source.Query{Rows: rows, Lo: min(a, b), Hi: max(a, b), Stored: k%2 == 0, Once: k%3 == 0, Tall: k%5 == 0}, want)

		at := make([]source.Pair, rng.IntN(3*n))
		for k := range at {
			at[k] = source.Pair{Row: rng.IntN(n), Col: rng.IntN(n)}
		}
		got := make([]float64, len(at))
		err := s.Entries(t.Context(), at, got)
		for k, p := range at {
			if err != nil || got[k] != want(p.Row, p.Col) {
				t.Errorf("entry %v is %v, %v; want %v", p, got[k], err, want(p.Row, p.Col))
				break
			}
		}
	}
}
