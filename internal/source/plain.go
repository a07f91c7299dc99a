package source

import (
	"context"
	"runtime"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/store/block"
)

// Plain is the Source of a user's oracle. It asks for a tile at a time, on every
// core, and refuses values that are not finite.
type Plain struct {
	N      int
	Oracle interface {
		Entries(ctx context.Context, at []Pair, dst []float64) error
		Rows(ctx context.Context, rows []int, lo, hi int, dst *mat.Dense) error
	}
}

const plainRows, plainCols = 16, 4096

// Layout implements Source.
func (p Plain) Layout() Layout {
	f := block.Format{Grid: block.Grid{N: p.N, Rows: 1, Cols: min(p.N, plainCols)}, Width: 8}
	return Layout{N: p.N, Shape: GridShape(f), Model: price.Computed{N: p.N, Width: 8}, Precision: 0x1p-52}
}

// Entries implements Source.
func (p Plain) Entries(ctx context.Context, at []Pair, dst []float64) error {
	const batch = 1 << 16
	for lo := 0; lo < len(at); lo += batch {
		hi := min(lo+batch, len(at))
		if err := p.Oracle.Entries(ctx, slices.Clone(at[lo:hi]), dst[lo:hi]); err != nil {
			return err
		}
	}
	if k := vec.FirstNonFinite(block.Values{F64: dst}); k >= 0 {
		return fault.NonFinite(at[k].Row, at[k].Col, dst[k])
	}
	return nil
}

// Rows implements Source.
func (p Plain) Rows(ctx context.Context, q Query, visit func(Tile) error) error {
	g, ctx := guard.WithContext(ctx)
	var next atomic.Int64
	for range min(runtime.GOMAXPROCS(0), (len(q.Rows)+plainRows-1)/plainRows) {
		g.Go(func() error {
			buf := make([]float64, plainRows*min(plainCols, q.Hi-q.Lo))
			for {
				at := int(next.Add(plainRows)) - plainRows
				if at >= len(q.Rows) {
					return nil
				}
				if err := p.band(ctx, q, at, buf, visit); err != nil {
					return err
				}
			}
		})
	}
	return g.Wait()
}

// band visits, left to right, the tiles of the rows from q.Rows[at] on.
func (p Plain) band(ctx context.Context, q Query, at int, buf []float64, visit func(Tile) error) error {
	rows := q.Rows[at:min(at+plainRows, len(q.Rows))]
	t := Tile{At: at, Col: q.Lo, Rows: make([]block.Values, len(rows))}
	for t.Col < q.Hi {
		hi := min(q.Hi, (t.Col/plainCols+1)*plainCols)
		dst := mat.NewDense(len(rows), hi-t.Col, buf[:len(rows)*(hi-t.Col)])
		if err := p.Oracle.Rows(ctx, rows, t.Col, hi, dst); err != nil {
			return err
		}
		for k, i := range rows {
			t.Rows[k] = block.Values{F64: dst.RawRowView(k)}
			if j := vec.FirstNonFinite(t.Rows[k]); j >= 0 {
				return fault.NonFinite(i, t.Col+j, dst.At(k, j))
			}
		}
		if err := visit(t); err != nil {
			return err
		}
		t.Col = hi
	}
	return ctx.Err()
}
