package ingest

import (
	"context"

	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/storage/inplace"
)

// ImportInBands is Import through bands of so many rows, as a large matrix would
// have in little memory.
func ImportInBands(ctx context.Context, s process.Resources, target Target, url string, band int) (*Result, error) {
	file, err := formats.Open(ctx, s.Client, []string{url}, formats.Options{})
	if err != nil {
		return nil, err
	}
	w, err := newWriter(ctx, s, target)
	if err != nil {
		return nil, err
	}
	c := Copy{File: &inplace.File{Layout: file.Layout, Precision: file.Precision}, N: file.N, Width: file.Elem.Size(), Band: band}
	if c.source, err = c.File.Open(s.Client, s.Limits()); err != nil {
		return nil, err
	}
	c.Lower = c.source.Layout().Triangular()
	return w.attempt(ctx, c, "", file.Fingerprint)
}
