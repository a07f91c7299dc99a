package algo

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/method/rpcholesky"
	"github.com/gramstore/gramstore/internal/numeric/random"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
)

// job is one call of a routine: its view of the matrix, its memory and its report.
type job struct {
	opts    Options
	backend step.Backend
	runner  *step.Runner
	held    *source.HeldRows
	// layout prices choices; see price.Model.Nominal.
	layout   source.Layout
	n        int
	diagonal []float64
	// norms has the squared lengths of the rows, if they are stored for this view.
	norms []float64
	// trace and diagonalSquares sum the magnitudes and the squares of the diagonal.
	trace, diagonalSquares float64
	largestDiagonal        float64
	stream                 random.Stream
	spare                  int64 // workspace that reserve left over
	notPSD                 bool  // the stored norms show that
	// single says that the rounds and audits of pivots multiply in float32.
	single bool
	// warnedIndefinite says that a method has found negative eigenvalues.
	warnedIndefinite bool
	// ceiling, if norms are stored, is the whole matrix's |A|_F, which no eigenvalue exceeds.
	ceiling float64
	report  Report
}

// run calls routine with a job on a, and returns the job's report.
func run(ctx context.Context, a Oracle, opts Options, routine func(*job) error) (_ Report, err error) {
	defer guard.Catch(&err)
	if opts.PhiMax != 0 && !(opts.PhiMax >= 1 && opts.PhiMax <= 1e12) {
		return Report{}, fault.Invalid("--phi-max is %g, but must lie between 1 and 1e12", opts.PhiMax)
	}
	if opts.MaxRead < 0 {
		return Report{}, fault.Invalid("--max-read is %d, but must be positive", opts.MaxRead)
	}
	backend, err := backendOf(ctx, a)
	if err != nil {
		return Report{}, err
	}
	opts.Memory, opts.TempDir = cmp.Or(opts.Memory, backend.Memory, budget.Default), cmp.Or(opts.TempDir, backend.TempDir)
	j := &job{opts: opts, backend: backend, stream: random.New(opts.Seed)}
	err = j.open(ctx)
	if err == nil {
		defer j.held.Release()
		err = routine(j)
	}
	if err != nil && backend.Explain != nil {
		err = backend.Explain(ctx, err)
	}
	return j.report, err
}

func (j *job) open(ctx context.Context) error {
	whole, norms, err := j.readVectors(ctx)
	if err != nil {
		return err
	}
	var keep []int
	if j.opts.Keep != nil {
		if keep, err = sortKeep(j.opts.Keep, len(whole)); err != nil {
			return err
		}
	}
	views := source.Select(keep, j.opts.PhiMax)
	src, diagonal := views.Apply(j.backend.Source, whole)
	j.layout, j.n, j.diagonal = src.Layout(), len(diagonal), diagonal
	j.layout.Model = j.layout.Nominal()
	if err := fault.CheckDiagonal(diagonal, !views.KeepsEntries()); err != nil {
		return j.layout.InWhole(err)
	}
	for _, d := range diagonal {
		j.trace += math.Abs(d)
		j.diagonalSquares += d * d
		j.largestDiagonal = max(j.largestDiagonal, math.Abs(d))
	}
	if len(views) == 0 {
		j.norms = norms
	}
	j.held = source.NewHeldRows(src, 0, j.n, 0, j.opts.TempDir)
	j.runner = &step.Runner{Views: views, Remote: j.backend.Remote, Progress: j.opts.Progress,
		Env: step.Env{Matrix: j.held, Held: j.held, Diagonal: diagonal, TempDir: j.opts.TempDir}}
	j.report = Report{N: j.n, Index: keep}
	j.checkNorms(norms)
	return nil
}

