package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/files/matrix"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/inplace"
	"github.com/gramstore/gramstore/internal/storage/shardfile"
)

// describe returns what info says of a matrix, which may be a file's temporary copy.
func describe(url string, m *shardfile.Manifest, temporary bool) result {
	bytes := int64(m.N) * int64(m.N) * int64(m.Width())
	storage := "in " + counted(m.ShardCount(), "shard")
	if temporary {
		storage = "converted anew by each command; gramstore import stores it"
	}
	if m.Source != nil {
		bytes, storage = m.Source.Bytes(), "read in place from "+m.Source.Parts[0].URL
	}
	if m.Lazy() {
		storage = fmt.Sprintf("computed when read, from %s of points", size.Decimal(m.PointBytes()))
	}
	f := fields{"dtype": m.DType, "trace": m.Trace, "bytes": bytes, "shards": m.ShardCount(), "origin": m.Origin,
		"in_place": m.Source != nil, "labelled": m.Labels != nil}
	if m.Kernel != nil {
		f["kernel"], f["bandwidth"], f["lazy"] = m.Kernel.Name, m.Kernel.Bandwidth, m.Lazy()
	}
	if m.Norms != nil {
		f["frobenius_squared"] = m.FrobeniusSquared
	}
	return result{n: m.N, method: "info", fields: f, text: func(w io.Writer) {
		fmt.Fprintf(w, "matrix     %s\nn          %s\ndtype      %s\nsize       %s, %s\ntrace      %.10g\n",
			url, grouped(m.N), m.DType, size.Decimal(bytes), storage, f["trace"])
		if squares, ok := f["frobenius_squared"].(float64); ok {
			fmt.Fprintf(w, "frobenius  %.10g (squared: %.10g)\n", math.Sqrt(squares), squares)
		}
		if m.Origin != "" {
			fmt.Fprintf(w, "origin     %s\n", m.Origin)
		}
	}}
}

func (a *app) infoCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "info MATRIX",
		Short:   "Print a matrix's size, trace and stored norm",
		Example: `  gramstore info s3://bucket/kernel --json`,
		Args:    arguments("MATRIX"),
		RunE: a.action(func(ctx context.Context, args []string) error {
			if err := a.refuses("phi-max"); err != nil {
				return err
			}
			if _, err := a.resources.Spare(0); err != nil {
				return err
			}
			if _, err := a.open(ctx, args[0]); err != nil {
				return err
			}
			return a.printInfo(ctx)
		}),
	}
}

// printInfo describes the open matrix, or the rows that were chosen of it.
func (a *app) printInfo(ctx context.Context) (err error) {
	m, shown := a.matrix, *a.matrix.Manifest
	if m.Rows.Keep != nil {
		shown.N, shown.Norms = m.Rows.Count(), nil
	}
	shown.Trace, err = m.ChosenTrace(ctx)
	if err != nil {
		return err
	}
	labelled := shown.Labels != nil || a.read.LabelFile != ""
	if m.Source != nil { // nothing has vouched for the file's diagonal
		diagonal, err := m.Diagonal(ctx)
		labels, labelsErr := m.Labels(ctx)
		if err := cmp.Or(err, labelsErr, fault.CheckDiagonal(diagonal, false)); err != nil {
			return m.Explain(ctx, err)
		}
		labelled = labels != nil
	}
	r := describe(m.URL, &shown, m.Converted())
	r.fields["labelled"] = labelled
	return a.print(ctx, r)
}

func (a *app) exportCommand() *cobra.Command {
	var force bool
	c := &cobra.Command{
		Use:   "export MATRIX FILE",
		Short: "Write a matrix, or a submatrix, as .npy, GCTA .grm.bin or text",
		Example: `  gramstore export s3://bucket/grm all.grm.bin
  gramstore export s3://bucket/grm cases.npy --keep cases.txt
  gramstore export s3://bucket/ld locus.ld --range 51000:53500`,
		Args: arguments("MATRIX", "FILE"),
		RunE: a.action(func(ctx context.Context, args []string) error {
			if err := matrix.CheckExportName(args[1]); err != nil {
				return usageError{err}
			}
			if phi := a.shared.phiMax; phi != 0 && !(phi >= 1 && phi <= 1e12) {
				return usage("--phi-max is %g, but must lie between 1 and 1e12", phi)
			}
			if err := matrix.CheckExport(ctx, a.resources.Client, args[1], force); err != nil {
				return err
			}
			o, err := a.open(ctx, args[0])
			if err != nil {
				return err
			}
			n := cmp.Or(len(o.Keep), a.matrix.N)
			if o.DryRun {
				share := float64(n) / float64(a.matrix.N)
				return a.printPlan(ctx, algo.Report{N: n, Method: "export", Plan: streamPlan(a.matrix.Bytes(), share, 0)}, nil, "")
			}
			files, err := a.matrix.Export(ctx, source.Select(o.Keep, o.PhiMax), args[1], force)
			if err != nil {
				return err
			}
			if len(files) > 1 && a.matrix.DType != "float32" {
				a.warn("a .grm.bin holds float32, so the values were rounded")
			}
			f := fields{"files": files}
			rowsFile := files[len(files)-1]
			if len(files) > 1 {
				err = a.warnOfIDs(ctx, rowsFile)
			} else if a.matrix.Rows.Index() != nil {
				rowsFile += matrix.RowsSuffix
				f["rows_file"] = rowsFile
			}
			if err != nil {
				return err
			}
			a.warnOfOrder(rowsFile)
			return a.print(ctx, result{n: n, method: "export", fields: f, text: func(w io.Writer) {
				fmt.Fprintf(w, "wrote %s\n", strings.Join(files, " and "))
			}})
		}),
	}
	c.Flags().BoolVar(&force, "force", false, "replace FILE if it exists")
	return c
}

