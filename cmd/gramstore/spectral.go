package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/files/results"
	"github.com/gramstore/gramstore/internal/files/results/plot"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// spectralFlags adds the flags that lowrank and eigen share.
func spectralFlags(c *cobra.Command, o *algo.SpectralOptions, eps string) {
	f := c.Flags()
	f.IntVar(&o.Columns, "columns", 0, "sample `S` columns")
	f.Float64Var(&o.Eps, "eps", 0, "in place of --columns, "+eps)
	f.BoolVar(&o.Guaranteed, "guaranteed", false, "meet --eps by the theorems' constants, or exactly")
	f.IntVar(&o.Passes, "passes", 0, "refine with at most `P` passes over the whole matrix")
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

func (a *app) eigenCommand() *cobra.Command {
	var o algo.SpectralOptions
	var top int
	var out, picture string
	c := &cobra.Command{
		Use:   "eigen MATRIX --top K",
		Short: "Estimate the largest eigenvalues, and their vectors",
		Long: `Prints the K largest eigenvalues, one to a line. --passes refines them. With --out
the eigenvectors are written too, as .npy, .arrow, and PLINK's .eigenval and .eigenvec.`,
		Example: `  gramstore eigen kinship.csv --top 5
  gramstore eigen s3://bucket/grm --top 10 --passes 20 --out pca --plot pca.png`,
		Args: arguments("MATRIX"),
		RunE: a.action(func(ctx context.Context, args []string) (err error) {
			if err = cmp.Or(a.required("top"), a.checkOut(ctx, out), a.checkPicture(ctx, picture)); err != nil {
				return err
			}
			if o.Options, err = a.openForJob(ctx, args[0]); err != nil {
				return err
			}
			o.Vectors = out != "" || picture != ""
			s, err := algo.Eigen(ctx, a.matrix.Oracle(), top, o)
			if err != nil {
				return err
			}
			if a.warn(s.Warnings...); o.DryRun {
				return a.printPlan(ctx, s.Report, nil, "")
			}
			return a.printSpectrum(ctx, s, out, picture)
		}),
	}
	c.Flags().IntVar(&top, "top", 0, "the number `K` of eigenvalues")
	c.Flags().StringVar(&out, "out", "", "write the eigenvalues and eigenvectors to `DIR`, which may be s3://")
	c.Flags().StringVar(&picture, "plot", "", "draw the spectrum and the first two components in `FILE`.png or .svg")
	spectralFlags(c, &o, "the error in each eigenvalue, as a share of |A|_F (default 0.01)")
	return c
}

func pictureFormat(url string) string { return strings.ToLower(strings.TrimPrefix(path.Ext(url), ".")) }

func (a *app) checkPicture(ctx context.Context, url string) error {
	if url == "" {
		return nil
	}
	if format := pictureFormat(url); format != "png" && format != "svg" {
		return usage("--plot %s must end in .png or .svg", url)
	}
	b, _, err := a.resources.Client.OpenFile(url)
	if err != nil {
		return fmt.Errorf("--plot: %w", err)
	}
	return checkBucket(ctx, "--plot", b)
}

func (a *app) printSpectrum(ctx context.Context, s *algo.Spectrum, out, picture string) error {
	f := effortFields(s.Effort)
	f["eigenvalues"], f["error_estimate"] = s.Values, s.ErrorEstimate
	var written []string
	if out != "" {
		labels, err := a.labelsOf(ctx, s.Index)
		if err != nil {
			return err
		}
		if err := a.warnOfEigenvec(ctx); err != nil {
			return err
		}
		a.warnOfOrder("eigenvectors.arrow")
		index := a.matrix.Rows.Index()
		files := append(matrixFiles("eigenvectors", "pc", s.Vectors, index, labels),
			outputFile{"eigenvalues.npy", func(w io.Writer) error { return results.NPYVector(w, s.Values) }},
			outputFile{"pca.eigenval", func(w io.Writer) error { return results.Eigenval(w, s.Values) }},
			outputFile{"pca.eigenvec", func(w io.Writer) error { return results.Eigenvec(w, s.Vectors, index, labels) }})
		if written, err = a.writeOut(ctx, out, result{n: s.N, method: string(s.Method), reason: s.Reason, fields: f}, files); err != nil {
			return err
		}
	}
	if picture != "" {
		url, err := a.drawSpectrum(ctx, s, picture)
		if err != nil {
			return fmt.Errorf("--plot: %w", err)
		}
		written = append(written, url)
	}
	if written != nil {
		f["files"] = written
	}
	err := a.printJob(ctx, s.Report, f, func(w io.Writer) {
		digits := 6
		if s.Converged {
			digits = 10
		}
		for _, v := range s.Values {
			fmt.Fprintf(w, "%.*g\n", digits, v)
		}
	})
	switch {
	case err != nil || a.shared.json:
	case s.Passes > 0:
		fmt.Fprintf(a.stderr, "passes: %d; the largest residual is %.2g\n", s.Passes, slices.Max(s.Residuals))
	case !s.Converged:
		fmt.Fprintf(a.stderr, "accuracy: each value may be off by up to %.2g; --passes refines them\n", s.ErrorEstimate)
	}
	return err
}

func (a *app) drawSpectrum(ctx context.Context, s *algo.Spectrum, url string) (string, error) {
	b, key, err := a.resources.Client.OpenFile(url)
	if err != nil {
		return "", err
	}
	var picture bytes.Buffer
	title := fmt.Sprintf("%s (n = %s, %s)", path.Base(filepath.ToSlash(a.matrix.URL)), grouped(s.N), s.Method)
	if err := plot.Spectrum(&picture, pictureFormat(url), s.Values, s.Vectors, title); err != nil {
		return "", err
	}
	return b.URL(key), bucket.PutBytes(ctx, b, key, picture.Bytes())
}
