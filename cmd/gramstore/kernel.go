package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/formats/pointset"
	"github.com/gramstore/gramstore/internal/files/ingest"
)

const kernelHelp = `Stores the kernel matrix of the rows of POINTS: delimited text, LIBSVM's text, Parquet,
Arrow, .npy or Zarr. Columns of text and of ids are skipped, unless flags choose others.
For points at the Euclidean distance r, and s = r / B:

  gaussian   exp(-s^2 / 2), which is scikit-learn's rbf for G = 1 / (2 B^2)
  laplace    exp(-s); unlike scikit-learn's laplacian, it uses the Euclidean distance
  manhattan  exp(-s), with r the sum of absolute differences: that laplacian, for G = 1 / B
  matern32   (1 + sqrt(3) s) exp(-sqrt(3) s)
  matern52   (1 + sqrt(5) s + 5 s^2 / 3) exp(-sqrt(5) s)
  linear     the inner product, which ignores B`

func (a *app) kernelCommand() *cobra.Command {
	var t ingest.Target
	var k ingest.Kernel
	var p pointFlags
	c := &cobra.Command{
		Use:   "kernel POINTS MATRIX --kernel NAME --bandwidth B",
		Short: "Store the kernel matrix of some points",
		Long:  kernelHelp,
		Example: `  gramstore kernel points.csv s3://bucket/kernel --kernel gaussian --bandwidth 1 --standardize
  gramstore kernel train.parquet kernel --bandwidth median --id name --ignore price
  gramstore kernel million.npy kernel --bandwidth 2 --lazy`,
		Args: arguments("POINTS", "MATRIX"),
		RunE: a.action(func(ctx context.Context, args []string) error {
			if err := k.Check(); err != nil {
				return usageError{err}
			}
			if err := cmp.Or(a.refuses("keep", "remove", "range"), a.refuses(layoutFlags...)); err != nil {
				return err
			}
			if k.Lazy && (t.BlockBytes != 0 || t.ShardBytes != 0) {
				return usage("--lazy stores no blocks or shards; leave out --block-size and --shard-size")
			}
			read, err := a.pointOptions(p)
			if err != nil {
				return err
			}
			if err := a.prepare(&t, args[1]); err != nil {
				return err
			}
			if err := ingest.CheckTarget(ctx, a.resources, t); err != nil {
				return err
			}
			points, err := ingest.ReadPoints(ctx, a.resources, args[0], read)
			if err != nil {
				return err
			}
			a.notePoints(points)
			built, err := ingest.FromPoints(ctx, a.resources, t, points, k)
			return a.printBuilt(ctx, t, built, err)
		}),
	}
	f := c.Flags()
	f.StringVar(&k.Name, "kernel", "gaussian", strings.Join(ingest.KernelNames(), "|"))
	complete(c, "kernel", ingest.KernelNames()...)
	f.Var((*bandwidth)(&k), "bandwidth", "the distance `B` at which points stop being alike, or median for the median distance")
	complete(c, "bandwidth", "median")
	f.Float64Var(&k.Gamma, "gamma", 0, "scikit-learn's `G`, in place of --bandwidth")
	f.BoolVar(&k.Standardize, "standardize", false, "give each column mean 0 and deviation 1")
	f.BoolVar(&k.Lazy, "lazy", false, "store only the points, and compute entries when they are read")
	p.addTo(c)
	targetFlags(c, &t, "float32")
	return c
}

// bandwidth is a flag that is a number, or the word median.
type bandwidth ingest.Kernel

// Type is that of release 1's flag.
func (b *bandwidth) Type() string { return "float64" }

func (b *bandwidth) String() string {
	if b.Median {
		return "median"
	}
	return strconv.FormatFloat(b.Bandwidth, 'g', -1, 64)
}

func (b *bandwidth) Set(text string) error {
	b.Bandwidth, b.Median = 0, strings.EqualFold(text, "median")
	if b.Median {
		return nil
	}
	var err error
	if b.Bandwidth, err = strconv.ParseFloat(text, 64); err != nil {
		return errors.New("give a positive number, or median")
	}
	return nil
}

// pointFlags say which cells of a file are points.
type pointFlags struct {
	columns    pointset.Choice
	headerRows int
	comments   string
}

func (p *pointFlags) addTo(c *cobra.Command) {
	f := c.Flags()
	f.StringSliceVar(&p.columns.Features, "features", nil, "the `LIST` of coordinates, by name or by number from 0, such as x,y or 2-5")
	f.StringSliceVar(&p.columns.Ignore, "ignore", nil, "the `LIST` of columns that are not coordinates")
	f.StringVar(&p.columns.ID, "id", "", "the `COLUMN` that names the points")
	f.IntVar(&p.headerRows, "header-rows", 0, "the header of a text file takes `N` rows (default: detected)")
	f.StringVar(&p.comments, "comments", "", "whether lines that start with # are comments, `yes|no` (default: detected)")
	complete(c, "comments", "yes", "no")
}

// pointOptions returns the options for reading a file of points.
func (a *app) pointOptions(p pointFlags) (formats.Options, error) {
	flags := a.command.Flags()
	for name, empty := range map[string]bool{"features": len(p.columns.Features) == 0, "id": p.columns.ID == ""} {
		if empty && flags.Changed(name) {
			return formats.Options{}, usage("--%s is empty: give it a value, or leave it out", name)
		}
	}
	read := a.read
	read.Columns, read.HeaderRows, read.Comments = p.columns, p.headerRows, p.comments
	read.Columns.DropMissing = read.Select.DropMissing
	if err := read.CheckText(); err != nil {
		return read, usageError{err}
	}
	return read, nil
}

// notePoints says which columns gave the points, and records it for the JSON result.
func (a *app) notePoints(p *formats.Points) {
	a.warn(p.Warnings...)
	a.selected = fields{"features": p.Features()}
	if a.read.Select.DropMissing {
		a.selected["dropped"], a.selected["missing"] = len(p.Dropped), append([]int{}, p.Dropped...)
	}
	if !a.shared.json {
		a.progress.clear()
		fmt.Fprintln(a.stderr, "features:", pointset.Brief(p.Features()))
	}
}
