package step

import (
	"context"

	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/store/block"
)

// This file has the steps' products in float32, for a matrix of float32 values. See
// dense.SingleRounding for their error.

const (
	// singleCols is the width of a slab in float32. One more line of the cache, in
	// singleStride, keeps its rows apart there.
	singleCols, singleStride = 2 * slabCols, 2*slabCols + 16
	// groupRows is how many rows of M are cut to one length.
	groupRows = 24
)

// singleWeights is the M of a Deflate, transposed. A factor's inverse is
// triangular, so the zeros at the end of each group of rows are left out.
type singleWeights struct {
	dense.Single
	count int
	ends  []int
}

func newSingleWeights(m dense.Mat) singleWeights {
	w := singleWeights{Single: dense.SingleTranspose(m), count: m.Rows, ends: make([]int, (m.Rows+groupRows-1)/groupRows)}
	for i := range m.Rows {
		row := dense.Row(m, i)
		end := len(row)
		for end > 0 && row[end-1] == 0 {
			end--
		}
		w.ends[i/groupRows] = max(w.ends[i/groupRows], end)
	}
	return w
}

// eachGroup visits rows lo to hi of M, which are zero from column end on.
func (w singleWeights) eachGroup(visit func(lo, hi, end int)) {
	for g, end := range w.ends {
		visit(g*groupRows, min((g+1)*groupRows, w.count), end)
	}
}

// runSingle works through each slab in strips that stay in the cache.
func (s *Deflate) runSingle(ctx context.Context, env *Env, part int, out Deflated) error {
	slab, rows := make([]float32, len(s.Rows)*singleStride), make([][]float32, len(s.Rows))
	for r := range rows {
		rows[r] = slab[r*singleStride:][:singleCols]
	}
	k, weights := s.M.Rows, newSingleWeights(s.M)
	buf, rounded := dense.New(dense.SingleDepth, k), dense.NewSingle(dense.SingleDepth, k)
	place := func(r, cols int) block.Values { return block.Values{F32: rows[r][:cols]} }
	return s.eachInto(ctx, env, part, singleCols, place, func(at, cols int) {
		for col := 0; col < cols; col += dense.SingleDepth {
			f := dense.Sub(buf, 0, min(dense.SingleDepth, cols-col), 0, k) // the strip of F, transposed
			clear(f.Data)
			weights.eachGroup(func(lo, hi, end int) {
				dense.AddColumns(dense.Sub(f, 0, f.Rows, lo, hi), slab[col:], singleStride, weights.Sub(0, end, lo, hi))
			})
			for j := range f.Rows {
				out.Squares[at+col+j] = dense.SumSquares(dense.Row(f, j))
				rounded.SetRow(j, dense.Row(f, j))
			}
			weights.eachGroup(func(lo, hi, end int) {
				dense.AddRows(dense.Sub(out.Cross, 0, end, lo, hi), rows, col, rounded.Sub(0, f.Rows, lo, hi))
			})
		}
	})
}

// addTile adds a tile times V' to its rows of out, where v is V'.
func addTile(t source.Tile, v dense.Single, out dense.Mat) {
	cols := t.Rows[0].Len()
	dense.AddRows(dense.Sub(out, t.At, t.At+len(t.Rows), 0, out.Cols), singles(t.Rows), 0, v.Sub(t.Col, t.Col+cols, 0, out.Cols))
}

// singles returns rows in float32. It copies those that a source has widened.
func singles(rows []block.Values) [][]float32 {
	out := make([][]float32, len(rows))
	for k, v := range rows {
		if out[k] = v.F32; v.F32 == nil {
			out[k] = make([]float32, v.Len())
			v.CopyTo(block.Values{F32: out[k]})
		}
	}
	return out
}
