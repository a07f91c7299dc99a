package main

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/files/ingest"
	"github.com/gramstore/gramstore/internal/files/matrix"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/shardfile"
)

// targetFlags adds the flags that say how a matrix is stored.
func targetFlags(c *cobra.Command, t *ingest.Target, dtype string) {
	c.Flags().StringVar(&t.DType, "dtype", "", "float32|float64 (default "+dtype+")")
	complete(c, "dtype", "float32", "float64")
	c.Flags().Var((*byteSize)(&t.BlockBytes), "block-size", "the unit of reading and checking (default 64KiB)")
	c.Flags().Var((*byteSize)(&t.ShardBytes), "shard-size", "the size of an object (default 256MiB)")
}

// prepare completes a target, and sets up any cluster to read the sources.
func (a *app) prepare(t *ingest.Target, url string, sources ...string) error {
	if err := a.refuses("phi-max"); err != nil {
		return err
	}
	if _, err := shardfile.Width(cmp.Or(t.DType, "float32")); err != nil {
		return usageError{err}
	}
	t.URL, t.DryRun = url, a.shared.dryRun
	return a.useCluster(url, nil, sources...)
}

func (a *app) importCommand() *cobra.Command {
	var t ingest.Target
	var symmetrize bool
	c := &cobra.Command{
		Use:   "import FILE... MATRIX",
		Short: "Store a matrix from NumPy, GCTA, PLINK, Zarr, Matrix Market or text files",
		Long: `Stores a matrix file, or its parts in order, checking every entry. The format is
detected. After an interruption, the same command resumes. FILE may also be a lazy kernel,
whose entries are then stored in full.`,
		Example: `  gramstore import cov.npy s3://bucket/cov
  gramstore import big.part_3_*.grm.bin s3://bucket/big --memory 4GiB`,
		Args: arguments("FILE...", "MATRIX"),
		RunE: a.action(func(ctx context.Context, args []string) error {
			files, url := args[:len(args)-1], args[len(args)-1]
			if err := a.prepare(&t, url, files...); err != nil {
				return err
			}
			built, err := matrix.Import(ctx, a.resources, t, files, a.read, symmetrize)
			if err == nil {
				a.noteRows(built.Rows)
			}
			return a.printBuilt(ctx, t, built, err)
		}),
	}
	c.Flags().BoolVar(&symmetrize, "symmetrize", false, "average the two triangles")
	targetFlags(c, &t, "float32 if that holds the file's values, else float64")
	return c
}

func (a *app) attachCommand() *cobra.Command {
	var diagonal string
	c := &cobra.Command{
		Use:   "attach FILE... MATRIX",
		Short: "Make a matrix of a .npy, GCTA or PLINK binary file, without a copy",
		Long: `Stores only a manifest and the diagonal; jobs read FILE where it lies. If FILE changes
later, they fail. It has no checksums, and only what is read is checked.`,
		Example: `  gramstore attach s3://data/ld.npy s3://bucket/ld --diagonal ones`,
		Args:    arguments("FILE...", "MATRIX"),
		RunE: a.action(func(ctx context.Context, args []string) error {
			if err := cmp.Or(a.refuses("phi-max"), a.refuses(selectionFlags...)); err != nil {
				return err
			}
			t := ingest.Target{URL: args[len(args)-1], DryRun: a.shared.dryRun}
			built, err := ingest.Attach(ctx, a.resources, t, args[:len(args)-1], a.read, diagonal)
			if err == nil && t.DryRun {
				plan := algo.Plan{Requests: 20, Bytes: 64 * size.KiB, AtMost: true}
				if diagonal == "" {
					plan.Requests += int64(built.N)
					plan.Bytes = min(built.Source.Bytes(), int64(built.N)*price.RequestBytes)
				}
				plan.Share = min(1, float64(plan.Bytes)/float64(built.Source.Bytes()))
				return a.printPlan(ctx, algo.Report{N: built.N, Method: "attach", Plan: plan}, nil, "")
			}
			return a.printBuilt(ctx, t, built, err)
		}),
	}
	c.Flags().StringVar(&diagonal, "diagonal", "", "`ones|FILE`: the diagonal, which otherwise takes a request for each row")
	return c
}

// printBuilt prints a new matrix as info would.
func (a *app) printBuilt(ctx context.Context, t ingest.Target, built *ingest.Result, err error) error {
	if err != nil {
		return err
	}
	a.warn(built.Warnings...)
	if t.DryRun {
		bytes := int64(built.N) * int64(built.N) * int64(built.Width())
		plan := algo.Plan{Requests: int64(built.Reads.Requests), Bytes: int64(built.Reads.Bytes), Share: built.Reads.Bytes / float64(bytes)}
		note := fmt.Sprintf("writes    %s in %s\n", size.Decimal(bytes), counted(built.ShardCount(), "shard"))
		if built.Lazy() {
			bytes = built.PointBytes() + 8*int64(built.N)
			note = fmt.Sprintf("writes    %s: the points and the diagonal\n", size.Decimal(bytes))
		}
		if built.ScratchBytes > 0 {
			note += fmt.Sprintf("scratch   %s beside them, until the end; more --memory takes fewer requests\n", size.Decimal(built.ScratchBytes))
		}
		return a.printPlan(ctx, algo.Report{N: built.N, Method: algo.Method(a.command.Name()), Plan: plan},
			fields{"shards": built.ShardCount(), "bytes_written": bytes, "scratch_bytes": built.ScratchBytes}, note)
	}
	r := describe(t.URL, built.Manifest, false)
	r.method, r.fields["resumed_shards"] = a.command.Name(), built.Resumed
	if text := r.text; built.Resumed > 0 {
		r.text = func(w io.Writer) {
			text(w)
			fmt.Fprintf(w, "resumed    %s from an earlier run\n", counted(built.Resumed, "shard"))
		}
	}
	return a.print(ctx, r)
}
