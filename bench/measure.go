package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
)

// A setting runs with the seeds 1 to maxRuns, while they fit in repeatSeconds.
const maxRuns, repeatSeconds = 5, 20

// A contest is a job that is ready to run.
type contest struct {
	workload   workload
	judge      judge // nil for a job that has no answer to judge
	goal       accuracy
	contenders []contender
}

// A contender is one tool in a contest.
type contender struct {
	tool string
	// ladder has the settings to try, cheapest first, until one meets the goal.
	ladder []setting
	// peer says that it needs Python, and onRequest that only -only runs it.
	peer, onRequest bool
	// yardstick says that it gives no answer to judge.
	yardstick bool
	// prepare, if set, makes the tool's data.
	prepare func(context.Context) error
	// To fill the page cache, a tool that reads everything has the objects below
	// the URL warm read first. One that samples rehearses each run instead.
	warm     string
	rehearse bool
}

type setting struct {
	label string
	run   func(ctx context.Context, seed int) (*outcome, error)
}

// A record is the measurement of one setting: its median run, and its worst accuracy.
type record struct {
	Job      string  `json:"job"`
	Workload string  `json:"workload"`
	N        int     `json:"n"`
	Tool     string  `json:"tool"`
	Setting  string  `json:"setting"`
	Runs     int     `json:"runs"`
	Seconds  float64 `json:"seconds"`
	Requests int64   `json:"requests"`
	Bytes    int64   `json:"bytes"`
	Memory   int64   `json:"memory"`
	Accurate bool    `json:"accurate"`
	accuracy
}

// runJob measures the chosen tools. One that fails does not stop the others.
func (b *bench) runJob(ctx context.Context, j job) error {
	if err := b.connect(); err != nil {
		return err
	}
	if err := b.findTools(ctx); err != nil {
		return err
	}
	if j.needsPeers && b.noPeers != "" {
		say("%s: skipped, since %v", j.name, b.noPeers)
		return nil
	}
	c, err := j.setUp(b, ctx)
	if err != nil {
		return fmt.Errorf("%s: %w", j.name, err)
	}
	var failures []error
	for _, t := range c.contenders {
		if err := ctx.Err(); err != nil {
			return err
		}
		switch {
		case !b.chosen(t):
		case t.peer && b.noPeers != "":
			say("%s: skipped %s, since %v", j.name, t.tool, b.noPeers)
		default:
			if err := b.runContender(ctx, j, c, t); err != nil {
				failures = append(failures, fmt.Errorf("%s, %s: %w", j.name, t.tool, err))
			}
		}
	}
	return errors.Join(failures...)
}

func (b *bench) chosen(t contender) bool {
	if b.only == "" {
		return !t.onRequest
	}
	return slices.ContainsFunc(strings.Split(strings.ToLower(b.only), ","), func(word string) bool {
		return strings.Contains(strings.ToLower(t.tool), word)
	})
}

func (b *bench) runContender(ctx context.Context, j job, c *contest, t contender) error {
	if t.prepare != nil {
		if err := t.prepare(ctx); err != nil {
			return err
		}
	}
	if b.prepareOnly {
		return nil
	}
	if t.warm != "" && t.warm != b.warm {
		if _, err := b.scan(ctx, t.warm); err != nil {
			return err
		}
	}
	records, err := c.climb(ctx, j.name, t)
	if err != nil {
		return err
	}
	b.warm = t.warm
	if last := records[len(records)-1]; last.Memory > last.Bytes/2 { // it held what it read, in place of the cache
		b.warm = ""
	}
	return b.save(records)
}

// climb measures a tool's settings, up to the first that meets the goal.
func (c *contest) climb(ctx context.Context, job string, t contender) (records []record, err error) {
	for _, s := range t.ladder {
		r, err := c.measure(ctx, t, s)
		if err != nil {
			return nil, err
		}
		r.Job, r.Tool = job, t.tool
		records = append(records, r)
		say("%-12s %8.3f s  %-16s %s %s", job, r.Seconds, r.accuracy, r.Tool, r.Setting)
		if r.Accurate {
			break
		}
	}
	return records, nil
}

// measure runs a setting with one seed after another, and stops at an inaccurate result.
func (c *contest) measure(ctx context.Context, t contender, s setting) (record, error) {
	r := record{Workload: c.workload.name, N: c.workload.n, Accurate: true}
	var runs []*outcome
	for seed := 1; r.Accurate && worthRepeating(runs); seed++ {
		if t.rehearse {
			if _, err := s.run(ctx, seed); err != nil {
				return r, err
			}
		}
		o, err := s.run(ctx, seed)
		if err != nil {
			return r, err
		}
		runs = append(runs, o)
		r.Memory = max(r.Memory, o.memory)
		if c.judge == nil || t.yardstick {
			continue
		}
		a, err := c.judge(ctx, o)
		if err != nil {
			return r, err
		}
		r.accuracy, r.Accurate = r.worst(a), a.meets(c.goal)
	}
	slices.SortFunc(runs, func(a, b *outcome) int { return cmp.Compare(a.Seconds, b.Seconds) })
	median := runs[len(runs)/2]
	r.Runs, r.Seconds, r.Requests, r.Bytes = len(runs), median.Seconds, median.IO.Requests, median.IO.Bytes
	r.Setting = cmp.Or(median.note, s.label)
	return r, nil
}

// worthRepeating reports whether one more run would fit, if it took as long as the first.
func worthRepeating(runs []*outcome) bool {
	return len(runs) == 0 || len(runs) < maxRuns && float64(len(runs)+1)*runs[0].Seconds <= repeatSeconds
}

const resultsFile = "results.json"

func (b *bench) load() (all []record, err error) {
	if err := readJSON(b.path(resultsFile), &all); !errors.Is(err, os.ErrNotExist) {
		return all, err
	}
	return nil, nil
}

// save adds one tool's records of one job to the results. They replace its earlier
// ones, and any that came from another workload.
func (b *bench) save(records []record) error {
	all, err := b.load()
	if err != nil {
		return err
	}
	latest := records[0]
	all = slices.DeleteFunc(all, func(r record) bool {
		return r.Job == latest.Job && (r.Tool == latest.Tool || r.Workload != latest.Workload)
	})
	return writeJSON(b.path(resultsFile), append(all, records...))
}
