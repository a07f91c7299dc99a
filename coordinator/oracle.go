package coordinator

import (
	"context"
	"slices"
	"sort"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/store/block"
)

// Diagonal returns the diagonal: the reader's own if it has one, and else by
// fetching each entry.
func (c *Coordinator) Diagonal(ctx context.Context) ([]float64, error) {
	type stored interface {
		Diagonal(context.Context) ([]float64, error)
	}
	if r, ok := c.blocks.(stored); ok {
		diagonal, err := r.Diagonal(ctx)
		if err != nil {
			return nil, err
		}
		return slices.Clone(diagonal), c.checkLength("diagonal entries", diagonal)
	}
	at, diagonal := make([]block.Pair, c.format.N), make([]float64, c.format.N)
	for i := range at {
		at[i] = block.Pair{Row: i, Col: i}
	}
	return diagonal, c.Entries(ctx, at, diagonal)
}

// Norms returns the squared lengths of the rows if the reader stores them, and
// else nil.
func (c *Coordinator) Norms(ctx context.Context) ([]float64, error) {
	type stored interface {
		Norms(context.Context) ([]float64, error)
	}
	r, ok := c.blocks.(stored)
	if !ok {
		return nil, nil
	}
	norms, err := r.Norms(ctx)
	if err != nil || norms == nil {
		return nil, err
	}
	return slices.Clone(norms), c.checkLength("norms", norms)
}

func (c *Coordinator) checkLength(what string, values []float64) error {
	if len(values) != c.format.N {
		return fault.Invalid("the reader gave %d %s for %d rows", len(values), what, c.format.N)
	}
	return nil
}

// Rows sets row k of dst, which is len(rows) x (hi - lo), to columns lo to hi - 1
// of row rows[k]. The rows may repeat, and come in any order.
func (c *Coordinator) Rows(ctx context.Context, rows []int, lo, hi int, dst *mat.Dense) error {
	if err := fault.CheckRows(c.format.N, rows, lo, hi, dst); err != nil || lo == hi {
		return err
	}
	distinct := slices.Compact(slices.Sorted(slices.Values(rows)))
	places := make([][]int, len(distinct)) // in dst
	for k, i := range rows {
		d := sort.SearchInts(distinct, i)
		places[d] = append(places[d], k)
	}
	return c.Tiles(ctx, block.Query{Rows: distinct, Lo: lo, Hi: hi}, func(t block.Tile) error {
		for d, v := range t.Rows {
			for _, k := range places[t.At+d] {
				v.CopyTo(block.Values{F64: dst.RawRowView(k)[t.Col-lo:]})
			}
		}
		return nil
	})
}
