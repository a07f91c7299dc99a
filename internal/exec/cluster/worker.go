package cluster

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/version"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/files/matrix"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/digest"
	"github.com/gramstore/gramstore/store/block"
)

// Task is one element of an array.
type Task struct {
	// Driver is the version of the program that submitted it.
	Driver        string
	Scratch, Step string
	Index         int
}

var errVersion = errors.New("install the driver's version on the nodes, or in the image")

// Permanent reports whether a task that failed with err would fail again.
func Permanent(err error) bool {
	_, entry := errors.AsType[*fault.EntryError](err)
	return entry || errors.Is(err, errVersion) || errors.Is(err, block.ErrCorrupt) || errors.Is(err, bucket.ErrChanged) || errors.Is(err, fault.ErrMemory)
}

// share returns the parts of a task. Those of a panel adjoin, to be read together.
// Others are dealt in turn, since their work may grow from the first to the last.
func (sp *spec) share(task int) (parts []int) {
	count, adjoin := sp.Step.Demand().Parts, panelOf(sp.Step) != nil
	for part := range count {
		if adjoin && part*sp.Tasks/count == task || !adjoin && part%sp.Tasks == task {
			parts = append(parts, part)
		}
	}
	return parts
}

// Work runs those of a task's parts that have no result yet.
func Work(ctx context.Context, s process.Resources, t Task) error {
	if !version.Same(t.Driver, version.String()) {
		return fmt.Errorf("this worker is gramstore %s, and its driver %s: %w", version.String(), t.Driver, errVersion)
	}
	register()
	b, err := s.Client.Open(t.Scratch)
	if err != nil {
		return err
	}
	var sp spec
	if err := digest.Get(ctx, b, t.Step+"/spec", math.MaxInt64, &sp); err != nil {
		return fmt.Errorf("reading the task, from storage that the driver and the workers must share: %w", err)
	}
	done, err := finished(ctx, b, t.Step)
	if err != nil {
		return err
	}
	parts := slices.DeleteFunc(sp.share(t.Index), func(part int) bool { return done[part] })
	if len(parts) == 0 {
		return nil
	}
	env, source, err := sp.prepare(ctx, s)
	if err != nil {
		return err
	}
	if p := panelOf(sp.Step); p != nil {
		err := holdColumns(ctx, &env, p, parts, s.Concurrency)
		defer env.Held.Release()
		if err != nil {
			return err
		}
	}
	var reported IO
	return step.Run(ctx, sp.Step, env, parts, func(part int, r any) error {
		stats := s.Client.Stats()
		now := IO{Requests: stats.Requests, Bytes: stats.Bytes}
		if source != nil {
			now.Entries, now.CacheHits = source.Counts()
		}
		out := output{r, now.plus(reported, -1)}
		reported = now
		return digest.Put(ctx, b, partKey(t.Step, part), out)
	})
}

// prepare opens what the step works on.
func (sp *spec) prepare(ctx context.Context, s process.Resources) (env step.Env, source matrix.Counted, err error) {
	env.TempDir = s.TempDir
	if b, ok := sp.Step.Unwrap().(process.Binder); ok {
		err = b.Bind(s)
	} else if sp.Matrix != nil {
		var diagonal []float64
		if source, diagonal, err = sp.Matrix.Open(ctx, s); err == nil {
			env.Matrix, env.Diagonal = sp.Views.Apply(source, diagonal)
		}
	}
	if err == nil {
		// The driver has fitted one part beside more than a task holds. Half of the
		// rest stays free for the step itself, and for results on their way out.
		env.Memory, err = s.Spare(sp.Step.Demand().PartBytes)
		env.Memory /= 2
	}
	return env, source, err
}
