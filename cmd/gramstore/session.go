package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/exec/cluster"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/matrix"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// session is what a running command has open.
type session struct {
	start   time.Time
	running bool // the command line was accepted
	command *cobra.Command
	args    []string

	resources process.Resources
	read      formats.Options // how to read the user's files
	progress  *progress
	matrix    *matrix.Matrix
	driver    *cluster.Driver
	warnings  []string
	selected  fields // what a selection adds to the result
}

func (a *app) begin(c *cobra.Command, args []string) error {
	a.command, a.args = c, args
	read, err := a.shared.textOptions()
	if err != nil {
		return err
	}
	if err := checkValues(c.Flags()); err != nil {
		return err
	}
	if err := a.cluster.check(c.Flags()); err != nil {
		return err
	}
	if dir := a.shared.tempDir; dir != "" {
		if info, err := os.Stat(dir); err != nil || !info.IsDir() {
			return usage("--temp-dir %s is not a directory", dir)
		}
	}
	a.read, a.shared.s3.TempDir = read, a.shared.tempDir
	a.progress = newProgress(a.stderr)
	a.resources = process.Resources{Client: bucket.NewClient(a.shared.s3), Concurrency: a.shared.s3.Concurrency,
		TempDir: a.shared.tempDir, Progress: a.progress.update}
	a.setMemory(int64(a.shared.memory))
	return a.admitURLs(c.Flags(), args)
}

// admitURLs leaves the queries of the command line's URLs with the client, so that no
// message or result can show them.
func (a *app) admitURLs(flags *pflag.FlagSet, args []string) (err error) {
	for k := 0; k < len(args) && err == nil; k++ {
		args[k], err = a.resources.Client.Admit(args[k])
	}
	flags.Visit(func(f *pflag.Flag) {
		if err != nil || f.Name == "endpoint" || !bucket.IsWeb(f.Value.String()) {
			return
		}
		var bare string
		bare, err = a.resources.Client.Admit(f.Value.String())
		if err == nil {
			err = f.Value.Set(bare)
		}
	})
	return err
}

func (a *app) setMemory(bytes int64) {
	if a.resources.Memory = bytes; a.limitMemory != nil {
		a.limitMemory(max(bytes, budget.Min))
	}
}

func (a *app) close() {
	if a.resources.Client == nil {
		return
	}
	a.progress.clear()
	if a.matrix != nil {
		if err := a.matrix.Close(); err != nil {
			a.warn(err.Error())
		}
	}
	a.resources.Client.Close()
}

// warn prints warnings at once, and keeps them for a JSON result.
func (a *app) warn(warnings ...string) {
	for _, w := range warnings {
		a.progress.clear()
		fmt.Fprintln(a.stderr, "warning:", w)
		a.warnings = append(a.warnings, w)
	}
}

// open opens a matrix, and returns the routines' options for it.
func (a *app) open(ctx context.Context, url string) (o algo.Options, err error) {
	// Too little memory is for the job to refuse, since only it knows its floor.
	enough := a.resources
	enough.Memory = max(enough.Memory, budget.Min)
	if a.matrix, err = matrix.Open(ctx, enough, url, a.read); err != nil {
		return o, err
	}
	a.matrix.Resources.Memory = a.resources.Memory
	a.warn(a.matrix.Warnings...)
	o = algo.Options{Seed: a.shared.seed, PhiMax: a.shared.phiMax, DryRun: a.shared.dryRun, Progress: a.resources.Progress}
	o.Keep, o.MaxRead = a.matrix.Rows.Keep, max(1, int64(a.shared.maxRead))
	a.noteRows(a.matrix.Rows)
	return o, nil
}

// openForJob is open for a command whose steps a cluster may run.
func (a *app) openForJob(ctx context.Context, url string) (algo.Options, error) {
	o, err := a.open(ctx, url)
	if err != nil || a.cluster.local() {
		return o, err
	}
	ref, shared := a.matrix.Ref()
	if !shared {
		return o, usage("workers cannot read %s in place: store it with gramstore import first", url)
	}
	if ref.File != nil && a.cluster.scratch == "" {
		return o, usage("a cluster run on a file needs --scratch, a prefix or shared directory for its working files")
	}
	var sources []string
	if a.matrix.Source != nil {
		sources = append(sources, a.matrix.Source.Parts[0].URL)
	}
	err = a.useCluster(ref.URL, &ref, sources...)
	a.matrix.Resources.Remote = a.resources.Remote
	return o, err
}

// labelsOf returns the labels of the given rows, or of all for nil. It returns
// nil if the matrix has none.
func (a *app) labelsOf(ctx context.Context, rows []int) ([]string, error) {
	labels, err := a.matrix.Labels(ctx)
	if labels == nil || rows == nil {
		return labels, err
	}
	picked := make([]string, len(rows))
	for k, i := range rows {
		picked[k] = labels[i]
	}
	return picked, nil
}
