package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/files/results"
)

func (a *app) sampleCommand() *cobra.Command {
	o := algo.SampleOptions{P: new(float64)}
	var count int
	var out string
	c := &cobra.Command{
		Use:   "sample MATRIX --count M",
		Short: "Draw rows by squared length, or entries by their p-th power",
		Long: `Draws M independent entries (i, j), each with a chance in proportion to |A_ij|^p,
and prints their rows, one to a line. For p = 2 that is length-squared sampling.`,
		Example: `  gramstore sample s3://bucket/kernel --count 100
  gramstore sample ld.npy --count 1000 --p 1 --pairs --json`,
		Args: arguments("MATRIX"),
		RunE: a.action(func(ctx context.Context, args []string) (err error) {
			if err = cmp.Or(a.required("count"), a.checkOut(ctx, out)); err != nil {
				return err
			}
			if o.Options, err = a.openForJob(ctx, args[0]); err != nil {
				return err
			}
			s, err := algo.Sample(ctx, a.matrix.Oracle(), count, o)
			if err != nil {
				return err
			}
			if a.warn(s.Warnings...); o.DryRun {
				return a.printPlan(ctx, s.Report, nil, "")
			}
			return a.printSamples(ctx, s, out)
		}),
	}
	f := c.Flags()
	f.IntVar(&count, "count", 0, "the number `M` of samples")
	f.Float64Var(o.P, "p", 2, "the power; 0 draws evenly among the nonzero entries")
	f.BoolVar(&o.Pairs, "pairs", false, "print each entry's column too")
	methodFlag(c, &o.Method, "method", "rejection", "rows", "norms")
	f.StringVar(&out, "out", "", "also write samples.tsv to `DIR`, which may be s3://")
	return c
}

// methodFlag adds a flag that takes auto or one of the given methods.
func methodFlag(c *cobra.Command, m *algo.Method, name string, methods ...string) {
	list := "auto"
	for _, method := range methods {
		list += "|" + method
	}
	c.Flags().StringVar((*string)(m), name, "auto", list)
	complete(c, name, append(methods, "auto")...)
}

func (a *app) printSamples(ctx context.Context, s *algo.Samples, out string) error {
	labels, err := a.matrix.Labels(ctx)
	if err != nil {
		return err
	}
	header, places := []string{"index", "label"}, func(k int) []int { return s.Indices[k : k+1] }
	inWhole := a.matrix.Rows.InWindow
	indices := make([]int, len(s.Indices))
	for k, i := range s.Indices {
		indices[k] = inWhole(i)
	}
	f := fields{"indices": indices}
	if s.Pairs != nil {
		pairs := make([][2]int, len(s.Pairs))
		for k, p := range s.Pairs {
			pairs[k] = [2]int{inWhole(p.Row), inWhole(p.Col)}
		}
		header, places = []string{"row", "column", "row_label", "column_label"}, func(k int) []int { return []int{s.Pairs[k].Row, s.Pairs[k].Col} }
		f = fields{"pairs": pairs}
	}
	if s.Method == algo.Rejection || s.Method == algo.Rows {
		f["proposals"] = s.Proposals
	}
	if labels == nil {
		header = header[:len(header)/2]
	} else {
		named := make([]any, len(s.Indices))
		for k, i := range s.Indices {
			if named[k] = labels[i]; s.Pairs != nil {
				named[k] = [2]string{labels[i], labels[s.Pairs[k].Col]}
			}
		}
		f["labels"] = named
	}
	cells := func(k int) (row []string) {
		for _, i := range places(k) {
			row = append(row, strconv.Itoa(inWhole(i)))
		}
		for _, i := range places(k)[:len(header)-len(row)] {
			row = append(row, results.SafeCell(labels[i]))
		}
		return row
	}
	if out != "" {
		table := outputFile{"samples.tsv", func(w io.Writer) error { return results.Table(w, header, len(s.Indices), cells) }}
		if f["files"], err = a.writeOut(ctx, out, result{n: s.N, method: string(s.Method), reason: s.Reason}, []outputFile{table}); err != nil {
			return err
		}
	}
	return a.printJob(ctx, s.Report, f, func(w io.Writer) {
		_ = results.Table(w, cells(0), len(s.Indices)-1, func(k int) []string { return cells(k + 1) }) // w keeps its error
	})
}

func (a *app) frobeniusCommand() *cobra.Command {
	var o algo.FrobeniusOptions
	c := &cobra.Command{
		Use:   "frobenius MATRIX",
		Short: "Estimate the Frobenius norm, with a confidence interval",
		Long: `Estimates the sum of the squared entries to within a factor 1 ± eps, but for a
chance of delta. An imported matrix carries the exact value, which auto prints.`,
		Example: `  gramstore frobenius big.npy --eps 0.05
  gramstore frobenius s3://bucket/kernel --method entries --trials 100000`,
		Args: arguments("MATRIX"),
		RunE: a.action(func(ctx context.Context, args []string) (err error) {
			if o.Options, err = a.openForJob(ctx, args[0]); err != nil {
				return err
			}
			norm, err := algo.Frobenius(ctx, a.matrix.Oracle(), o)
			if err != nil {
				return err
			}
			if a.warn(norm.Warnings...); o.DryRun {
				return a.printPlan(ctx, norm.Report, nil, "")
			}
			f := fields{"frobenius_squared": norm.Squared, "frobenius": math.Sqrt(norm.Squared), "interval": norm.Interval, "samples": norm.Samples}
			return a.printJob(ctx, norm.Report, f, func(w io.Writer) {
				if norm.Samples == 0 && norm.Interval[0] == norm.Interval[1] {
					fmt.Fprintf(w, "frobenius  %.10g\nsquared    %.10g (exact)\n", math.Sqrt(norm.Squared), norm.Squared)
					return
				}
				fmt.Fprintf(w, "frobenius  %.5g\nsquared    %.5g (%.6g%% interval: %.5g to %.5g)\n",
					math.Sqrt(norm.Squared), norm.Squared, 100*(1-o.Delta), norm.Interval[0], norm.Interval[1])
			})
		}),
	}
	f := c.Flags()
	f.Float64Var(&o.Eps, "eps", 0, "the relative error of the square (default 0.05)")
	f.Float64Var(&o.Delta, "delta", 0.05, "the chance of a larger error")
	f.Int64Var(&o.Trials, "trials", 0, "read exactly `S` entries, in place of --eps")
	methodFlag(c, &o.Method, "method", "entries", "rows", "scan")
	return c
}
