package main

import (
	"context"
	"fmt"
	"io"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/ingest"
	"github.com/gramstore/gramstore/internal/files/results"
)

// vectors are the input of multiply or solve.
type vectors struct{ *formats.Vectors }

func (v vectors) matrix() *mat.Dense { return mat.NewDense(v.N, v.K, v.Values) }

// checkRequiredOut is checkOut for a command that has no other way to give its result.
func (a *app) checkRequiredOut(ctx context.Context, out string) error {
	if !a.shared.dryRun {
		if err := a.required("out"); err != nil {
			return err
		}
	}
	return a.checkOut(ctx, out)
}

// openWithVectors opens a matrix for a job, and reads vectors for the rows that it keeps.
func (a *app) openWithVectors(ctx context.Context, matrixURL, vectorsURL, out string, targets ...string) (o algo.Options, v vectors, err error) {
	if err := a.checkRequiredOut(ctx, out); err != nil {
		return o, v, err
	}
	o, err = a.openForJob(ctx, matrixURL)
	if err != nil {
		return o, v, err
	}
	v, err = a.readVectors(ctx, vectorsURL, a.read, targets...)
	if err == nil {
		a.warnOfOrder("the .tsv in " + out)
	}
	return o, v, err
}

// readVectors reads vectors for the rows that the open matrix keeps. With targets,
// they are those columns of a file of points.
func (a *app) readVectors(ctx context.Context, url string, read formats.Options, targets ...string) (v vectors, err error) {
	m := a.matrix
	labels, err := m.Labels(ctx)
	if err != nil {
		return v, err
	}
	rows := formats.VectorRows{N: m.N, Labels: labels, First: m.Rows.Window.Lo, Keep: m.Rows.Keep}
	read = ingest.Within(a.resources, read)
	if len(targets) == 0 {
		v.Vectors, err = formats.ReadVectors(ctx, a.resources.Client, url, read, rows)
	} else {
		v.Vectors, err = m.ReadTargets(ctx, url, read, targets, rows)
	}
	if err == nil {
		a.warn(v.Warnings...)
	}
	return v, err
}

// A vectorResult has a column for each vector of the input.
type vectorResult struct {
	name   string
	values *mat.Dense
	input  vectors
	report algo.Report
	fields fields
}

// files returns NAME.npy in the shape of the input and, where the rows have labels
// or are a subset, NAME.tsv that names them.
func (r vectorResult) files(index []int, labels []string) []outputFile {
	files := []outputFile{{r.name + ".npy", func(w io.Writer) error {
		if r.input.Flat {
			return results.NPYVector(w, mat.Col(nil, 0, r.values))
		}
		return results.NPY(w, r.values)
	}}}
	if labels == nil && index == nil {
		return files
	}
	names := r.input.Names
	for k := len(names); k < r.input.K; k++ {
		names = append(names, fmt.Sprint(r.name, k+1))
	}
	return append(files, outputFile{r.name + ".tsv", func(w io.Writer) error {
		return results.VectorTable(w, r.values, names, index, labels)
	}})
}

// printVectors writes a result to out, and prints a summary and the files' names.
func (a *app) printVectors(ctx context.Context, r vectorResult, out, summary string) error {
	labels, err := a.labelsOf(ctx, r.report.Index)
	if err != nil {
		return err
	}
	files := r.files(a.matrix.Rows.Index(), labels)
	record := result{n: r.report.N, method: string(r.report.Method), reason: r.report.Reason, fields: r.fields}
	r.fields["files"], err = a.writeOut(ctx, out, record, files)
	if err != nil {
		return err
	}
	return a.printJob(ctx, r.report, r.fields, func(w io.Writer) {
		names := files[0].name
		if len(files) > 1 {
			names += " and " + files[1].name
		}
		fmt.Fprintf(w, "%s%-9s %s in %s, %s x %d\n", summary, r.name, names, out, grouped(r.report.N), r.input.K)
	})
}
