package algo

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/coordinator"
	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/store/block"
)

// Pair is the place of an entry.
type Pair = block.Pair

// Oracle gives access to a symmetric matrix. Its methods may be called from
// several goroutines at once.
type Oracle interface {
	// Diagonal returns the n diagonal entries.
	Diagonal(ctx context.Context) ([]float64, error)
	// Entries sets dst[k] to the entry at[k].
	Entries(ctx context.Context, at []Pair, dst []float64) error
	// Rows sets row k of dst, which is len(rows) x (hi - lo), to columns lo to
	// hi - 1 of row rows[k].
	Rows(ctx context.Context, rows []int, lo, hi int, dst *mat.Dense) error
}

// InMemory returns the oracle of a matrix, without a copy.
func InMemory(a mat.Symmetric) Oracle { return Function(a.SymmetricDim(), a.At) }

// Function returns the oracle of the n x n matrix that entry computes. entry
// must be symmetric in its arguments and safe for concurrent use.
func Function(n int, entry func(i, j int) float64) Oracle { return function{n, entry} }

type function struct {
	n     int
	entry func(i, j int) float64
}

func (f function) Diagonal(ctx context.Context) ([]float64, error) {
	if f.n < 1 {
		return nil, fault.Invalid("the matrix has %d rows, and needs at least 1", f.n)
	}
	diagonal := make([]float64, f.n)
	for i := range diagonal {
		diagonal[i] = f.entry(i, i)
	}
	return diagonal, ctx.Err()
}

func (f function) Entries(ctx context.Context, at []Pair, dst []float64) error {
	if err := fault.CheckEntries(f.n, at, dst); err != nil {
		return err
	}
	for k, p := range at {
		dst[k] = f.entry(p.Row, p.Col)
	}
	return ctx.Err()
}

func (f function) Rows(ctx context.Context, rows []int, lo, hi int, dst *mat.Dense) error {
	if err := fault.CheckRows(f.n, rows, lo, hi, dst); err != nil {
		return err
	}
	for k := 0; k < len(rows) && lo < hi && ctx.Err() == nil; k++ {
		out := dst.RawRowView(k)
		for j := range out {
			out[j] = f.entry(rows[k], lo+j)
		}
	}
	return ctx.Err()
}

// backendOf returns the oracle's own backend, or one made of its public methods.
func backendOf(ctx context.Context, a Oracle) (step.Backend, error) {
	if a == nil {
		return step.Backend{}, fault.Invalid("the oracle is nil")
	}
	if p, ok := a.(step.Provider); ok {
		return p.Backend(), nil
	}
	if c, ok := a.(*coordinator.Coordinator); ok {
		return coordinatorBackend(ctx, c)
	}
	diagonal, err := a.Diagonal(ctx)
	return step.Backend{
		Source:   source.Plain{N: len(diagonal), Oracle: a},
		Diagonal: func(context.Context) ([]float64, error) { return diagonal, nil },
	}, err
}

func coordinatorBackend(ctx context.Context, c *coordinator.Coordinator) (step.Backend, error) {
	b := step.Backend{Source: source.Blocks{Coordinator: c}, Diagonal: c.Diagonal}
	norms, err := c.Norms(ctx)
	if norms != nil {
		b.Norms = func(context.Context) ([]float64, error) { return norms, nil }
	}
	return b, err
}
