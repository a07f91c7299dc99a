// Package process describes what a process may use: its storage client, its memory
// and its temporary space.
package process

import (
	"context"
	"fmt"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// DefaultConcurrency is the most requests in flight, unless the user says.
const DefaultConcurrency = 64

// Resources is a process's resources. Memory and Concurrency must be positive.
type Resources struct {
	Client      *bucket.Client
	Memory      int64
	Concurrency int
	TempDir     string
	Progress    step.Progress // may be nil
	Remote      step.Remote   // may be nil
}

// Binder is a step that reaches storage by itself. Bind is called once, in the
// process that runs its parts.
type Binder interface{ Bind(Resources) error }

// shares are never those of less than the least memory, so that a job can open its
// input, and then name the floor that its size calls for.
func (s Resources) shares() budget.Shares { return budget.Split(max(s.Memory, budget.Min)) }

// Limits returns the share of a coordinator.
func (s Resources) Limits() budget.Reads {
	b := s.shares()
	return budget.Reads{Cache: b.Cache, InFlight: b.InFlight, Concurrency: s.Concurrency}
}

// Spare returns what is left of the workspace after need bytes. It fails if that
// is less than nothing.
func (s Resources) Spare(need int64) (int64, error) {
	if floor := budget.For(need); s.Memory < floor {
		return 0, fmt.Errorf("%w: --memory %s is below the floor for this job; give it --memory %s or more",
			fault.ErrMemory, size.Flag(s.Memory), size.Flag(floor))
	}
	return budget.Split(s.Memory).Workspace - need, nil
}

// Map runs a step that needs no open matrix, beside held bytes of other data.
func Map[R any](ctx context.Context, s Resources, st step.Step[R], held int64, reduce func(part int, result R) error) error {
	spare, err := s.Spare(held + st.Demand().PartBytes)
	if err != nil {
		return err
	}
	if b, ok := st.(Binder); ok {
		if err := b.Bind(s); err != nil {
			return err
		}
	}
	runner := step.Runner{Env: step.Env{Memory: spare, TempDir: s.TempDir}, Remote: s.Remote, Progress: s.Progress}
	return step.Map(ctx, &runner, st, reduce)
}

// Stage returns the progress function of one stage.
func (s Resources) Stage(name string) func(done, total int64) {
	return func(done, total int64) {
		if s.Progress != nil {
			s.Progress(name, done, total)
		}
	}
}

// Workspace returns the bytes that are neither the cache's nor in flight.
func (s Resources) Workspace() int64 { return s.shares().Workspace }

// Private returns the resources for files in this process's temporary directory: no
// cluster sees them, and reading them is no part of a job's I/O.
func (s Resources) Private() Resources {
	s.Client, s.Remote = bucket.NewClient(bucket.Config{}), nil
	return s
}
