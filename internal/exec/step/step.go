// Package step holds the heavy steps of every routine. Each is a map over
// parts followed by a reduce in part order. A step is a plain value that gob
// can carry, so goroutines here and array tasks on a cluster run the same code.
//
// Where a result depends on how the work is cut, as a floating-point sum does,
// the cuts depend on the matrix alone. That is why one seed gives one result at
// any memory, concurrency or number of workers.
package step

import (
	"context"
	"runtime"

	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/source"
)

// Step is a piece of work in independent parts.
type Step interface {
	Demand() Demand
	// Run computes one part. It may be called for several parts at once, and
	// again for one that it has done.
	Run(ctx context.Context, env *Env, part int) (Result, error)
}

// Demand describes a step to whoever runs it.
type Demand struct {
	// Stage names the step for people.
	Stage string
	Parts int
	// Cost is the whole step's reading and writing, and Flops its arithmetic.
	Cost  source.Cost
	Flops float64
	// PartBytes is the memory of one running part, with its result.
	PartBytes int64
	// Overlap is how many parts are worth running at once; 0 means one a core.
	Overlap int
	// Hold lists rows that are worth keeping at hand between steps.
	Hold []int
}

// Result is the output of a part, in a form that its step defines.
type Result struct {
	Floats []float64
	Ints   []int64
	Blob   []byte
}

// Reduce takes the results of a step, in part order.
type Reduce func(part int, r Result) error

// Env is what a running part may use. The matrix is absent for a step that
// builds one.
type Env struct {
	Matrix   source.Source
	Diagonal []float64
	// Hold, if set, has the rows of Demand.Hold.
	Hold *source.Hold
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
	Map(ctx context.Context, view source.View, s Step, reduce Reduce) error
}

// Progress is told how many of a stage's units are done.
type Progress func(stage string, done, total int64)

// Runner runs steps here or, where that pays, on a cluster.
type Runner struct {
	Env      Env
	View     source.View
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

// Map runs every part of s.
func (r *Runner) Map(ctx context.Context, s Step, reduce Reduce) error {
	d := s.Demand()
	r.Report(d.Stage, 0, d.Parts)
	counted := func(part int, result Result) error {
		r.Report(d.Stage, part+1, d.Parts)
		return reduce(part, result)
	}
	if r.Remote != nil && r.Remote.Takes(d) {
		return r.Remote.Map(ctx, r.View, s, counted)
	}
	if len(d.Hold) > 0 {
		if err := r.Env.Hold.Load(ctx, d.Hold); err != nil {
			return err
		}
	}
	return Run(ctx, s, r.Env, source.Span(0, d.Parts), counted)
}

// Run computes the given parts on this machine, and reduces them in that order.
// A result counts against memory until it has been reduced.
func Run(ctx context.Context, s Step, env Env, parts []int, reduce Reduce) error {
	d, cores := s.Demand(), runtime.GOMAXPROCS(0)
	workers := d.Overlap
	if workers == 0 {
		workers = cores
	}
	workers = max(1, min(workers, len(parts), 1+int(env.Memory/max(1, d.PartBytes))))
	env.Threads = max(1, cores/workers)
	env.Memory = max(0, env.Memory-int64(workers-1)*d.PartBytes) / int64(workers)

	type outcome struct {
		result Result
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
		if window = window[1:]; o.err == nil {
			o.err = ctx.Err()
		}
		if o.err != nil {
			return o.err
		}
		if err := reduce(part, o.result); err != nil {
			return err
		}
	}
	return nil
}

// Kinds returns one value of each step of this package, for gob to register.
func Kinds() []Step {
	return []Step{&Proposals{}, &RowPass{}, &TrianglePass{}, &Pick{}, &Gram{}, &Combine{}}
}