// readVectors reads, in one round trip, the diagonal and any norms that describe
// the rows as the job will see them.
func (j *job) readVectors(ctx context.Context) (diagonal, norms []float64, err error) {
	g := guard.New()
	if j.backend.Norms != nil && source.Select(nil, j.opts.PhiMax).KeepsEntries() {
		g.Go(func() (err error) { norms, err = j.backend.Norms(ctx); return err })
	}
	diagonal, err = j.backend.Diagonal(ctx)
	err = cmp.Or(err, g.Wait())
	return diagonal, norms, err
}

// checkNorms looks for a row that is longer than a psd matrix allows, which is
// |A_i|^2 <= A_ii |A|_F. A sample could well miss the few entries that do that.
func (j *job) checkNorms(norms []float64) {
	j.ceiling = math.Sqrt(floats.Sum(norms))
	bound := 1.1 * j.ceiling // well clear of any rounding
	for i := 0; i < j.n && norms != nil; i++ {
		if row := j.layout.Stored(i); norms[row] > j.diagonal[i]*bound {
			j.notPSD = true
			j.warn("the stored matrix is not psd: row %d is too long for its diagonal entry. rpcholesky, rejection, rows and entries "+
				"can miss such a row, and be wrong; --phi-max 1 clips it", row)
			return
		}
	}
}

func sortKeep(keep []int, n int) ([]int, error) {
	sorted := slices.Sorted(slices.Values(keep))
	if len(sorted) == 0 {
		return nil, fault.Invalid("--keep selects no rows")
	}
	for k, i := range sorted {
		if i < 0 || i >= n {
			return nil, fault.Invalid("--keep has row %d, but the matrix has rows 0 to %d", i, n-1)
		}
		if k > 0 && i == sorted[k-1] {
			return nil, fault.Invalid("--keep has row %d twice", i)
		}
	}
	return sorted, nil
}

// vectors returns the bytes of k vectors of length n.
func (j *job) vectors(k int) int64 { return 8 * int64(k) * int64(j.n) }

// baseBytes returns the memory of the few vectors that every job has.
func (j *job) baseBytes() int64 {
	whole, _ := j.layout.Whole()
	bytes := j.vectors(4) + 8*int64(whole)
	if j.backend.Norms != nil {
		bytes += 8 * int64(whole)
	}
	return bytes
}

// reserve sets aside the memory that the routine cannot do without.
// What is left goes to held rows and to running
// several parts at once; neither changes a result.
func (j *job) reserve(bytes int64) error {
	need := bytes + j.baseBytes()
	j.spare = j.workspace() - need
	if floor := j.floor(bytes); j.opts.Memory < floor {
		return fault.Mark(fmt.Errorf("--memory %s is below the floor for this job at n = %d: give it --memory %s or more, or ask for less",
			size.Flag(j.opts.Memory), j.n, size.Flag(floor)), ErrMemory)
	}
	j.runner.Env.Memory = min(j.spare/4, 256*size.MiB)
	return j.held.Limit(j.spare - j.runner.Env.Memory)
}

// fits reports whether reserve would grant so many bytes.
func (j *job) fits(bytes int64) bool { return j.opts.Memory >= j.floor(bytes) }

// floor returns the least memory in which reserve would grant so many bytes.
func (j *job) floor(bytes int64) int64 {
	need := bytes + j.baseBytes()
	return max(budget.For(need), budget.Holding(need+j.layout.Resident))
}

func (j *job) workspace() int64 { return budget.Beside(j.opts.Memory, j.layout.Resident) }

// maxRead returns the most bytes that Auto reads of its own accord.
func (j *job) maxRead() float64 { return float64(cmp.Or(j.opts.MaxRead, budget.DefaultRead)) }

// release drops the held rows, unless they are the whole matrix.
func (j *job) release() {
	if !j.held.HasAll() {
		j.held.Release()
	}
}

// copyAll holds the whole matrix. From then on every step runs here.
func (j *job) copyAll(ctx context.Context) error {
	j.runner.Remote = nil
	j.runner.Report("copying the matrix", 0, 1)
	return j.held.LoadAll(ctx)
}

