package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/ingest"
	"github.com/gramstore/gramstore/internal/numeric/dense"
	"github.com/gramstore/gramstore/internal/source"
)

const demoRank = 10

func (a *app) demoCommand() *cobra.Command {
	var n int
	c := &cobra.Command{
		Use:   "demo",
		Short: "Build a matrix larger than the memory budget, and try each routine on it",
		Long: `Builds a kernel matrix of about 800 MB in a temporary directory, runs each routine on it
by rejection sampling in 128MiB of memory, and prints the estimates beside the exact values.`,
		Example: `  gramstore demo`,
		Args:    arguments(),
		RunE: a.action(func(ctx context.Context, _ []string) error {
			if err := a.refusesRows("phi-max", "dry-run", "engine"); err != nil {
				return err
			}
			if n < 500 || n > 100_000 {
				return usage("--points is %d, but must lie between 500 and 100000", n)
			}
			if !a.command.Flags().Changed("memory") {
				a.setMemory(128 * size.MiB)
			}
			dir, err := os.MkdirTemp(a.shared.tempDir, "gramstore-demo-*")
			if err != nil {
				return err
			}
			defer os.RemoveAll(dir)
			return a.demo(ctx, dir, n)
		}),
	}
	c.Flags().IntVar(&n, "points", 14_000, "the order of the matrix")
	return c
}

// demoPoints draws points around a few centres of very different popularity.
func demoPoints(n int, seed uint64) *formats.Points {
	const d, centres = 5, 12
	rng := rand.New(rand.NewPCG(seed, 0))
	centre := make([]float64, centres*d)
	for i := range centre {
		centre[i] = 1.5 * rng.NormFloat64()
	}
	p := &formats.Points{N: n, D: d}
	for range n {
		c := min(centres-1, int(2.5*rng.ExpFloat64()))
		for _, x := range centre[c*d : (c+1)*d] {
			p.Values = append(p.Values, x+0.6*rng.NormFloat64())
		}
	}
	return p
}

// demoRow is an estimate beside its exact value.
type demoRow struct {
	Quantity  string  `json:"quantity"`
	Method    string  `json:"method"`
	Estimate  float64 `json:"estimate"`
	Exact     float64 `json:"exact"`
	ShareRead float64 `json:"share_read"`
}

func (a *app) demo(ctx context.Context, dir string, n int) error {
	fmt.Fprintf(a.stderr, "Building a %s x %s Gaussian kernel matrix: %s on disk, with a memory budget of %s.\n",
		grouped(n), grouped(n), size.Decimal(4*int64(n)*int64(n)), size.Flag(a.resources.Memory))
	// Small blocks suit a local disk, where a read is cheap.
	target := ingest.Target{URL: dir, BlockBytes: 4 * size.KiB, ShardBytes: 64 * size.MiB}
	if _, err := ingest.FromPoints(ctx, a.resources, target, demoPoints(n, a.shared.seed), ingest.Kernel{Name: "gaussian", Bandwidth: 2}); err != nil {
		return err
	}
	o, err := a.open(ctx, dir)
	if err != nil {
		return err
	}
	d := demonstration{app: a, oracle: a.matrix.Oracle(), options: o}
	for _, part := range []func(context.Context) error{d.norm, d.samples, d.spectrum} {
		if err := part(ctx); err != nil {
			return err
		}
	}
	return a.print(ctx, result{n: n, method: "demo", fields: fields{"results": d.rows}, text: func(w io.Writer) {
		t := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
		fmt.Fprintln(t, "\nquantity\tmethod\testimate\texact\tmatrix read")
		for _, r := range d.rows {
			fmt.Fprintf(t, "%s\t%s\t%.5g\t%.5g\t%s\n", r.Quantity, r.Method, r.Estimate, r.Exact, percent(r.ShareRead))
		}
		t.Flush()
		fmt.Fprintln(w, "\nThe exact values took whole passes over the matrix. Next: gramstore eigen YOUR-FILE --top 5")
	}})
}

