package source

import (
	"context"
	"math"
	"slices"
	"sort"

	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/store/block"
)

// View makes one matrix of another. It is a plain value that gob can carry.
type View interface {
	// Apply returns the view of a matrix, and its diagonal.
	Apply(s Source, diagonal []float64) (Source, []float64)
	// KeepsEntries reports whether every entry of the view is one of the matrix.
	KeepsEntries() bool
}

// Views applies its views in turn. With none, it is the matrix itself.
type Views []View

// Select returns the views that --keep and --phi-max ask for.
func Select(keep []int, phiMax float64) (views Views) {
	if keep != nil {
		views = append(views, Subset{keep})
	}
	if phiMax > 0 {
		views = append(views, Clip{phiMax})
	}
	return views
}

// ViewKinds returns one value of each view, for gob to register.
func ViewKinds() []View { return []View{Views{}, Subset{}, Clip{}} }

// Apply implements View.
func (views Views) Apply(s Source, diagonal []float64) (Source, []float64) {
	for _, v := range views {
		s, diagonal = v.Apply(s, diagonal)
	}
	return s, diagonal
}

// KeepsEntries implements View.
func (views Views) KeepsEntries() bool {
	return !slices.ContainsFunc(views, func(v View) bool { return !v.KeepsEntries() })
}

// Subset is the principal submatrix of some ascending rows.
type Subset struct{ Rows []int }

// Apply implements View.
func (v Subset) Apply(s Source, diagonal []float64) (Source, []float64) {
	sub, diagonal := submatrix{s, v.Rows}, pick(diagonal, v.Rows, 0)
	if k, ok := s.(*Kernel); ok {
		return k.Restrict(v.Rows), diagonal
	}
	if sub.isScattered() {
		return scattered{sub}, diagonal
	}
	return sub, diagonal
}

// KeepsEntries implements View.
func (Subset) KeepsEntries() bool { return true }

// Clip bounds entry (i, j) by PhiMax sqrt|A_ii A_jj|.
type Clip struct{ PhiMax float64 }

// Apply implements View.
func (v Clip) Apply(s Source, diagonal []float64) (Source, []float64) {
	limit := make([]float64, len(diagonal))
	for i, d := range diagonal {
		limit[i] = math.Sqrt(v.PhiMax * math.Abs(d))
	}
	return clipped{s, limit}, diagonal
}

// KeepsEntries implements View.
func (Clip) KeepsEntries() bool { return false }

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
	if l.Index == nil {
		l.Index = s.keep
	} else {
		l.Index = pick(l.Index, s.keep, 0)
	}
	l.N, l.Shape, l.Model = len(s.keep), subsetShape{l.Shape, s.keep}, l.Subset(len(s.keep))
	return l
}

func (s submatrix) Entries(ctx context.Context, at []Pair, dst []float64) error {
	mapped := make([]Pair, len(at))
	for k, p := range at {
		mapped[k] = Pair{Row: s.keep[p.Row], Col: s.keep[p.Col]}
	}
	return s.whole.Entries(ctx, mapped, dst)
}

// outer returns the query of the whole matrix that covers one that is not empty.
func (s submatrix) outer(q Query) Query {
	q.Rows, q.Lo, q.Hi = pick(s.keep, q.Rows, 0), s.keep[q.Lo], s.keep[q.Hi-1]+1
	return q
}

func (s submatrix) Rows(ctx context.Context, q Query, visit func(Tile) error) error {
	if q.Lo == q.Hi {
		return nil
	}
	return s.whole.Rows(ctx, s.outer(q), func(t Tile) error {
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