// copyBytes returns the size of a local copy of the matrix.
func (j *job) copyBytes() float64 {
	return float64(j.n) * float64(j.n) * float64(j.layout.ValueWidth())
}

// small reports whether the matrix may be copied, so that any computation reads it once.
func (j *job) small() bool { return j.copyBytes() <= smallBytes }

// matrix returns the steps on chosen rows.
func (j *job) matrix() step.Matrix { return step.Matrix{Runner: j.runner, Single: j.single} }

// operator drops any held rows, reserves bytes, and returns the matrix for up to so
// many passes. They run on a local copy if it fits in the memory that is left, or
// with alwaysCopy even if it must spill.
func (j *job) operator(ctx context.Context, bytes int64, passes int, alwaysCopy bool) (*step.Operator, error) {
	j.release()
	if err := j.reserve(bytes); err != nil {
		return nil, err
	}
	fits := j.copyBytes() <= float64(j.spare-j.runner.Env.Memory)
	worthCopying := j.layout.Fetched() && fits && passes > 1 && j.runner.Remote == nil
	if alwaysCopy || worthCopying {
		if err := j.copyAll(ctx); err != nil {
			return nil, err
		}
	}
	return j.newOperator(j.spare), nil
}

// newOperator returns the matrix for passes, which may use spare bytes to read less.
func (j *job) newOperator(spare int64) *step.Operator {
	if j.held.HasAll() {
		spare = 0
	}
	return step.NewOperator(j.runner, spare)
}

func (j *job) newCholesky() *rpcholesky.Factorization {
	return rpcholesky.New(j.matrix(), j.layout.Precision, j.stream)
}

// phi returns the bound on |A_ij| / sqrt|A_ii A_jj|.
func (j *job) phi() float64 { return max(1, j.opts.PhiMax) }

// slack returns how far rounding may take that ratio past its bound.
func (j *job) slack() float64 { return min(max(4*j.layout.Precision, 1e-6), 2e-3) }

func (j *job) chose(m Method, reason string) { j.report.Method, j.report.Reason = m, reason }

func (j *job) warn(format string, args ...any) {
	j.report.Warnings = append(j.report.Warnings, fmt.Sprintf(format, args...))
}

func (j *job) warnIndefinite() {
	j.warnedIndefinite = true
	j.warn("the matrix has negative eigenvalues beyond its rounding, so it is not psd")
}

// scanWeight returns the cost of one scan, against which all else is measured.
func (j *job) scanWeight() float64 { return j.layout.Scan().Weight() }

// pricing gives the cost of some work, at any storage's prices.
type pricing func(price.Model) price.Cost

func free(price.Model) price.Cost { return price.Cost{} }

// plan reports, for a dry run, the cost of some work on the real storage.
func (j *job) plan(atMost bool, cost pricing) {
	l := j.held.Layout()
	c := cost(l.Model)
	whole := func(x float64) int64 { return int64(math.Ceil(min(x, 1<<62))) }
	j.report.Plan = Plan{Requests: whole(c.Requests), Bytes: whole(c.Bytes), Share: c.Bytes / l.Bytes(), AtMost: atMost}
	if !atMost {
		j.report.Plan.LeastBytes = j.report.Plan.Bytes
	}
}

// planLeast adds to a plan the least that the job may read.
func (j *job) planLeast(cost pricing) {
	j.report.Plan.LeastBytes = min(j.report.Plan.Bytes, int64(min(cost(j.held.Layout().Model).Bytes, 1<<62)))
}

// noteTriangle warns a job that gathers rows from a triangle.
func (j *job) noteTriangle() {
	if rows := j.layout.Rows(64).Weight(); j.layout.Triangular() && j.layout.Bytes() > smallBytes/8 {
		j.warn("the file holds one triangle, so its columns are scattered: 64 of them cost %.2g scans. "+
			"gramstore import costs one scan and makes each column one read", rows/j.scanWeight())
	}
}