type demonstration struct {
	*app
	oracle  algo.Oracle
	options algo.Options
	rows    []demoRow
	read    int64 // before the routine that is running
}

// share returns the part of the matrix that was read since the last call.
func (d *demonstration) share() float64 {
	before := d.read
	d.read = d.counts().Bytes
	return float64(d.read-before) / float64(d.matrix.Bytes())
}

func (d *demonstration) norm(ctx context.Context) error {
	d.share()
	r, err := algo.Frobenius(ctx, d.oracle, algo.FrobeniusOptions{Options: d.options, Method: algo.Entries, Eps: 0.1})
	if err == nil {
		d.rows = append(d.rows, demoRow{"Frobenius norm", "entries", math.Sqrt(r.Squared), math.Sqrt(d.matrix.FrobeniusSquared), d.share()})
	}
	return err
}

// samples checks how many of the rows drawn are in the longer half.
func (d *demonstration) samples(ctx context.Context) error {
	const count = 1000
	norms, err := d.oracle.(step.Provider).Backend().Norms(ctx)
	if err != nil {
		return err
	}
	sorted := slices.Sorted(slices.Values(norms))
	longer := sorted[len(sorted)/2:]
	d.share()
	r, err := algo.Sample(ctx, d.oracle, count, algo.SampleOptions{Options: d.options, Method: algo.Rejection})
	if err != nil {
		return err
	}
	hits := len(slices.DeleteFunc(r.Indices, func(i int) bool { return norms[i] < longer[0] }))
	d.rows = append(d.rows, demoRow{"samples among the longer half of rows", "rejection", float64(hits) / count, floats.Sum(longer) / floats.Sum(norms), d.share()})
	return nil
}

func (d *demonstration) spectrum(ctx context.Context) error {
	exact, err := algo.Eigen(ctx, d.oracle, demoRank, algo.SpectralOptions{Options: d.options, Method: algo.RPCholesky, Passes: 10})
	if err != nil {
		return err
	}
	for _, o := range []algo.SpectralOptions{
		{Options: d.options, Method: algo.LengthSquared, Sampler: algo.Rejection, Columns: 400},
		{Options: d.options, Method: algo.RPCholesky, Columns: 100},
	} {
		d.share()
		e, err := algo.Eigen(ctx, d.oracle, demoRank, o)
		if err != nil {
			return err
		}
		d.rows = append(d.rows, demoRow{"largest eigenvalue", string(o.Method), e.Values[0], exact.Values[0], d.share()})
		f, err := algo.LowRank(ctx, d.oracle, demoRank, o)
		if err != nil {
			return err
		}
		row := demoRow{fmt.Sprintf("relative squared error at rank %d", demoRank), string(o.Method), f.RelativeError, 0, d.share()}
		row.Exact, err = d.exactError(ctx, f)
		if d.rows = append(d.rows, row); err != nil {
			return err
		}
	}
	return nil
}

// exactError computes |A - X Y'|_F^2 / |A|_F^2 in a pass over the matrix.
func (d *demonstration) exactError(ctx context.Context, f *algo.Factors) (sum float64, err error) {
	const band = 100
	n := d.matrix.N
	buf := dense.New(band, n)
	for lo := 0; lo < n && err == nil; lo += band {
		hi := min(lo+band, n)
		rows := dense.Sub(buf, 0, hi-lo, 0, n)
		err = cmp.Or(ctx.Err(), d.oracle.Rows(ctx, source.Span(lo, hi), 0, n, mat.NewDense(hi-lo, n, rows.Data)))
		dense.Gemm(0, false, true, -1, dense.Sub(f.X.RawMatrix(), lo, hi, 0, demoRank), f.Y.RawMatrix(), 1, rows)
		sum += dense.SumSquares(rows.Data)
		d.progress.update("exact error", int64(hi), int64(n))
	}
	return sum / d.matrix.FrobeniusSquared, err
}
