package matrix

import (
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/store/block"
)

// Oracle returns the matrix as the routines take it.
func (m *Matrix) Oracle() algo.Oracle { return access{m} }

// access is an algo.Oracle, and a step.Provider.
type access struct{ m *Matrix }

func (a access) Backend() step.Backend {
	m := a.m
	b := step.Backend{Source: m.source, Diagonal: m.vectors.Diagonal, Explain: m.Explain,
		Remote: m.Resources.Remote, Memory: m.Resources.Memory, TempDir: m.Resources.TempDir}
	if m.Norms != nil {
		b.Norms = m.vectors.Norms
	}
	return b
}

// Explain adds labels to an error about an entry, and places it in the whole matrix.
func (m *Matrix) Explain(ctx context.Context, err error) error {
	if entry, ok := errors.AsType[*fault.EntryError](err); ok {
		entry.Labels, _ = m.Labels(ctx) // the error stands without them
		entry.Number = m.Rows.InWindow
	}
	return err
}

func (a access) Diagonal(ctx context.Context) ([]float64, error) {
	diagonal, err := a.m.Diagonal(ctx)
	return slices.Clone(diagonal), err
}

func (a access) Entries(ctx context.Context, at []block.Pair, dst []float64) error {
	if err := fault.CheckEntries(a.m.N, at, dst); err != nil {
		return err
	}
	return a.m.Explain(ctx, a.m.source.Entries(ctx, at, dst))
}

func (a access) Rows(ctx context.Context, rows []int, lo, hi int, dst *mat.Dense) error {
	if blocks, ok := a.m.source.(source.Blocks); ok {
		return a.m.Explain(ctx, blocks.Coordinator.Rows(ctx, rows, lo, hi, dst))
	}
	return a.m.Explain(ctx, copyRows(ctx, a.m.source, rows, lo, hi, dst))
}

// copyRows is algo.Oracle's Rows for any source.
func copyRows(ctx context.Context, s source.Source, rows []int, lo, hi int, dst *mat.Dense) error {
	if err := fault.CheckRows(s.Layout().N, rows, lo, hi, dst); err != nil || lo == hi {
		return err
	}
	distinct := slices.Compact(slices.Sorted(slices.Values(rows)))
	places := make([]block.Values, len(distinct))
	placeOf := func(i int) *block.Values {
		k, _ := slices.BinarySearch(distinct, i)
		return &places[k]
	}
	for k, i := range rows {
		placeOf(i).F64 = dst.RawRowView(k)
	}
	if err := source.Copy(ctx, s, source.Query{Rows: distinct, Lo: lo, Hi: hi}, places); err != nil {
		return err
	}
	for k, i := range rows { // for rows that were asked for twice
		copy(dst.RawRowView(k), placeOf(i).F64)
	}
	return nil
}
