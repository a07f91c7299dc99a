package source_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/testing/blocktest"
	"github.com/gramstore/gramstore/store/block"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func uncached(t *testing.T, m *blocktest.Matrix, gap int64) source.Source {
	t.Helper()
	m.Gap = gap
	s, err := source.OpenBlocks(m, budget.Reads{InFlight: 64 * size.MiB, Concurrency: 2})
	must(t, err)
	return s
}

// A viewed is a view of a matrix in blocks, with the entries that it should have.
type viewed struct {
	source.Source
	stored *blocktest.Matrix
	want   func(i, j int) float64
}

// eachView runs f on every kind of view of every kind of grid.
func eachView(t *testing.T, f func(t *testing.T, v viewed)) {
	const n = 70
	diagonal := make([]float64, n)
	for i := range diagonal {
		diagonal[i] = blocktest.Entry(i, i)
	}
	most := slices.DeleteFunc(source.Span(2, n), func(i int) bool { return i%5 == 0 || i/16 == 2 })
	for _, grid := range []block.Grid{{N: n, Rows: 1, Cols: 16}, {N: n, Rows: 3, Cols: n}, {N: n, Rows: 1, Cols: 16, Lower: true}} {
		for name, view := range map[string]struct {
			Keep   []int
			PhiMax float64
		}{
			"whole": {}, "one row": {Keep: []int{17}}, "kept": {Keep: most}, "clipped": {PhiMax: 1.5}, "both": {Keep: most, PhiMax: 0.5},
		} {
			for _, width := range []int{4, 8} {
				t.Run(fmt.Sprint(grid, name, width), func(t *testing.T) {
					m := &blocktest.Matrix{Blocks: grid, Width: width}
					s, d := source.Select(view.Keep, view.PhiMax).Apply(uncached(t, m, 100), diagonal)
					want := func(i, j int) float64 {
						if view.Keep != nil {
							i, j = view.Keep[i], view.Keep[j]
						}
						if view.PhiMax == 0 || i == j {
							return blocktest.Entry(i, j)
						}
						return min(blocktest.Entry(i, j), math.Sqrt(view.PhiMax*diagonal[i])*math.Sqrt(view.PhiMax*diagonal[j]))
					}
					for i := range s.Layout().N {
						if d[i] != want(i, i) {
							t.Fatalf("diagonal entry %d is %v, want %v", i, d[i], want(i, i))
						}
					}
					f(t, viewed{s, m, want})
				})
			}
		}
	}
}

func TestViews(t *testing.T) {
	eachView(t, func(t *testing.T, v viewed) { blocktest.CheckSource(t, v, v.want, 1, 20) })
}

func TestHoldFetchesEachRowOnce(t *testing.T) {
	eachView(t, func(t *testing.T, v viewed) {
		n := v.Layout().N
		lo, hi := n/4, n-n/8
		rows := slices.DeleteFunc(source.Span(0, n), func(i int) bool { return i%7 == 1 })
		for _, budget := range []int64{0, 2000, size.MiB} {
			dir := t.TempDir()
			h := source.NewHeldRows(v, lo, hi, budget, dir)
			must(t, h.Load(t.Context(), rows[len(rows)/2:]))
			if got := h.Missing(slices.Concat(rows, rows)); !slices.Equal(got, rows[:len(rows)/2]) {
				t.Errorf("missing: %v", got)
			}
			must(t, h.Load(t.Context(), rows))
			v.stored.Take()
			for range 2 {
				must(t, h.Load(t.Context(), rows))
				blocktest.CheckRows(t, h, source.Query{Rows: rows, Lo: lo, Hi: hi}, v.want)
				blocktest.CheckRows(t, h, source.Query{Rows: rows[1:], Lo: lo + 1, Hi: hi, Stored: true}, v.want)
				picked, cols := []int{rows[len(rows)-1], rows[0], rows[0]}, (hi-lo+1)/2
				slab := make([]float64, len(picked)*cols)
				must(t, h.Slab(t.Context(), picked, hi-cols, hi, []block.Values{{F64: slab[:cols]}, {F64: slab[cols : 2*cols]}, {F64: slab[2*cols:]}}))
				for k, got := range slab {
					if want := v.want(picked[k/cols], hi-cols+k%cols); got != want {
						t.Fatalf("slab value %d is %v, want %v", k, got, want)
					}
				}
				must(t, h.Limit(0))
			}
			if got := v.stored.Take(); got.Requests != 0 {
				t.Errorf("held rows were read again: %+v", got)
			}
			blocktest.CheckSource(t, h, v.want, 2, 4) // what it lacks comes from the source
			h.Release()
			if left, err := os.ReadDir(dir); err != nil || len(left) > 0 || !slices.Equal(h.Missing(rows), rows) {
				t.Errorf("Release left rows, or the files %v, %v", left, err)
			}
		}
	})
}

