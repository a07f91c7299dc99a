// Package cluster runs steps as array tasks of an existing scheduler.
//
// The driver and the tasks exchange data through one scratch directory:
//
//	scratch-JOB/STEP/spec     the step, and the matrix that it runs on
//	scratch-JOB/STEP/part-N   the result of one part
//
// JOB and STEP are hashes of content, and objects appear whole or not at all. So
// a task that runs twice writes the same bytes twice, and a driver that starts
// again finds the parts that are finished.
package cluster

import (
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/version"
	"github.com/gramstore/gramstore/internal/exec/engine"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/files/ingest"
	"github.com/gramstore/gramstore/internal/files/matrix"
	"github.com/gramstore/gramstore/internal/method/rejection"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/digest"
	"github.com/gramstore/gramstore/internal/storage/shardfile"
	"github.com/gramstore/gramstore/store/block"
)

// What a submission costs, and the rates of one machine against which it is set.
const (
	submitSeconds  = 15
	bytesPerSecond = 1e9
	flopsPerSecond = 5e10
)

// spec is all that a task needs to know.
type spec struct {
	Matrix *matrix.Ref // nil for a step that opens none
	Views  source.Views
	Step   step.Untyped
	Tasks  int
}

// output is a part's result, and what its task read to get it.
type output struct {
	Result any
	IO     IO
}

// IO counts reading.
type IO struct{ Requests, Bytes, Entries, CacheHits int64 }

func (a IO) plus(b IO, sign int64) IO {
	return IO{a.Requests + sign*b.Requests, a.Bytes + sign*b.Bytes, a.Entries + sign*b.Entries, a.CacheHits + sign*b.CacheHits}
}

func register() {
	for _, s := range slices.Concat(step.Kinds(), ingest.Kinds(), []step.Untyped{step.Erase(&matrix.Check{}), step.Erase(&rejection.Proposals{})}) {
		s.Register()
	}
	for _, v := range source.ViewKinds() {
		gob.Register(v)
	}
}

func partKey(stepKey string, part int) string { return fmt.Sprintf("%s/part-%d", stepKey, part) }

// finished returns the parts of a step that have a result.
func finished(ctx context.Context, b bucket.Bucket, stepKey string) (map[int]bool, error) {
	done := map[int]bool{}
	err := b.List(ctx, stepKey+"/part-", func(o bucket.Info) error {
		if part, err := strconv.Atoi(strings.TrimPrefix(o.Key, stepKey+"/part-")); err == nil {
			done[part] = true
		}
		return nil
	})
	return done, err
}

// Config describes a cluster run.
type Config struct {
	Engine  engine.Engine
	Workers int
	// Always sends out even the steps that do not repay a submission.
	Always bool
	// Command starts a task; the driver adds its version, the scratch directory
	// and the step's name. It holds no secrets.
	Command []string
	// Scratch is the prefix or directory under which the job keeps its files, and
	// Job any text that is the same when the job is run again.
	Scratch, Job string
	// Matrix is the one that the steps read, if any.
	Matrix *matrix.Ref
	// Warn, if set, is told of a job that an interrupt could not cancel.
	Warn func(...string)
}

// Driver is a step.Remote.
type Driver struct {
	config    Config
	resources process.Resources
	parent    bucket.Bucket
	dir       string
	bucket    bucket.Bucket

	mu    sync.Mutex
	io    IO
	tasks int
	used  bool
}

// NewDriver returns the driver of one job. It does no I/O.
func NewDriver(s process.Resources, c Config) (d *Driver, err error) {
	register()
	d = &Driver{config: c, resources: s, dir: shardfile.ScratchPrefix + digest.Of(version.String(), c.Job, c.Matrix) + "/"}
	if d.parent, err = s.Client.Open(c.Scratch); err != nil {
		return nil, err
	}
	d.bucket, err = s.Client.Open(bucket.Join(d.parent.URL(""), d.dir))
	return d, err
}

// Spread implements step.Remote.
func (d *Driver) Spread() int { return d.config.Workers }

