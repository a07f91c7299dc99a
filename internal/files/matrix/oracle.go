package matrix

import (
	"context"
	"fmt"
	"slices"
	"sort"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/numeric/random"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/store/block"
)

// Oracle returns the matrix as the routines take it.
func (m *Matrix) Oracle() algo.Oracle { return access{m} }

// access is an algo.Oracle, and a step.Provider.
type access struct{ m *Matrix }

func (a access) Backend() step.Backend {
	m := a.m
	b := step.Backend{Source: m.source, Diagonal: m.diagonal.get, Explain: m.explain,
		Remote: m.Resources.Remote, Memory: m.Resources.Memory, TempDir: m.Resources.TempDir}
	if m.Norms != nil {
		b.Norms = m.norms.get
	}
	return b
}

// explain adds labels to an error about an entry.
func (m *Matrix) explain(ctx context.Context, err error) error {
	if fault.Label(err, nil) {
		labels, _ := m.Labels(ctx) // the error stands without them
		fault.Label(err, labels)
	}
	return err
}

func (a access) Diagonal(ctx context.Context) ([]float64, error) {
	diagonal, err := a.m.Diagonal(ctx)
	return slices.Clone(diagonal), err
}

func (a access) Entries(ctx context.Context, at []algo.Pair, dst []float64) error {
	if err := source.CheckEntries(a.m.N, at, dst); err != nil {
		return fmt.Errorf("%w: %w", fault.ErrInvalid, err)
	}
	pairs := make([]source.Pair, len(at))
	for k, p := range at {
		pairs[k] = source.Pair(p)
	}
	return a.m.explain(ctx, a.m.source.Entries(ctx, pairs, dst))
}

func (a access) Rows(ctx context.Context, rows []int, lo, hi int, dst *mat.Dense) error {
	if err := source.CheckRows(a.m.N, rows, lo, hi, dst); err != nil {
		return fmt.Errorf("%w: %w", fault.ErrInvalid, err)
	}
	if lo == hi {
		return nil
	}
	distinct, _ := random.Tally(rows)
	places := make([]block.Values, len(distinct))
	for k, i := range rows {
		places[sort.SearchInts(distinct, i)].F64 = dst.RawRowView(k)
	}
	if err := source.Copy(ctx, a.m.source, source.Query{Rows: distinct, Lo: lo, Hi: hi}, places); err != nil {
		return a.m.explain(ctx, err)
	}
	for k, i := range rows { // for rows that were asked for twice
		copy(dst.RawRowView(k), places[sort.SearchInts(distinct, i)].F64)
	}
	return nil
}
