package matrix

import (
	"context"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/ingest"
	"github.com/gramstore/gramstore/internal/files/selection"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/store/block"
)

// choose applies the options that a stored matrix takes too: labels and a selection.
func (m *Matrix) choose(ctx context.Context, read formats.Options) (err error) {
	if flag := read.FileFlag(); flag != "" {
		return fault.Invalid("%s says how to read a file, but %s is a stored matrix; leave it out", flag, m.URL)
	}
	for _, warning := range m.Manifest.Warnings {
		m.Warnings = append(m.Warnings, "when this matrix was stored: "+warning)
	}
	if read.LabelFile != "" {
		if err := m.relabel(ctx, read); err != nil {
			return err
		}
	}
	whole := selection.Matrix{Whole: m.N, Window: formats.Range{Hi: m.N}, Labels: m.Labels}
	m.Rows, err = selection.Choose(ctx, m.Resources.Client, read.Select, whole)
	m.Warnings = append(m.Warnings, m.Rows.Warnings...)
	return err
}

// relabelled are vectors with other labels.
type relabelled struct {
	vectors
	labels []string
}

func (r relabelled) Labels(context.Context) ([]string, error) { return r.labels, nil }

func (m *Matrix) relabel(ctx context.Context, read formats.Options) error {
	window, err := read.Select.Range.In(m.N)
	if err != nil {
		return err
	}
	own, err := m.Labels(ctx)
	if err != nil {
		return err
	}
	labels := make([]string, m.N)
	copy(labels, own)
	if own != nil {
		own = own[window.Lo:window.Hi]
	}
	given, warnings, err := formats.ReadLabels(ctx, m.Resources.Client, ingest.Within(m.Resources, read), m.N, window, own)
	copy(labels[window.Lo:], given)
	m.vectors, m.Warnings = relabelled{m.vectors, labels}, append(m.Warnings, warnings...)
	return err
}

// Chosen returns the rows of m.Rows as a matrix of their own, counted from 0.
func (m *Matrix) Chosen() algo.Oracle {
	if m.Rows.Keep == nil {
		return m.Oracle()
	}
	return chosen{access{m}, source.Submatrix(m.source, m.Rows.Keep)}
}

// ChosenTrace returns the trace of Chosen.
func (m *Matrix) ChosenTrace(ctx context.Context) (float64, error) {
	if m.Rows.Keep == nil {
		return m.Trace, nil
	}
	diagonal, err := m.Diagonal(ctx)
	return floats.Sum(selection.Pick(m.Rows, diagonal)), err
}

// chosen is an algo.Oracle, and a step.Provider.
type chosen struct {
	whole  access
	source source.Source
}

func (c chosen) Backend() step.Backend {
	b := c.whole.Backend()
	b.Source, b.Diagonal, b.Norms, b.Remote, b.Explain = c.source, c.Diagonal, nil, nil, nil
	return b
}

func (c chosen) Diagonal(ctx context.Context) ([]float64, error) {
	diagonal, err := c.whole.m.Diagonal(ctx)
	return selection.Pick(c.whole.m.Rows, diagonal), err
}

func (c chosen) Entries(ctx context.Context, at []block.Pair, dst []float64) error {
	if err := fault.CheckEntries(c.whole.m.Rows.Count(), at, dst); err != nil {
		return err
	}
	return c.whole.m.Explain(ctx, c.source.Entries(ctx, at, dst))
}

func (c chosen) Rows(ctx context.Context, rows []int, lo, hi int, dst *mat.Dense) error {
	return c.whole.m.Explain(ctx, copyRows(ctx, c.source, rows, lo, hi, dst))
}
