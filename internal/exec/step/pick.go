package step

import (
	"context"

	"github.com/gramstore/gramstore/internal/source"
)

// Pick finds columns within rows: for each target, the first column at which
// the running measure of the row passes it.
type Pick struct {
	RowSet
	Measure
	// Targets has those of Rows[k], ascending, from Starts[k] to Starts[k+1].
	Targets []float64
	Starts  []int
}

// Demand implements Step.
func (s *Pick) Demand() Demand {
	return Demand{Stage: "reading rows", Parts: len(s.Cuts) - 1, Cost: s.Cost, Overlap: 2, PartBytes: 8 * int64(len(s.Targets))}
}

// Run implements Step. It gives the column of each of the part's targets.
func (s *Pick) Run(ctx context.Context, env *Env, part int) ([]int, error) {
	q := s.query(part, len(env.Diagonal))
	starts := s.Starts[s.Cuts[part] : s.Cuts[part+1]+1]
	targets := s.Targets[starts[0]:starts[len(starts)-1]]
	columns := make([]int, len(targets))
	type walk struct {
		sum         float64
		next, end   int // in targets
		lastNonzero int
	}
	walks := make([]walk, len(q.Rows))
	for k := range walks {
		walks[k] = walk{next: starts[k] - starts[0], end: starts[k+1] - starts[0]}
	}
	err := env.Matrix.Rows(ctx, q, func(t source.Tile) error {
		for k, v := range t.Rows {
			w := &walks[t.At+k]
			for j := 0; j < v.Len() && w.next < w.end; j++ {
				if x := s.of(v.At(j)); x > 0 {
					w.sum, w.lastNonzero = w.sum+x, t.Col+j
				}
				for ; w.next < w.end && targets[w.next] < w.sum; w.next++ {
					columns[w.next] = t.Col + j
				}
			}
		}
		return ctx.Err()
	})
	for _, w := range walks { // targets that rounding left just past the end
		for k := w.next; k < w.end; k++ {
			columns[k] = w.lastNonzero
		}
	}
	return columns, err
}

// Columns returns, for each target, the first column at which the running measure of
// its row passes it. The targets of rows[k] ascend, from starts[k] to starts[k+1].
func (m Matrix) Columns(ctx context.Context, measure Measure, rows, starts []int, targets []float64) ([]int, error) {
	s := &Pick{RowSet: NewRowSet(m.layout(), rows, m.Spread()), Measure: measure, Targets: targets, Starts: starts}
	columns := make([]int, 0, len(targets))
	err := Map(ctx, m.Runner, s, func(_ int, found []int) error {
		columns = append(columns, found...)
		return nil
	})
	return columns, err
}