// streamPlan prices reading a share of so many bytes, beside some small requests.
func streamPlan(bytes int64, share float64, requests int64) algo.Plan {
	read := int64(share * float64(bytes))
	return algo.Plan{Requests: requests + read/price.ReadBytes + 1, Bytes: read, Share: share}
}

func (a *app) verifyCommand() *cobra.Command {
	var all bool
	var sample float64
	c := &cobra.Command{
		Use:   "verify MATRIX",
		Short: "Check a stored matrix for damage",
		Long: `Checks that every object is there, whole and in its place. --sample and --all also
compare the checksums of the data. The exit status is 1 if there is damage.`,
		Example: `  gramstore verify s3://bucket/kernel
  gramstore verify s3://bucket/kernel --all`,
		Args: arguments("MATRIX"),
		RunE: a.action(func(ctx context.Context, args []string) error {
			if !(sample >= 0 && sample <= 1) || all && sample > 0 {
				return usage("give --all, or --sample with a share between 0 and 1, such as 0.01")
			}
			if all {
				sample = 1
			}
			if err := a.refusesRows("phi-max"); err != nil {
				return err
			}
			return a.verify(ctx, args[0], sample)
		}),
	}
	c.Flags().BoolVar(&all, "all", false, "check every block")
	c.Flags().Float64Var(&sample, "sample", 0, "check this `SHARE` of the blocks, chosen at random")
	return c
}

func (a *app) verify(ctx context.Context, url string, share float64) error {
	b, m, err := matrix.ReadManifest(ctx, a.resources, url)
	if err != nil {
		return err
	}
	if err := a.useCluster(b.URL(""), nil); err != nil {
		return err
	}
	if a.shared.dryRun {
		plan := streamPlan(describe(url, m, false).fields["bytes"].(int64), share, 3*int64(m.ShardCount()))
		if m.Lazy() {
			plan = streamPlan(m.PointBytes(), 1, 5)
		}
		if m.Shards != nil {
			plan.Requests += int64(share * (1 - share) * float64(m.Grid().Count()))
		}
		return a.printPlan(ctx, algo.Report{N: m.N, Method: "verify", Plan: plan}, nil, "")
	}
	found, err := matrix.Verify(ctx, a.resources, b, m, share, a.shared.seed)
	if err != nil {
		return err
	}
	if m.Source != nil {
		a.warn("an attached file has no checksums: only its version, and that what was read is finite, are checked")
		a.warn(inplace.File{Layout: *m.Source}.Warnings()...)
	}
	f := fields{"ok": len(found.Damage) == 0, "blocks_checked": found.Blocks, "damage": append([]shardfile.Damage{}, found.Damage...),
		"leftovers": append([]string{}, found.Leftovers...), "foreign": append([]string{}, found.Foreign...)}
	err = a.print(ctx, result{n: m.N, method: "verify", fields: f, text: func(w io.Writer) {
		for _, d := range found.Damage {
			fmt.Fprintln(w, "damage:", d.String())
		}
		if len(found.Leftovers) > 0 {
			fmt.Fprintf(w, "leftovers: %d objects of unfinished work, such as %s, do no harm; once no job is running: gramstore rm --leftovers %s\n",
				len(found.Leftovers), found.Leftovers[0], url)
		}
		if len(found.Foreign) > 0 {
			fmt.Fprintf(w, "foreign: %d objects, such as %s, are no part of the matrix\n", len(found.Foreign), found.Foreign[0])
		}
		if len(found.Damage) == 0 && m.Shards != nil {
			fmt.Fprintf(w, "ok: the structure, and %s of %s blocks\n", grouped(found.Blocks), grouped(m.Grid().Count()))
		} else if len(found.Damage) == 0 {
			fmt.Fprintln(w, "ok")
		}
	}})
	if err == nil && len(found.Damage) > 0 {
		err = fmt.Errorf("%s; the first: %w", counted(len(found.Damage), "finding"), &found.Damage[0])
	}
	return err
}

func (a *app) removeCommand() *cobra.Command {
	var leftovers bool
	c := &cobra.Command{
		Use:   "rm MATRIX",
		Short: "Delete a stored matrix, and nothing else",
		Long: `Deletes the manifest, and then the matrix's other objects. It leaves alone whatever
gramstore did not write, such as an attached file.`,
		Example: `  gramstore rm s3://bucket/kernel`,
		Args:    arguments("MATRIX"),
		RunE: a.action(func(ctx context.Context, args []string) error {
			if err := a.refusesRows("phi-max"); err != nil {
				return err
			}
			r, err := matrix.Remove(ctx, a.resources, args[0], leftovers, a.shared.dryRun)
			if err != nil {
				return err
			}
			f := fields{"removed_objects": r.Objects, "removed_bytes": r.Bytes, "foreign_objects": r.Foreign}
			verb := "removed"
			if r.Hidden {
				f["removed_bytes"], f["hidden_bytes"], verb = int64(0), r.Bytes, "hid"
				a.warn("the bucket keeps deleted objects as old versions, which are still billed; a lifecycle rule that expires noncurrent versions frees them")
			}
			if a.shared.dryRun {
				f["dry_run"], verb = true, "would remove"
			}
			return a.print(ctx, result{n: r.N, method: "rm", fields: f, text: func(w io.Writer) {
				fmt.Fprintf(w, "%s %s, %s\n", verb, counted(r.Objects, "object"), size.Decimal(r.Bytes))
				if r.Foreign > 0 {
					fmt.Fprintf(w, "left %s that gramstore did not write\n", counted(r.Foreign, "object"))
				}
			}})
		}),
	}
	c.Flags().BoolVar(&leftovers, "leftovers", false, "keep the matrix, and delete what unfinished work left beside it")
	return c
}
