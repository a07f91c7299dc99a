package main

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"

	"github.com/gramstore/gramstore/internal/files/results"
)

// A job is one group of rows in the table.
type job struct {
	name, title string
	setUp       func(*bench, context.Context) (*contest, error)
	needsPeers  bool // to make its workload
}

func jobs() []job {
	return []job{
		{name: "eigen", title: "top 20 of a kernel, each to 1%", setUp: (*bench).eigenJob},
		{name: "converged", title: "top 20 of a kernel, each to 1e-6", setUp: (*bench).convergedJob},
		{name: "relationship", title: "top 6 of a relationship matrix, to 1% and 5°", setUp: (*bench).relationshipJob, needsPeers: true},
		{name: "solve", title: "a solve with shift 0.1, to 1e-6", setUp: (*bench).solveJob},
		{name: "million", title: "top 10 of a kernel that is not stored, each to 1%", setUp: (*bench).millionJob},
		{name: "lowrank", title: "factors of rank 20", setUp: (*bench).lowRankJob},
		{name: "write", title: "storing a kernel", setUp: (*bench).writeJob},
	}
}

// The tools. Those of gramstore all start with ours.
const (
	ours           = "gramstore"
	oursKernel     = ours + " kernel"
	oursImport     = ours + " import"
	cholesky       = "NumPy pivoted Cholesky"
	dask           = "Dask svd_compressed"
	lobpcg         = "SciPy lobpcg"
	eigsh          = "SciPy eigsh"
	cg             = "SciPy cg"
	sklearn        = "scikit-learn Nystroem"
	sklearnBatches = sklearn + " in batches"
	bareScan       = "bare scan"
	bareUpload     = "bare upload"
	bareReplay     = "bare replay"
)

func (b *bench) eigenJob(ctx context.Context) (*contest, error) {
	c, err := b.topOfDiamonds(ctx, 0.01)
	if err != nil {
		return nil, err
	}
	w := c.workload
	var columns []arguments
	for _, count := range []int{100, 200, 250, 300, 350, 400, 450, 500, 600, 800} {
		columns = append(columns, arguments{"columns": count, "block": 50})
	}
	c.contenders = []contender{
		{tool: ours, rehearse: true, ladder: b.command(w, "eigen --top 20", "")},
		{tool: bareScan, yardstick: true, warm: w.url, ladder: only("", func(ctx context.Context, _ int) (*outcome, error) { return b.scan(ctx, w.url) })},
		b.overZarr(cholesky, "with_numpy.cholesky", w, rows, 20, columns...),
		b.overZarr(dask, "with_dask.svd", w, tiles, 20, daskSteps([][2]int{{10, 1}, {80, 0}, {44, 1}, {44, 2}, {44, 4}})...),
	}
	return c, nil
}

func (b *bench) convergedJob(ctx context.Context) (*contest, error) {
	c, err := b.topOfDiamonds(ctx, 1e-6)
	if err != nil {
		return nil, err
	}
	w := c.workload
	c.contenders = []contender{
		{tool: ours, warm: w.url, ladder: b.command(w, "eigen --top 20 --rtol 1e-6", "")},
		b.overZarr(lobpcg, "with_scipy.lobpcg", w, tiles, 20, lobpcgSteps(64, 2)...),
		b.eigsh(w, 20, 1e-3),
		b.overZarr(dask, "with_dask.svd", w, tiles, 20, daskSteps([][2]int{{20, 2}, {32, 2}, {44, 2}, {44, 3}, {44, 5}})...),
	}
	return c, nil
}

func (b *bench) topOfDiamonds(ctx context.Context, tolerance float64) (*contest, error) {
	w, err := b.diamonds(ctx)
	if err != nil {
		return nil, err
	}
	values, err := b.eigenvalues(ctx, w, 20)
	return &contest{workload: w, judge: against(&outcome{Eigenvalues: values}), goal: accuracy{Error: tolerance}}, err
}

// relationshipJob leaves out pivoted Cholesky, which shrinks spikes over a bulk
// until it has read most rows.
func (b *bench) relationshipJob(ctx context.Context) (*contest, error) {
	const top = 6
	w, truth, err := b.relationship(ctx, top)
	return &contest{workload: w, judge: against(truth), goal: accuracy{Error: 0.01, Degrees: 5}, contenders: []contender{
		{tool: ours, warm: w.url, ladder: b.command(w, "eigen --top 6", "eigenvectors.npy")},
		b.overZarr(lobpcg, "with_scipy.lobpcg", w, tiles, top, lobpcgSteps(24, 1)...),
		b.eigsh(w, top, 1e-2),
		b.overZarr(dask, "with_dask.svd", w, tiles, top, daskSteps([][2]int{{6, 2}, {18, 2}, {14, 3}, {14, 5}, {14, 9}})...),
	}}, err
}

