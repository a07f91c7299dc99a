package ingest

import (
	"context"
	"fmt"
	"slices"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/formats"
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
	options := Within(s, read)
	options.InPlace = true
	file, err := formats.Open(ctx, s.Client, urls, options)
	if err != nil {
		return nil, err
	}
	m := Describe(file, urls)
	result := &Result{Manifest: m, Warnings: file.Warnings}
	if _, err := s.Spare(8 * 4 * int64(m.N)); err != nil || target.DryRun {
		return result, err
	}
	given, err := givenDiagonal(ctx, s, diagonal, read, m.N)
	if err != nil {
		return nil, err
	}
	values, err := Probe(ctx, s, file, given)
	if err == nil {
		err = fault.CheckDiagonal(values, false)
	}
	if fault.Label(err, file.Labels); err != nil {
		return nil, fmt.Errorf("%s: %w", urls[0], err)
	}
	m.ID, w.labels = digest.Of(m.ID, values, file.Labels), file.Labels
	if err := shardfile.Commit(ctx, w.bucket, m, values, nil, file.Labels); err != nil {
		return nil, w.fail(ctx, m, err, false)
	}
	return result, nil
}

// Describe returns the manifest of raw files, but for its diagonal.
func Describe(file *formats.Matrix, urls []string) *shardfile.Manifest {
	m := &shardfile.Manifest{ID: digest.Of(file.Fingerprint), N: file.N, DType: "float64",
		Precision: file.Precision, Origin: origin(file.Format, urls), Source: &file.Layout}
	if file.Elem.Narrow() {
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

// Probe checks a corner of raw files for symmetry, and returns their diagonal. If
// that is given, it is compared with a few entries, and not read.
func Probe(ctx context.Context, s process.Resources, file *formats.Matrix, given []float64) ([]float64, error) {
	const spotChecks = 16
	raw := inplace.File{Layout: file.Layout, Precision: file.Precision, Transposed: file.Transposed, Diagonal: given}
	src, err := raw.Open(s.Client, s.Limits())
	if err != nil {
		return nil, err
	}
	if _, err := inplace.Corner(ctx, src); err != nil {
		return nil, err
	}
	if given == nil {
		return raw.ReadDiagonal(ctx, s.Client, s.Limits(), source.Span(0, file.N), s.Stage("reading the diagonal"))
	}
	var rows []int
	for k := range spotChecks {
		rows = append(rows, (file.N-1)*(k+1)/spotChecks)
	}
	_, err = raw.ReadDiagonal(ctx, s.Client, s.Limits(), slices.Compact(rows), nil)
	return given, err
}
