package main

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/matrix"
	"github.com/gramstore/gramstore/internal/files/results"
	"github.com/gramstore/gramstore/internal/numeric/dense"
)

func (a *app) predictCommand() *cobra.Command {
	var p pointFlags
	var weights, out string
	c := &cobra.Command{
		Use:   "predict MATRIX POINTS --weights FILE --out DIR",
		Short: "Predict at new points, from a kernel and the weights of solve",
		Long: `Writes prediction.npy: the kernel of the rows of POINTS and the points of MATRIX, times
the weights. POINTS is read as the kernel's own file was: its columns are found by name,
in any order, and scaled alike. --keep, --remove and --range choose points of MATRIX, as
they did for solve; --drop-missing and the flags for text files apply to POINTS.`,
		Example: `  gramstore kernel train.csv model --ignore price --standardize --bandwidth median --lazy
  gramstore solve model train.csv --target price --shift 0.1 --out ridge
  gramstore predict model new.csv --weights ridge/solution.npy --out predicted`,
		Args: arguments("MATRIX", "POINTS"),
		RunE: a.action(func(ctx context.Context, args []string) error {
			if err := cmp.Or(a.required("weights"), a.refuses("phi-max")); err != nil {
				return err
			}
			if !a.cluster.local() {
				return usage("predict runs on one machine: leave out --engine, and to use several, split POINTS among them")
			}
			read, err := a.pointOptions(p)
			if err != nil {
				return err
			}
			if err := a.checkRequiredOut(ctx, out); err != nil {
				return err
			}
			predictor, w, err := a.openPredictor(ctx, args[0], weights)
			if err != nil {
				return err
			}
			if a.shared.dryRun {
				return a.planPrediction(ctx, predictor, args[1], read)
			}
			y := &results.Rows{Cols: w.K, TempDir: a.resources.TempDir}
			defer y.Close()
			points, err := predictor.Stream(ctx, args[1], read, func(batch dense.Mat) error { return y.Add(batch.Data) })
			if err != nil {
				return err
			}
			a.notePoints(points)
			return a.printPrediction(ctx, y, w, points.Labels, out)
		}),
	}
	c.Flags().StringVar(&weights, "weights", "", "the `FILE` with a row for each point of MATRIX, such as solve's solution.npy")
	c.Flags().StringVar(&out, "out", "", "write the predictions to `DIR`, which may be s3://")
	p.addTo(c)
	return c
}

// openPredictor opens a kernel and reads its weights. The flags that say how to read
// a file are for the points, and not for these.
func (a *app) openPredictor(ctx context.Context, matrixURL, weightsURL string) (p *matrix.Predictor, w vectors, err error) {
	if _, _, err := matrix.ReadManifest(ctx, a.resources, matrixURL); err != nil { // before a file is converted in vain
		return nil, w, err
	}
	given := a.read
	a.read.Select.DropMissing = false
	_, err = a.open(ctx, matrixURL)
	a.read = given
	if err != nil {
		return nil, w, err
	}
	if _, err := a.matrix.Features(ctx); err != nil {
		return nil, w, err
	}
	w, err = a.readVectors(ctx, weightsURL, formats.Options{})
	if err != nil {
		return nil, w, err
	}
	p, err = a.matrix.Predictor(ctx, w.matrix().RawMatrix())
	return p, w, err
}

// planPrediction reads the points, since only that tells how many there are.
func (a *app) planPrediction(ctx context.Context, p *matrix.Predictor, url string, read formats.Options) error {
	points, err := p.Stream(ctx, url, read, nil)
	if err != nil {
		return err
	}
	a.notePoints(points)
	sofar, entries := a.counts(), int64(points.N)*int64(a.matrix.Rows.Count())
	plan := algo.Plan{Requests: sofar.Requests + 1, Bytes: sofar.Bytes + a.matrix.PointBytes()}
	plan.Share = float64(plan.Bytes) / float64(a.matrix.Bytes())
	note := fmt.Sprintf("computes  %s entries, or %s\n", grouped(entries), size.Decimal(entries*int64(a.matrix.Width())))
	return a.printPlan(ctx, algo.Report{N: a.matrix.Rows.Count(), Method: "predict", Plan: plan}, fields{"entries": entries}, note)
}

// printPrediction writes prediction.npy and, if the points have labels, prediction.tsv.
func (a *app) printPrediction(ctx context.Context, y *results.Rows, weights vectors, labels []string, out string) error {
	files := []outputFile{{"prediction.npy", func(w io.Writer) error { return y.NPY(w, weights.Flat) }}}
	names := files[0].name
	if labels != nil {
		if _, err := a.resources.Spare(8 * int64(y.Len()) * int64(y.Cols)); err != nil {
			return err
		}
		values, err := y.Dense()
		if err != nil {
			return err
		}
		table := vectorResult{name: "prediction", values: values, input: weights}.files(nil, labels)[1]
		files, names = append(files, table), names+" and "+table.name
	}
	r := result{n: a.matrix.Rows.Count(), method: "predict", fields: fields{"points": y.Len()}, text: func(w io.Writer) {
		fmt.Fprintf(w, "prediction %s in %s, %s x %d\n", names, out, grouped(y.Len()), y.Cols)
	}}
	urls, err := a.writeOut(ctx, out, r, files)
	if err != nil {
		return err
	}
	r.fields["files"] = urls
	return a.print(ctx, r)
}
