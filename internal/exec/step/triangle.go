package step

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/store/block"
)

// TrianglePass scans a matrix of which only the lower triangle is stored. Each
// stored entry counts for its row and for its column, so a part gives sums for
// all rows up to its last.
type TrianglePass struct {
	Measure
	V    dense.Mat
	Cuts []int
	// Band is the number of rows that are read together, and Width the bytes of
	// a value among them.
	Band, Width int
	Cost        price.Cost
}

func newTrianglePass(l source.Layout, m Measure, v dense.Mat) *TrianglePass {
	s := &TrianglePass{Measure: m, V: v, Width: l.ValueWidth(), Cost: l.Scan()}
	const bandBytes = 8 * size.MiB
	s.Band = min(l.N, max(16, bandBytes/(l.N*s.Width)))
	parts := min(256, max(8, int(s.Cost.Bytes/size.GiB)))
	for k := range parts + 1 { // equal areas
		s.Cuts = append(s.Cuts, int(float64(l.N)*math.Sqrt(float64(k)/float64(parts))))
	}
	s.Cuts = slices.Compact(s.Cuts)
	return s
}

// Demand implements Step.
func (s *TrianglePass) Demand() Demand {
	n := int64(s.Cuts[len(s.Cuts)-1])
	return Demand{Stage: "scanning", Parts: len(s.Cuts) - 1, Cost: s.Cost, Overlap: 8,
		Flops:     2 * float64(n) * float64(n) * float64(s.V.Rows),
		PartBytes: n*int64(8*(1+s.V.Rows)+s.Band*s.Width) + 8*panelRows*panelCols}
}

// TriangleSums is what some rows of a triangle add to the measures and to V A.
type TriangleSums struct {
	Measures []float64
	Product  dense.Mat
}

// Run implements Step.
func (s *TrianglePass) Run(ctx context.Context, env *Env, part int) (TriangleSums, error) {
	end := s.Cuts[part+1]
	out := TriangleSums{make([]float64, end), dense.New(s.V.Rows, end)}
	memory, panel := vec.Make(s.Band*end, s.Width), make([]float64, panelRows*panelCols)
	for lo := s.Cuts[part]; lo < end; lo += s.Band {
		hi := min(lo+s.Band, end)
		rows := make([]block.Values, hi-lo)
		for k := range rows {
			rows[k] = memory.Slice(k*end, k*end+lo+k+1)
		}
		q := source.Query{Rows: source.Span(lo, hi), Hi: hi, Stored: true, Once: true}
		if err := source.Copy(ctx, env.Matrix, q, rows); err != nil {
			return out, err
		}
		for r := 0; r < len(rows); r += panelRows {
			s.add(out, rows[r:min(r+panelRows, len(rows))], lo+r, panel, env.Threads)
		}
	}
	return out, nil
}

// add counts the stored rows from top on.
func (s *TrianglePass) add(out TriangleSums, rows []block.Values, top int, panel []float64, threads int) {
	k, bottom := s.V.Rows, top+len(rows)
	measures := out.Measures
	for c := 0; c < bottom; c += panelCols {
		p := widen(panel, rows, c, min(c+panelCols, bottom))
		for r := range p.Rows {
			row, diagonal := dense.Row(p, r), top+r-c
			measures[top+r] += s.sum(block.Values{F64: row})
			below := row[:max(0, min(diagonal, len(row)))]
			if s.Measure == Squares() {
				dense.AddSquares(measures[c:c+len(below)], below)
			} else if s.Scale > 0 {
				for j, x := range below {
					measures[c+j] += s.of(x)
				}
			}
			if diagonal >= 0 && diagonal < len(row) {
				row[diagonal] /= 2 // both products below count it
			}
		}
		if k > 0 {
			dense.Gemm(threads, false, true, 1, dense.Sub(s.V, 0, k, c, c+p.Cols), p, 1, dense.Sub(out.Product, 0, k, top, bottom))
			dense.Gemm(threads, false, false, 1, dense.Sub(s.V, 0, k, top, bottom), p, 1, dense.Sub(out.Product, 0, k, c, c+p.Cols))
		}
	}
}

func (s *TrianglePass) collect(ctx context.Context, runner *Runner, measures []float64, product dense.Mat) error {
	return Map(ctx, runner, s, func(_ int, sums TriangleSums) error {
		end := len(sums.Measures)
		floats.Add(measures[:end], sums.Measures)
		for k := range product.Rows {
			floats.Add(dense.Row(product, k)[:end], dense.Row(sums.Product, k))
		}
		return nil
	})
}
