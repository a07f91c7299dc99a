package step

import (
	"context"
	"runtime"
	"slices"
	"sort"
	"sync"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/store/block"
)

// RowSet is some rows, cut into parts that share no block. What a step finds in
// a row does not depend on the cuts.
type RowSet struct {
	Rows []int // ascending and distinct; nil means all
	Cuts []int // places in Rows
	Cost price.Cost
}

// NewRowSet cuts rows into at least spread parts, where there are that many.
func NewRowSet(l source.Layout, rows []int, spread int) RowSet {
	const partBytes = 256 * size.MiB
	if rows != nil {
		l.Model = l.Nominal()
	}
	s := RowSet{Rows: rows, Cuts: []int{0}, Cost: l.Rows(float64(len(rows)))}
	count := len(rows)
	if rows == nil {
		count, s.Cost = l.N, l.Scan()
	}
	parts := max(spread, int(s.Cost.Bytes/partBytes))
	if l.Triangular() && rows != nil { // each part would read most of the triangle
		parts = 1
	}
	for k := 1; k < parts; k++ {
		at := int(int64(k) * int64(count) / int64(parts))
		if rows == nil {
			s.Cuts = append(s.Cuts, l.GroupStart(at))
		} else {
			s.Cuts = append(s.Cuts, sort.SearchInts(rows, l.GroupStart(rows[at])))
		}
	}
	s.Cuts = slices.Compact(append(s.Cuts, count))
	return s
}

func (s RowSet) count() int { return s.Cuts[len(s.Cuts)-1] }

func (s RowSet) query(part, n int) source.Query {
	q := source.Query{Hi: n, Once: s.Cost.Bytes > 4*size.MiB}
	if lo, hi := s.Cuts[part], s.Cuts[part+1]; s.Rows == nil {
		q.Rows = source.Span(lo, hi)
	} else {
		q.Rows = s.Rows[lo:hi]
	}
	return q
}

// RowPass reads whole rows. For each it gives the row's measure, its products
// with the rows of V, and its entries at Cols.
type RowPass struct {
	RowSet
	Measure
	V    dense.Mat
	Cols []int // ascending
	// Keep holds the rows for the steps that follow.
	Keep bool
	// Stored is as in source.Query: a triangle gives zeros past its diagonal.
	Stored bool
	// Folded takes every sum as a half pass does.
	Folded bool
	// Single multiplies whole rows in float32.
	Single bool

	// V is prepared once for all parts, in one of these forms.
	prepare sync.Once
	packed  dense.Packed
	rounded dense.Single
}

// The products are taken on panels of this shape, which fit in a core's cache.
const panelRows, panelCols = 48, 1024

func (s *RowPass) width() int { return 1 + s.V.Rows + len(s.Cols) }

// Demand implements Step.
func (s *RowPass) Demand() Demand {
	parts := len(s.Cuts) - 1
	d := Demand{Stage: "reading rows", Parts: parts, Cost: s.Cost, Overlap: 4,
		Flops:     2 * float64(s.count()) * float64(s.V.Rows) * float64(s.V.Cols),
		PartBytes: 8 * int64(s.count()/parts+1) * int64(s.width()+1)}
	if s.Rows == nil {
		d.Stage, d.Overlap = "scanning", 2
	}
	if s.Keep {
		d.Rows = s.Rows
	}
	return d
}

// RowFacts is what a RowPass found, with an item or a row for each of its rows.
type RowFacts struct {
	Measures          []float64
	Products, Entries dense.Mat
}

func (s *RowPass) newFacts(rows int) RowFacts {
	return RowFacts{make([]float64, rows), dense.New(rows, s.V.Rows), dense.New(rows, len(s.Cols))}
}

// Run implements Step.
func (s *RowPass) Run(ctx context.Context, env *Env, part int) (RowFacts, error) {
	q := s.query(part, len(env.Diagonal))
	q.Stored, q.Tall = s.Stored, s.V.Rows > 0
	out := s.newFacts(len(q.Rows))
	s.prepare.Do(func() {
		if s.Single {
			s.rounded = dense.SingleTranspose(s.V)
		} else {
			s.packed = dense.Pack(s.V, env.Memory)
		}
	})
	// Tiles come on as many goroutines as there are requests in flight; only as
	// many as there are cores need a panel.
	panels := make(chan []float64, runtime.GOMAXPROCS(0))
	for range cap(panels) {
		panels <- nil
	}
	err := env.Matrix.Rows(ctx, q, func(t source.Tile) error {
		first := sort.SearchInts(s.Cols, t.Col)
		for k, v := range t.Rows {
			if s.Folded {
				out.Measures[t.At+k] += s.folded(q.Rows[t.At+k], t.Col, v)
			} else {
				out.Measures[t.At+k] += s.sum(v)
			}
			for c := first; c < len(s.Cols) && s.Cols[c] < t.Col+v.Len(); c++ {
				dense.Row(out.Entries, t.At+k)[c] = v.At(s.Cols[c] - t.Col)
			}
		}
		if s.Single {
			addTile(t, s.rounded, out.Products)
		} else if s.V.Rows > 0 {
			panel := <-panels
			if panel == nil {
				panel = make([]float64, panelRows*panelCols)
			}
			above := 0 // the rows that a half pass would serve from the mirror image
			if s.Folded {
				above = sort.SearchInts(q.Rows[t.At:t.At+len(t.Rows)], t.Col)
			}
			s.multiply(source.Tile{At: t.At, Col: t.Col, Rows: t.Rows[:above]}, halfRows, panel, out.Products)
			s.multiply(source.Tile{At: t.At + above, Col: t.Col, Rows: t.Rows[above:]}, panelCols, panel, out.Products)
			panels <- panel
		}
		return ctx.Err()
	})
	return out, err
}

// multiply adds the tile times V' to its rows of out, depth columns at a time.
func (s *RowPass) multiply(t source.Tile, depth int, panel []float64, out dense.Mat) {
	for r := 0; r < len(t.Rows); r += panelRows {
		rows := t.Rows[r:min(r+panelRows, len(t.Rows))]
		cols := t.Rows[len(t.Rows)-1].Len()
		sums := dense.Sub(out, t.At+r, t.At+r+len(rows), 0, out.Cols)
		for c := 0; c < cols; c += depth {
			s.packed.AddTo(sums, widen(panel, rows, c, min(c+depth, cols)), t.Col+c)
		}
	}
}

// widen copies columns lo to hi of rows into buf, with zeros where a row ends
// early.
func widen(buf []float64, rows []block.Values, lo, hi int) dense.Mat {
	p := dense.Mat{Rows: len(rows), Cols: hi - lo, Stride: hi - lo, Data: buf[:len(rows)*(hi-lo)]}
	for k, v := range rows {
		v = v.Slice(min(lo, v.Len()), min(hi, v.Len()))
		v.CopyTo(block.Values{F64: dense.Row(p, k)})
		clear(dense.Row(p, k)[v.Len():])
	}
	return p
}

// Collect runs the pass.
func (s *RowPass) Collect(ctx context.Context, runner *Runner) (RowFacts, error) {
	all := s.newFacts(s.count())
	return all, Map(ctx, runner, s, func(part int, found RowFacts) error {
		top := s.Cuts[part]
		copy(all.Measures[top:], found.Measures)
		copy(all.Products.Data[top*s.V.Rows:], found.Products.Data)
		copy(all.Entries.Data[top*len(s.Cols):], found.Entries.Data)
		return nil
	})
}