func TestHoldServesScans(t *testing.T) {
	eachView(t, func(t *testing.T, v viewed) {
		n := v.Layout().N
		for _, budget := range []int64{0, 2000, size.MiB} {
			h := source.NewHeldRows(v, 0, n, budget, t.TempDir())
			must(t, h.LoadAll(t.Context()))
			v.stored.Take()
			blocktest.CheckRows(t, h, source.Query{Rows: source.Span(0, n), Hi: n, Stored: true}, v.want)
			if got := v.stored.Take(); got.Requests != 0 {
				t.Errorf("a scan read %+v", got)
			}
			blocktest.CheckSource(t, h, v.want, 3, 4)
			h.Release()
		}
	})
}

func TestHoldSpillsOnlyPastItsBudget(t *testing.T) {
	m := &blocktest.Matrix{Blocks: block.Grid{N: 10, Rows: 1, Cols: 10}, Width: 4}
	h := source.NewHeldRows(uncached(t, m, 1), 0, 10, 80, filepath.Join(t.TempDir(), "absent"))
	must(t, h.Load(t.Context(), []int{1, 2}))
	must(t, h.Limit(80))
	for _, err := range []error{h.Load(t.Context(), []int{3}), h.Limit(79)} {
		if err == nil || !strings.Contains(err.Error(), "--temp-dir") {
			t.Errorf("got %v, want a failure to spill", err)
		}
	}
}

func TestViewsCompose(t *testing.T) {
	m := &blocktest.Matrix{Blocks: block.Grid{N: 30, Rows: 1, Cols: 8, Lower: true}, Width: 4}
	outer, inner, rows := []int{2, 3, 9, 16, 17, 29}, []int{1, 2, 5}, []int{3, 9, 29}
	s, _ := source.Views{source.Subset{Rows: outer}, source.Subset{Rows: inner}}.Apply(uncached(t, m, 1), make([]float64, 30))
	blocktest.CheckSource(t, s, func(i, j int) float64 { return blocktest.Entry(rows[i], rows[j]) }, 1, 20)
	if l := s.Layout(); !slices.Equal(l.Index, rows) || !slices.Equal(l.ColumnCuts(), []int{0, 1, 2, 3}) {
		t.Errorf("rows %v, cut at %v", l.Index, l.ColumnCuts())
	}
}

// Held rows come in tiles of 32, so the rows 0 to 15 share one with rows that
// reach the second block, and are empty in it.
func TestCopyOfATriangleIntoRowsThatEndAtTheDiagonal(t *testing.T) {
	const n = 20
	m := &blocktest.Matrix{Blocks: block.Grid{N: n, Rows: 1, Cols: 16, Lower: true}, Width: 4}
	h := source.NewHeldRows(uncached(t, m, 1), 0, n, size.MiB, t.TempDir())
	must(t, h.LoadAll(t.Context()))
	rows := make([]block.Values, n)
	for i := range rows {
		rows[i].F64 = make([]float64, i+1)
	}
	must(t, source.Copy(t.Context(), h, source.Query{Rows: source.Span(0, n), Hi: n, Stored: true}, rows))
	for i, row := range rows {
		if row.At(0) != blocktest.Entry(i, 0) || row.At(i) != blocktest.Entry(i, i) {
			t.Errorf("row %d is %v", i, row)
		}
	}
}
