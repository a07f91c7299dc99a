package ingest

import (
	"context"
	"fmt"
	"slices"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/selection"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/storage/digest"
	"github.com/gramstore/gramstore/internal/storage/inplace"
	"github.com/gramstore/gramstore/internal/storage/shardfile"
)

// Attach stores a manifest that points at raw files, and their diagonal.
// diagonal is "" to read it from the files, "ones", or the URL of a vector.
func Attach(ctx context.Context, s process.Resources, target Target, urls []string, read formats.Options, diagonal string) (*Result, error) {
	w, err := newWriter(ctx, s, target)
	if err != nil {
		return nil, err
	}
	for _, url := range urls {
		if err := s.Client.DropQuery(ctx, url); err != nil {
			return nil, fmt.Errorf("%w; import the file instead, or attach it by its s3:// name", err)
		}
	}
	read.InPlace = true
	file, err := OpenInput(ctx, s, urls, read)
	if err != nil {
		return nil, err
	}
	m := file.Describe()
	result := &Result{Manifest: m, Warnings: file.Warnings}
	if _, err := s.Spare(8 * 4 * int64(m.N)); err != nil || target.DryRun {
		return result, err
	}
	given, err := givenDiagonal(ctx, s, diagonal, read, m.N)
	if err != nil {
		return nil, err
	}
	values, err := file.Probe(ctx, s, given)
	if err != nil {
		return nil, err
	}
	if err := fault.CheckDiagonal(values, false); err != nil {
		return nil, file.explain(err, file.Labels, nil)
	}
	m.ID, w.labels = digest.Of(m.ID, values, file.Labels), file.Labels
	if err := shardfile.Commit(ctx, w.bucket, m, values, nil, file.Labels); err != nil {
		return nil, w.fail(ctx, m, err, false)
	}
	return result, nil
}

// Describe returns the manifest of the window of raw files, but for its diagonal.
func (in *Input) Describe() *shardfile.Manifest {
	m := &shardfile.Manifest{ID: digest.Of(in.Fingerprint), N: in.Window.Len(), DType: "float64",
		Precision: in.Precision, Origin: origin(in.Format, in.URLs), Warnings: in.Warnings, Source: &in.Layout}
	if in.Elem.Narrow() {
		m.DType = "float32"
	}
	return m
}

func givenDiagonal(ctx context.Context, s process.Resources, diagonal string, read formats.Options, n int) ([]float64, error) {
	switch diagonal {
	case "":
		return nil, nil
	case "ones":
		return slices.Repeat([]float64{1}, n), nil
	}
	values, err := formats.ReadVector(ctx, s.Client, diagonal, Within(s, read))
	if err == nil && len(values) != n {
		err = fmt.Errorf("--diagonal %s has %d values, but the matrix has %d rows", diagonal, len(values), n)
	}
	return values, err
}

// Probe checks a corner of the chosen rows for symmetry, and returns the diagonal of
// the window. If that is given, it is compared with a few entries, and not read.
func (in *Input) Probe(ctx context.Context, s process.Resources, given []float64) ([]float64, error) {
	raw := in.Raw()
	raw.Diagonal, raw.Compact = given, true
	diagonal, err := probe(ctx, s, raw)
	if err != nil {
		return nil, in.explain(err, selection.Pick(in.Rows, in.Labels), in.Rows.InWhole)
	}
	return diagonal, nil
}

func probe(ctx context.Context, s process.Resources, raw *inplace.File) ([]float64, error) {
	const spotChecks = 16
	src, err := raw.Open(s.Client, s.Limits())
	if err != nil {
		return nil, err
	}
	if _, err := inplace.Corner(ctx, src); err != nil {
		return nil, err
	}
	n, rows := raw.Order(), raw.Kept
	if raw.Diagonal != nil {
		for k := range spotChecks {
			rows = append(rows, (n-1)*(k+1)/spotChecks)
		}
		_, err = raw.ReadDiagonal(ctx, s.Client, s.Limits(), slices.Compact(rows), nil)
		return raw.Diagonal, err
	}
	if rows == nil {
		rows = source.Span(0, n)
	}
	values, err := raw.ReadDiagonal(ctx, s.Client, s.Limits(), rows, s.Stage("reading the diagonal"))
	diagonal := make([]float64, n)
	for k, v := range values {
		diagonal[rows[k]] = v
	}
	return diagonal, err
}
