package gramstore

import (
	"context"
	"fmt"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/ingest"
	"github.com/gramstore/gramstore/internal/files/matrix"
	"github.com/gramstore/gramstore/internal/source"
)

// CreateOptions configure Create and Import.
type CreateOptions struct {
	Options
	// DType is float32 or float64. The default is the narrower one that holds the
	// source's values.
	DType string
	// Symmetrize averages the two triangles, however far apart they are.
	Symmetrize bool
}

// Create stores the matrix of an oracle under url, and opens it. labels is nil,
// or names each row. It fails with ErrExists if url holds a matrix, and refuses
// one that is not finite, not symmetric, or has a diagonal that no psd matrix has.
func Create(ctx context.Context, url string, a algo.Oracle, labels []string, opts CreateOptions) (_ *Matrix, err error) {
	defer guard.Catch(&err)
	if a == nil {
		return nil, fmt.Errorf("%w: the oracle is nil", algo.ErrInvalid)
	}
	if opts.Select.internal().Any() || opts.LabelFile != "" {
		return nil, fmt.Errorf("%w: Select and LabelFile are for Open and Import; give Create the oracle that Open returns", algo.ErrInvalid)
	}
	diagonal, err := a.Diagonal(ctx)
	if err != nil {
		return nil, err
	}
	if n := len(diagonal); n == 0 || labels != nil && len(labels) != n {
		return nil, fmt.Errorf("%w: the matrix has %d rows and %d labels", algo.ErrInvalid, n, len(labels))
	}
	var src source.Source = source.Plain{N: len(diagonal), Oracle: a}
	if p, ok := a.(step.Provider); ok {
		src = p.Backend().Source
	}
	return create(ctx, url, opts, func(s process.Resources, target ingest.Target) (*ingest.Result, error) {
		return ingest.FromSource(ctx, s, target, src, labels, opts.Symmetrize)
	})
}

// Import is Create for a matrix file, or its parts in order, in any format of
// docs/files.md, or for a lazy kernel. After an interruption the same call resumes.
func Import(ctx context.Context, url string, files []string, opts CreateOptions) (*Matrix, error) {
	if len(files) == 0 {
		return nil, fmt.Errorf("%w: no matrix file was named", algo.ErrInvalid)
	}
	return create(ctx, url, opts, func(s process.Resources, target ingest.Target) (*ingest.Result, error) {
		bare := make([]string, len(files))
		for k, file := range files {
			var err error
			bare[k], err = s.Client.Admit(file)
			if err != nil {
				return nil, err
			}
		}
		return matrix.Import(ctx, s, target, bare, opts.reading(), opts.Symmetrize)
	})
}

func create(ctx context.Context, url string, opts CreateOptions, write func(process.Resources, ingest.Target) (*ingest.Result, error)) (*Matrix, error) {
	s := opts.resources()
	result, err := guard.Value(func() (*ingest.Result, error) { return write(s, ingest.Target{URL: url, DType: opts.DType}) })
	if err != nil {
		s.Client.Close()
		return nil, err
	}
	m, err := open(ctx, s, url, formats.Options{})
	if err == nil {
		m.m.Warnings, m.read = result.Warnings, new(opts.reading())
		if result.Rows.Whole > 0 {
			m.chosen = &result.Rows
		}
	}
	return m, err
}

// Remove deletes a stored or attached matrix, or what an unfinished write left of
// one. It deletes no other object, and never an attached file.
func Remove(ctx context.Context, url string, opts Options) (err error) {
	defer guard.Catch(&err)
	s := opts.resources()
	defer s.Client.Close()
	_, err = matrix.Remove(ctx, s, url, false, false)
	return err
}