func (b *bench) solveJob(ctx context.Context) (*contest, error) {
	const shift, tolerance, timed = 0.1, 1e-6, 2
	w, err := b.diamonds(ctx)
	if err != nil {
		return nil, err
	}
	rng, normal, rhs := rand.New(rand.NewPCG(3, 4)), make([]float64, w.n), b.temp("rhs.npy")
	for i := range normal {
		normal[i] = rng.NormFloat64()
	}
	if err := writeFile(rhs, func(f io.Writer) error { return results.NPYVector(f, normal) }); err != nil {
		return nil, err
	}
	var counted *outcome
	count := func(ctx context.Context) (err error) {
		counted, err = b.remember(w.name+".cg.json", func() (*outcome, error) {
			return b.call(ctx, "exact.cg", arguments{"points": w.points, "bandwidth": w.bandwidth, "rhs": rhs, "shift": shift, "rtol": tolerance}, "")
		})
		if err != nil {
			return err
		}
		return b.storeZarr(ctx, w, tiles)
	}
	extrapolate := func(ctx context.Context, _ int) (*outcome, error) {
		o, err := b.call(ctx, "with_scipy.cg", arguments{"url": b.zarrURL(w, tiles), "rhs": rhs, "shift": shift, "iterations": counted.Passes, "timed": timed}, "")
		if err != nil {
			return nil, err
		}
		o.Residuals, o.note = counted.Residuals, fmt.Sprintf("%d iterations, extrapolated from %d", counted.Passes, timed)
		return o, nil
	}
	return &contest{workload: w, judge: b.residualOf(w, shift, rhs), goal: accuracy{Error: tolerance}, contenders: []contender{
		{tool: ours, warm: w.url, ladder: b.command(w, fmt.Sprint("solve --shift ", shift), "solution.npy", rhs)},
		{tool: cg, peer: true, prepare: count, warm: b.zarrURL(w, tiles), ladder: only("", extrapolate)},
	}}, nil
}

func (b *bench) millionJob(ctx context.Context) (*contest, error) {
	const top = 10
	w, values, err := b.million(ctx, top)
	nystroem := func(tool string, batch int) contender {
		t := contender{tool: tool, peer: true}
		for _, count := range []int{100, 150, 200, 250, 300, 400, 500, 700, 1000} {
			t.ladder = append(t.ladder, b.function("with_sklearn.nystroem", arguments{"n_components": count},
				arguments{"points": w.points, "bandwidth": w.bandwidth, "top": top, "batch": batch}, ""))
		}
		return t
	}
	return &contest{workload: w, judge: against(&outcome{Eigenvalues: values}), goal: accuracy{Error: 0.01}, contenders: []contender{
		{tool: ours, prepare: func(ctx context.Context) error { return b.storeKernel(ctx, w, "--lazy") }, ladder: b.command(w, "eigen --top 10", "")},
		nystroem(sklearn, 0),
		nystroem(sklearnBatches, 4096),
	}}, err
}

func (b *bench) lowRankJob(ctx context.Context) (*contest, error) {
	w, err := b.diamonds(ctx)
	replay := func(ctx context.Context, seed int) (*outcome, error) {
		log, err := b.reads(ctx, "lowrank", w.url, "--rank", "20", "--seed", fmt.Sprint(seed), "--out", b.temp("out"))
		if err != nil {
			return nil, err
		}
		return b.replay(ctx, log)
	}
	return &contest{workload: w, contenders: []contender{
		{tool: ours, rehearse: true, ladder: b.command(w, "lowrank --rank 20", "X.npy")},
		{tool: bareReplay, ladder: only("", replay)},
	}}, err
}

func (b *bench) writeJob(ctx context.Context) (*contest, error) {
	const name = "written"
	w, err := b.diamonds(ctx)
	afresh := func(write func(ctx context.Context, url string) (*outcome, error)) []setting {
		return only("", func(ctx context.Context, _ int) (*outcome, error) {
			if err := b.remove(ctx, name); err != nil { // what an interrupted run left would be resumed
				return nil, err
			}
			o, err := write(ctx, b.url(name))
			if err != nil {
				return nil, err
			}
			o.IO = traffic{}
			return o, b.remove(ctx, name)
		})
	}
	var file string
	export := func(ctx context.Context) (err error) {
		file, err = b.exported(ctx, w)
		return err
	}
	return &contest{workload: w, contenders: []contender{
		{tool: oursImport, prepare: export, ladder: afresh(func(ctx context.Context, url string) (*outcome, error) {
			return b.gramstore(ctx, "import", file, url)
		})},
		{tool: bareUpload, ladder: afresh(func(ctx context.Context, url string) (*outcome, error) { return b.upload(ctx, w.url, url) })},
		{tool: oursKernel, ladder: afresh(func(ctx context.Context, url string) (*outcome, error) {
			return b.gramstore(ctx, w.kernelCommand(url)...)
		})},
	}}, err
}

// only returns a ladder of one setting.
func only(label string, run func(ctx context.Context, seed int) (*outcome, error)) []setting {
	return []setting{{label, run}}
}

// command is a line of gramstore on a workload and any further inputs. If output
// names a file, the command gets --out, and that file holds the outcome's vectors.
func (b *bench) command(w workload, line, output string, inputs ...string) []setting {
	return only(line, func(ctx context.Context, seed int) (*outcome, error) {
		args := append(strings.Fields(line), "--seed", fmt.Sprint(seed), w.url)
		if output == "" {
			return b.gramstore(ctx, append(args, inputs...)...)
		}
		o, err := b.gramstore(ctx, append(append(args, inputs...), "--out", b.temp("out"))...)
		if err != nil {
			return nil, err
		}
		o.vectors = b.temp("out/" + output)
		return o, nil
	})
}