// Takes implements step.Remote.
func (d *Driver) Takes(demand step.Demand) bool {
	seconds := demand.Cost.Weight()/bytesPerSecond + demand.Flops/flopsPerSecond
	return demand.Parts > 0 && (d.config.Always || seconds*(1-1/float64(min(d.config.Workers, demand.Parts))) > submitSeconds)
}

func (d *Driver) job(stepKey string, tasks int) engine.Job {
	scratch := d.bucket.URL("")
	command := append(append([]string(nil), d.config.Command...), "--driver", version.String(), "--", scratch, stepKey)
	return engine.Job{Name: "gramstore-" + digest.Of(scratch, stepKey), Tasks: tasks, Command: command, Memory: d.resources.Memory}
}

// Render returns what the driver would submit for a step; only the step's name,
// and with it the job's, differs from one step to the next.
func (d *Driver) Render() (string, error) {
	return d.config.Engine.Render(d.job("STEP", d.config.Workers))
}

// Map implements step.Remote.
func (d *Driver) Map(ctx context.Context, views source.Views, s step.Untyped, reduce func(part int, result any) error) error {
	demand := s.Demand()
	sp := spec{Matrix: d.config.Matrix, Views: views, Step: s, Tasks: min(d.config.Workers, demand.Parts)}
	key := digest.Of(sp)
	d.mu.Lock()
	d.used = true
	d.mu.Unlock()
	before, err := finished(ctx, d.bucket, key)
	if err != nil {
		return err
	}
	if len(before) < demand.Parts {
		if err := digest.Put(ctx, d.bucket, key+"/spec", sp); err != nil {
			return fmt.Errorf("%w; --scratch names another place for a job's working files", err)
		}
		if err := d.config.Engine.Run(ctx, d.job(key, sp.Tasks)); err != nil {
			if ctx.Err() != nil && errors.Is(err, engine.ErrLeftRunning) && d.config.Warn != nil {
				d.config.Warn(err.Error())
			}
			return err
		}
		d.mu.Lock()
		d.tasks += sp.Tasks
		d.mu.Unlock()
	} else {
		d.config.Engine.Clean(ctx, d.job(key, sp.Tasks))
	}
	env := step.Env{Memory: budget.Split(d.resources.Memory).InFlight}
	err = step.Run(ctx, &collector{d, key, demand, before}, env, source.Span(0, demand.Parts), reduce)
	if _, ok := s.Unwrap().(process.Binder); ok && err == nil {
		// These results speak of objects that may be gone by the next run. A step
		// that writes keeps its own receipts, beside what it wrote.
		err = shardfile.DeletePrefix(ctx, d.bucket, key+"/", "")
	}
	return err
}

// collector is the step that fetches the results of another.
type collector struct {
	*Driver
	key    string
	demand step.Demand
	before map[int]bool // the parts that an earlier driver had finished
}

func (c *collector) Demand() step.Demand {
	return step.Demand{Parts: c.demand.Parts, PartBytes: 3 * c.demand.PartBytes, Overlap: 8}
}

func (c *collector) Run(ctx context.Context, _ *step.Env, part int) (any, error) {
	var out output
	err := digest.Get(ctx, c.bucket, partKey(c.key, part), math.MaxInt32, &out)
	switch {
	case errors.Is(err, block.ErrCorrupt):
		if c.bucket.Delete(ctx, partKey(c.key, part)) == nil {
			err = fmt.Errorf("%w; that result is now discarded: run the command again", err)
		}
	case errors.Is(err, bucket.ErrNotFound):
		err = fmt.Errorf("a task's result is missing (%w): the workers must see the same storage as the driver, "+
			"and the same job must not run twice at once; run the command again", err)
	}
	if !c.before[part] {
		c.mu.Lock()
		c.io = c.io.plus(out.IO, 1)
		c.mu.Unlock()
	}
	return out.Result, err
}

// Totals returns what the tasks have read, and how many were submitted.
func (d *Driver) Totals() (read IO, tasks int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.io, d.tasks
}

// Finish removes the scratch directory of a job that has succeeded.
func (d *Driver) Finish(ctx context.Context) error {
	d.mu.Lock()
	used := d.used
	d.mu.Unlock()
	if !used {
		return nil
	}
	return shardfile.DeletePrefix(ctx, d.parent, d.dir, "")
}
