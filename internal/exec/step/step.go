// Package step holds the heavy steps of every routine. Each is a map over
// parts followed by a reduce in part order. A step is a plain value that gob
// can carry, so goroutines here and array tasks on a cluster run the same code.
//
// Where a result depends on how the work is cut, as a floating-point sum does,
// the cuts depend on the matrix alone. That is why one seed gives one result at
// any memory, concurrency or number of workers.
package step

import (
	"cmp"
	"context"
	"fmt"
	"runtime"

	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
)

// Step is a piece of work in independent parts, each of which gives an R.
type Step[R any] interface {
	Demand() Demand
	// Run computes one part. It may be called for several parts at once, and
	// again for one that it has done.
	Run(ctx context.Context, env *Env, part int) (R, error)
}

// Demand describes a step to whoever runs it.
type Demand struct {
	// Stage names the step for people.
	Stage string
	Parts int
	// Cost is the whole step's reading and writing, and Flops its arithmetic.
	Cost  price.Cost
	Flops float64
	// PartBytes is the memory of one running part, with its result.
	PartBytes int64
	// Overlap is how many parts are worth running at once; 0 means one a core.
	Overlap int
	// Rows lists those that are worth holding between steps.
	Rows []int
}

// Env is what a running part may use. The matrix is absent for a step that
// builds one.
type Env struct {
	Matrix   source.Source
	Diagonal []float64
	// Held, if set, has the rows of Demand.Rows.
	Held *source.HeldRows
	// Memory is what the running parts may take beyond one Demand.PartBytes.
	Memory  int64
	TempDir string
	// Threads is how many cores one part may use. Run sets it.
	Threads int
}

// Remote runs steps on a cluster.
type Remote interface {
	// Spread is the number of parts that would keep the cluster busy.
	Spread() int
	// Takes says whether a step repays a submission.
	Takes(Demand) bool
	// Map runs s on a view of the cluster's matrix.
	Map(ctx context.Context, views source.Views, s Untyped, reduce func(part int, result any) error) error
}

// Progress is told how many of a stage's units are done.
type Progress func(stage string, done, total int64)

// Runner runs steps here or, where that pays, on a cluster.
type Runner struct {
	Env      Env
	Views    source.Views
	Remote   Remote   // may be nil
	Progress Progress // may be nil
}

// Spread returns the fewest parts that a step should offer, if it is free to
// choose.
func (r *Runner) Spread() int {
	if r.Remote == nil {
		return 1
	}
	return r.Remote.Spread()
}

// Report passes progress on, if anybody listens.
func (r *Runner) Report(stage string, done, total int) {
	if r.Progress != nil {
		r.Progress(stage, int64(done), int64(total))
	}
}

// Map runs every part of s, and reduces the results in part order.
func Map[R any](ctx context.Context, r *Runner, s Step[R], reduce func(part int, result R) error) error {
	d := s.Demand()
	r.Report(d.Stage, 0, d.Parts)
	counted := func(part int, result R) error {
		r.Report(d.Stage, part+1, d.Parts)
		return reduce(part, result)
	}
	if r.Remote != nil && r.Remote.Takes(d) {
		return r.Remote.Map(ctx, r.Views, Erase(s), func(part int, result any) error {
			typed, ok := result.(R)
			if !ok {
				return fmt.Errorf("a task gave a %T, where %s gives a %T", result, d.Stage, typed)
			}
			return counted(part, typed)
		})
	}
	if len(d.Rows) > 0 {
		if err := r.Env.Held.Load(ctx, d.Rows); err != nil {
			return err
		}
	}
	return Run(ctx, s, r.Env, source.Span(0, d.Parts), counted)
}

// Run computes the given parts on this machine, and reduces them in that order.
// A result counts against memory until it has been reduced.
func Run[R any](ctx context.Context, s Step[R], env Env, parts []int, reduce func(part int, result R) error) error {
	d, cores := s.Demand(), runtime.GOMAXPROCS(0)
	workers := d.Overlap
	if workers == 0 {
		workers = cores
	}
	workers = max(1, min(workers, len(parts), 1+int(env.Memory/max(1, d.PartBytes))))
	env.Threads = max(1, cores/workers)
	env.Memory = max(0, env.Memory-int64(workers-1)*d.PartBytes) / int64(workers)

	type outcome struct {
		result R
		err    error
	}
	ctx, cancel := context.WithCancel(ctx)
	running := guard.New()
	defer running.Wait() //nolint:errcheck // errors come through the channels
	defer cancel()
	var window []chan outcome
	for k, part := range parts {
		for next := k + len(window); len(window) < workers && next < len(parts); next++ {
			done := make(chan outcome, 1)
			window = append(window, done)
			running.Go(func() error {
				var o outcome
				o.err = guard.Do(func() (err error) {
					o.result, err = s.Run(ctx, &env, parts[next])
					return err
				})
				done <- o
				return nil
			})
		}
		o := <-window[0]
		window = window[1:]
		if err := cmp.Or(o.err, ctx.Err()); err != nil {
			return err
		}
		if err := reduce(part, o.result); err != nil {
			return err
		}
	}
	return nil
}
