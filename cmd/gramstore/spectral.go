package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/files/results"
)

// spectralFlags adds the flags that lowrank and eigen share.
func spectralFlags(c *cobra.Command, o *algo.SpectralOptions, eps string) {
	f := c.Flags()
	f.IntVar(&o.Columns, "columns", 0, "sample `S` columns")
	f.Float64Var(&o.Eps, "eps", 0, "in place of --columns, "+eps)
	f.BoolVar(&o.Guaranteed, "guaranteed", false, "meet --eps by the theorems' constants, or exactly")
	f.IntVar(&o.Passes, "passes", 0, "refine with at most `P` passes over the whole matrix")
	f.BoolVar(&o.Center, "center", false, "centre the rows and columns first, as kernel PCA does")
	methodFlag(c, &o.Method, "method", "length-squared", "rpcholesky", "scan")
	methodFlag(c, &o.Sampler, "sampler", "rejection", "rows", "norms")
	f.Lookup("sampler").Usage += ": how length-squared draws"
}

func effortFields(e algo.Effort) fields {
	f := fields{"columns": e.Columns, "passes": e.Passes, "converged": e.Converged}
	if e.Sampler != "" {
		f["sampler"] = e.Sampler
	}
	if e.Residuals != nil {
		f["residuals"] = e.Residuals
	}
	return f
}

// matrixFiles returns m as NAME.npy and NAME.arrow.
func matrixFiles(name, columns string, m *mat.Dense, index []int, labels []string) []outputFile {
	return []outputFile{
		{name + ".npy", func(w io.Writer) error { return results.NPY(w, m) }},
		{name + ".arrow", func(w io.Writer) error { return results.Arrow(w, m, columns, index, labels) }},
	}
}

func (a *app) lowRankCommand() *cobra.Command {
	var o algo.SpectralOptions
	var rank int
	var out string
	c := &cobra.Command{
		Use:   "lowrank MATRIX --rank K --out DIR",
		Short: "Find factors X and Y with A close to X Y'",
		Long: `Finds n x K factors with A ~ X Y', where X has orthonormal columns, and estimates
the relative squared error from fresh rows. DIR gets X and Y as .npy and .arrow.`,
		Example: `  gramstore lowrank s3://bucket/kernel --rank 20 --out factors
  gramstore lowrank noisy.npy --rank 5 --phi-max 2 --eps 0.05 --out s3://bucket/factors`,
		Args: arguments("MATRIX"),
		RunE: a.action(func(ctx context.Context, args []string) (err error) {
			if err = cmp.Or(a.required("rank"), a.checkOut(ctx, out)); err != nil {
				return err
			}
			if o.Options, err = a.openForJob(ctx, args[0]); err != nil {
				return err
			}
			factors, err := algo.LowRank(ctx, a.matrix.Oracle(), rank, o)
			if err != nil {
				return err
			}
			if a.warn(factors.Warnings...); o.DryRun {
				return a.printPlan(ctx, factors.Report, nil, "")
			}
			return a.printFactors(ctx, factors, rank, out)
		}),
	}
	c.Flags().IntVar(&rank, "rank", 0, "the number `K` of columns in each factor")
	c.Flags().StringVar(&out, "out", "", "write the factors to `DIR`, which may be s3://")
	spectralFlags(c, &o, "the squared error's excess over the best, as a share of |A|_F^2 (default 0.001)")
	return c
}

func (a *app) printFactors(ctx context.Context, r *algo.Factors, rank int, out string) error {
	f := effortFields(r.Effort)
	f["rank"], f["relative_error"], f["relative_error_interval"] = rank, r.RelativeError, r.ErrorInterval
	if out == "" {
		a.warn("the factors are not saved: add --out DIR")
	} else {
		labels, err := a.labelsOf(ctx, r.Index)
		if err != nil {
			return err
		}
		a.warnOfOrder("X.arrow")
		index := a.matrix.Rows.Index()
		files := slices.Concat(matrixFiles("X", "x", r.X, index, labels), matrixFiles("Y", "y", r.Y, index, labels))
		if f["files"], err = a.writeOut(ctx, out, result{n: r.N, method: string(r.Method), reason: r.Reason, fields: f}, files); err != nil {
			return err
		}
	}
	return a.printJob(ctx, r.Report, f, func(w io.Writer) {
		note := fmt.Sprintf("about 95%% interval: %.3g to %.3g", r.ErrorInterval[0], r.ErrorInterval[1])
		if r.Passes > 0 || r.Converged {
			note = "exact"
		}
		fmt.Fprintf(w, "relative squared error  %.3g (%s)\n", r.RelativeError, note)
		if out != "" {
			fmt.Fprintf(w, "factors                 X.npy and Y.npy in %s, each %s x %d\n", out, grouped(r.N), rank)
		}
	})
}
