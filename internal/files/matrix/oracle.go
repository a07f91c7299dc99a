package matrix

import (
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/exec/step"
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
	return a.m.Explain(ctx, a.m.source.Entries(ctx, at, dst))
}

func (a access) Rows(ctx context.Context, rows []int, lo, hi int, dst *mat.Dense) error {
	return a.m.Explain(ctx, a.m.source.Coordinator.Rows(ctx, rows, lo, hi, dst))
}
