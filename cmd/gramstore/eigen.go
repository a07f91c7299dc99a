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
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/files/results"
	"github.com/gramstore/gramstore/internal/files/results/plot"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

func (a *app) eigenCommand() *cobra.Command {
	var o algo.SpectralOptions
	var top int
	var out, picture string
	c := &cobra.Command{
		Use:   "eigen MATRIX --top K",
		Short: "Estimate the largest eigenvalues, and their vectors",
		Long: `Finds the K largest eigenvalues, each within 1% and its vector within 5 degrees, or
says which are not. A terminal gets a table with the errors; a pipe gets one value a
line. --out writes the vectors too, as .npy, .arrow, and PLINK's .eigenval and .eigenvec.`,
		Example: `  gramstore eigen kinship.csv --top 5
  gramstore eigen s3://bucket/grm --top 10 --out pca --plot pca.png
  gramstore eigen s3://bucket/kernel --top 5 --center --rtol 1e-4`,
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
	c.Flags().Float64Var(&o.Rtol, "rtol", 0, "work until each value is within the share `R` of itself (default 0.01)")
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
	f["errors"], f["resolved"], f["explained"] = s.Errors, s.Resolved, s.Explained
	if s.Angles != nil {
		f["angles"] = s.Angles
	}
	if s.Unseen > 0 {
		f["unseen"] = s.Unseen
	}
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
	text := printValues
	if isTerminal(a.stdout) {
		text = printTable
	}
	err := a.printJob(ctx, s.Report, f, func(w io.Writer) { text(w, s) })
	if err != nil || a.shared.json {
		return err
	}
	if s.Passes > 0 {
		fmt.Fprintf(a.stderr, "passes: %d; the largest residual is %.2g\n", s.Passes, slices.Max(s.Residuals))
	}
	if !s.Converged && !isTerminal(a.stdout) {
		fmt.Fprintf(a.stderr, "accuracy: %d of %d resolved; each value may be off by up to %.2g\n", countTrue(s.Resolved), len(s.Values), s.ErrorEstimate)
	}
	return nil
}

func countTrue(flags []bool) (count int) {
	for _, flag := range flags {
		if flag {
			count++
		}
	}
	return count
}

func digitsOf(s *algo.Spectrum) int {
	if s.Converged {
		return 10
	}
	return 6
}

// printValues prints one value a line, for programs.
func printValues(w io.Writer, s *algo.Spectrum) {
	for _, v := range s.Values {
		fmt.Fprintf(w, "%.*g\n", digitsOf(s), v)
	}
}

// printTable prints the values with their errors, for people.
func printTable(w io.Writer, s *algo.Spectrum) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	angle := ""
	if s.Angles != nil {
		angle = "angle\t"
	}
	fmt.Fprintf(table, "\teigenvalue\terror\t%sof trace\tresolved\t\n", angle)
	for i, v := range s.Values {
		if s.Angles != nil {
			angle = fmt.Sprintf("%.1f°\t", s.Angles[i])
		}
		verdict := "no"
		if s.Resolved[i] {
			verdict = "yes"
		}
		fmt.Fprintf(table, "%d\t%#.*g\t±%.2g\t%s%.2f%%\t%s\t\n", i+1, digitsOf(s), v, s.Errors[i], angle, 100*s.Explained[i], verdict)
	}
	table.Flush()
}

func (a *app) drawSpectrum(ctx context.Context, s *algo.Spectrum, url string) (string, error) {
	b, key, err := a.resources.Client.OpenFile(url)
	if err != nil {
		return "", err
	}
	var picture bytes.Buffer
	title := fmt.Sprintf("%s (n = %s, %s)", path.Base(filepath.ToSlash(a.matrix.URL)), grouped(s.N), s.Method)
	if err := plot.Spectrum(&picture, pictureFormat(url), s.Values, s.Errors, s.Vectors, title); err != nil {
		return "", err
	}
	return b.URL(key), bucket.PutBytes(ctx, b, key, picture.Bytes())
}
