package source

import (
	"context"
	"math"
	"sort"

	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/store/block"
)

// View selects and clips a matrix. The zero View is the matrix itself.
type View struct {
	// Keep lists, ascending, the rows and columns of a principal submatrix.
	Keep []int
	// PhiMax, if positive, clips entry (i, j) to PhiMax sqrt(|A_ii A_jj|).
	PhiMax float64
}

// Whole reports whether the view changes nothing.
func (v View) Whole() bool { return v.Keep == nil && v.PhiMax == 0 }

// Apply returns the view of a matrix, and its diagonal.
func (v View) Apply(s Source, diagonal []float64) (Source, []float64) {
	if v.Keep != nil {
		s, diagonal = submatrix{s, v.Keep}, pick(diagonal, v.Keep, 0)
	}
	if v.PhiMax > 0 {
		limit := make([]float64, len(diagonal))
		for i, d := range diagonal {
			limit[i] = math.Sqrt(v.PhiMax * math.Abs(d))
		}
		s = clipped{s, limit}
	}
	return s, diagonal
}

// pick returns from[i-base] for each i in at.
func pick[T any](from []T, at []int, base int) []T {
	out := make([]T, len(at))
	for k, i := range at {
		out[k] = from[i-base]
	}
	return out
}

type submatrix struct {
	whole Source
	keep  []int
}

func (s submatrix) Layout() Layout {
	l := s.whole.Layout()
	l.N, l.Index = len(s.keep), s.keep
	return l
}

func (s submatrix) Entries(ctx context.Context, at []Pair, dst []float64) error {
	mapped := make([]Pair, len(at))
	for k, p := range at {
		mapped[k] = Pair{s.keep[p.Row], s.keep[p.Col]}
	}
	return s.whole.Entries(ctx, mapped, dst)
}

func (s submatrix) Rows(ctx context.Context, q Query, visit func(Tile) error) error {
	if q.Lo == q.Hi {
		return nil
	}
	outer := q
	outer.Rows, outer.Lo, outer.Hi = pick(s.keep, q.Rows, 0), s.keep[q.Lo], s.keep[q.Hi-1]+1
	return s.whole.Rows(ctx, outer, func(t Tile) error {
		first := sort.SearchInts(s.keep, t.Col)
		return mapTile(t, first, visit, func(_ int, v block.Values) block.Values {
			cols := s.keep[first:sort.SearchInts(s.keep, t.Col+v.Len())]
			if v.F32 != nil {
				return block.Values{F32: pick(v.F32, cols, t.Col)}
			}
			return block.Values{F64: pick(v.F64, cols, t.Col)}
		})
	})
}

// mapTile visits the rows of t as f rewrites them, a few at a time so that the
// copies stay small beside the bytes in flight.
func mapTile(t Tile, col int, visit func(Tile) error, f func(at int, v block.Values) block.Values) error {
	const batch = 1 << 17 // values
	out, values := Tile{At: t.At, Col: col}, 0
	for k, v := range t.Rows {
		out.Rows = append(out.Rows, f(t.At+k, v))
		if values += v.Len(); values >= batch || k == len(t.Rows)-1 {
			if err := visit(out); err != nil {
				return err
			}
			out, values = Tile{At: t.At + k + 1, Col: col}, 0
		}
	}
	return nil
}

// clipped bounds entry (i, j) by limit[i] limit[j].
type clipped struct {
	raw   Source
	limit []float64
}

func (c clipped) Layout() Layout {
	l := c.raw.Layout()
	l.Narrow = false
	return l
}

func (c clipped) clip(i, j int, x float64) float64 {
	if bound := c.limit[i] * c.limit[j]; i != j && math.Abs(x) > bound {
		return math.Copysign(bound, x)
	}
	return x
}

func (c clipped) Entries(ctx context.Context, at []Pair, dst []float64) error {
	if err := c.raw.Entries(ctx, at, dst); err != nil {
		return err
	}
	for k, p := range at {
		dst[k] = c.clip(p.Row, p.Col, dst[k])
	}
	return nil
}

func (c clipped) Rows(ctx context.Context, q Query, visit func(Tile) error) error {
	return c.raw.Rows(ctx, q, func(t Tile) error {
		return mapTile(t, t.Col, visit, func(at int, v block.Values) block.Values {
			out := vec.Make(v.Len(), 8)
			v.CopyTo(out)
			for j, x := range out.F64 {
				out.F64[j] = c.clip(q.Rows[at], t.Col+j, x)
			}
			return out
		})
	})
}
