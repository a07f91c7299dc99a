package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/gramstore/gramstore/algo"
)

const vectorsHelp = `is .npy or text, with a row for each row of the matrix and a column for each
vector. A table with ids, such as a PLINK phenotype file, is matched to the matrix's labels.`

func (a *app) multiplyCommand() *cobra.Command {
	var out string
	c := &cobra.Command{
		Use:   "multiply MATRIX VECTORS --out DIR",
		Short: "Multiply the matrix by some vectors",
		Long:  "Writes A times VECTORS to product.npy, from one pass over the matrix.\nVECTORS " + vectorsHelp,
		Example: `  gramstore multiply s3://bucket/kernel weights.npy --out fitted
  gramstore multiply big.grm.bin blup/solution.tsv --out breeding-values`,
		Args: arguments("MATRIX", "VECTORS"),
		RunE: a.action(func(ctx context.Context, args []string) error {
			o, x, err := a.openWithVectors(ctx, args[0], args[1], out)
			if err != nil {
				return err
			}
			product, err := algo.Multiply(ctx, a.matrix.Oracle(), x.matrix(), o)
			if err != nil {
				return err
			}
			a.warn(product.Warnings...)
			if o.DryRun {
				return a.printPlan(ctx, product.Report, nil, "")
			}
			return a.printVectors(ctx, vectorResult{"product", product.Y, x, product.Report, fields{}}, out, "")
		}),
	}
	c.Flags().StringVar(&out, "out", "", "write the product to `DIR`, which may be s3://")
	return c
}

func (a *app) solveCommand() *cobra.Command {
	var o algo.SolveOptions
	var shift float64
	var targets []string
	var out string
	c := &cobra.Command{
		Use:   "solve MATRIX RHS --shift S --out DIR",
		Short: "Solve (A + shift I) x = b, for ridge regression, Gaussian processes or BLUP",
		Long:  "Solves (A + S I) x = b for each column b of RHS, and writes solution.npy.\nRHS " + vectorsHelp,
		Example: `  gramstore solve s3://bucket/kernel prices.npy --shift 0.1 --out ridge
  gramstore solve big.grm.bin height.pheno --shift 1 --keep height.pheno --out blup`,
		Args: arguments("MATRIX", "RHS"),
		RunE: a.action(func(ctx context.Context, args []string) error {
			if err := cmp.Or(a.required("shift"), a.positive("tolerance", "passes")); err != nil {
				return err
			}
			common, b, err := a.openWithVectors(ctx, args[0], args[1], out, targets...)
			if err != nil {
				return err
			}
			o.Options = common
			s, err := algo.Solve(ctx, a.matrix.Oracle(), b.matrix(), shift, o)
			if err != nil {
				return err
			}
			a.warn(s.Warnings...)
			if o.DryRun {
				return a.printPlan(ctx, s.Report, nil, "")
			}
			f := fields{"shift": shift, "residuals": s.Residuals, "passes": s.Passes, "converged": s.Converged, "columns": s.Columns}
			return a.printVectors(ctx, vectorResult{"solution", s.X, b, s.Report, f}, out, describeResiduals(s))
		}),
	}
	f := c.Flags()
	f.Float64Var(&shift, "shift", 0, "the number `S`, at least 0, that is added to the diagonal")
	f.StringSliceVar(&targets, "target", nil, "take this `LIST` of columns from RHS, which is then a file of points, such as the kernel's own")
	f.Float64Var(&o.Tolerance, "tolerance", 1e-6, "the relative residual `T` to reach")
	f.IntVar(&o.Passes, "passes", 100, "make at most `P` passes over the matrix")
	f.IntVar(&o.Columns, "columns", 0, "build the preconditioner from `C` columns (default: as many as pay)")
	f.StringVar(&out, "out", "", "write the solution to `DIR`, which may be s3://")
	return c
}

// positive refuses a zero, which the library would take for the default.
func (a *app) positive(flags ...string) error {
	for _, name := range flags {
		if f := a.command.Flags().Lookup(name); f.Value.String() == "0" {
			return usage("--%s is 0, but must be above 0", name)
		}
	}
	return nil
}

func describeResiduals(s *algo.Solution) string {
	verdict := "converged"
	if !s.Converged {
		verdict = "not converged"
	}
	if len(s.Residuals) > 1 {
		verdict = fmt.Sprintf("the largest of %d; %s", len(s.Residuals), verdict)
	}
	return fmt.Sprintf("residual  %.2g (%s)\npasses    %d\n", slices.Max(s.Residuals), verdict, s.Passes)
}
