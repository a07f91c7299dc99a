package source_test

import (
	"context"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/testing/blocktest"
	"github.com/gramstore/gramstore/store/block"
)

func TestCutsAndStripes(t *testing.T) {
	layout := func(grid block.Grid, keep []int) source.Layout {
		s, _ := source.Select(keep, 0).Apply(uncached(t, &blocktest.Matrix{Blocks: grid, Width: 4}, 1), make([]float64, grid.N))
		return s.Layout()
	}
	grid, keep := block.Grid{N: 10, Rows: 1, Cols: 4}, []int{1, 3, 8, 9}
	if got := layout(grid, nil).ColumnCuts(); !slices.Equal(got, []int{0, 4, 8, 10}) {
		t.Errorf("cuts: %v", got)
	}
	if got := layout(grid, keep).ColumnCuts(); !slices.Equal(got, []int{0, 2, 4}) {
		t.Errorf("cuts of a submatrix: %v", got)
	}
	l := layout(block.Grid{N: 10, Rows: 4, Cols: 10}, keep)
	for i, want := range []int{0, 0, 2, 2} {
		if got := l.GroupStart(i); got != want {
			t.Errorf("row %d shares blocks from row %d, want %d", i, got, want)
		}
	}
}

// unread counts requests, and spends no time on their values.
type unread struct {
	*blocktest.Matrix
	cost  price.Cost
	zeros block.Values
}

func (u *unread) Read(_ context.Context, runs []block.Run, _ []byte, use block.Use) (err error) {
	u.cost = u.cost.Plus(price.Cost{Requests: 1, Bytes: float64(runs[len(runs)-1].End() - runs[0].Offset)})
	for k := 0; k < len(runs) && err == nil; k++ {
		values := make([]block.Values, len(runs[k].IDs))
		for b, id := range runs[k].IDs {
			_, _, rows, cols := u.Blocks.Bounds(id)
			values[b] = u.zeros.Slice(0, rows*cols)
		}
		err = use(k, values)
	}
	return err
}

// The model errs on the high side: it spreads entries over the whole square, and
// the coordinator finds them closer together, in the lower triangle.
func TestCostModelPredictsTheCoordinator(t *testing.T) {
	for _, grid := range []block.Grid{
		{N: 4000, Rows: 4, Cols: 4000},
		{N: 30_000, Rows: 1, Cols: 15_000},
		{N: 100_000, Rows: 1, Cols: 14_286},
		{N: 30_000, Rows: 1, Cols: 16_384, Lower: true},
	} {
		blocks := &unread{Matrix: &blocktest.Matrix{Blocks: grid, Width: 4}, zeros: vec.Make(grid.Rows*grid.Cols, 4)}
		s, err := source.OpenBlocks(blocks, budget.Reads{InFlight: 64 * size.MiB, Concurrency: 1})
		must(t, err)
		n, l, rng := grid.N, s.Layout(), rand.New(rand.NewPCG(1, 2))
		compare := func(what string, m int, predicted price.Cost, lo, hi float64) {
			t.Helper()
			ratio := predicted.Weight() / blocks.cost.Weight()
			if !(ratio >= lo && ratio <= hi) {
				t.Errorf("%v, %d %s: predicted %.3g, read %.3g; the ratio is %.2f, want %v to %v", grid, m, what, predicted, blocks.cost, ratio, lo, hi)
			}
			blocks.cost = price.Cost{}
		}
		rows := func(rows []int, stored bool) {
			must(t, s.Rows(t.Context(), source.Query{Rows: rows, Hi: n, Stored: stored}, func(source.Tile) error { return nil }))
		}
		rows(source.Span(0, n), true)
		compare("rows in a scan", n, l.Scan(), 0.97, 1.03)
		for _, m := range []int{30, 1000, 30_000, 200_000} {
			at := make([]source.Pair, m)
			for k := range at {
				at[k] = source.Pair{Row: rng.IntN(n), Col: rng.IntN(n)}
			}
			must(t, s.Entries(t.Context(), at, make([]float64, m)))
			compare("entries", m, l.Entries(float64(m)), 0.8, 1.5)
		}
		for _, m := range []int{1, 20, 500, 3000} {
			if grid.Lower && m > 20 {
				break // no costlier than 20, and slow
			}
			rows(slices.Sorted(slices.Values(rng.Perm(n)[:m])), false)
			compare("rows", m, l.Rows(float64(m)), 0.8, 1.5)
		}
	}
}
