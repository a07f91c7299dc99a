package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"strconv"
	"time"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/size"
)

// fields are the keys of a JSON result. docs/commands.md lists them, and none may
// be renamed or removed.
type fields map[string]any

// result is what a command prints: fields under --json, and otherwise text.
type result struct {
	n      int
	method string
	reason string
	fields fields
	text   func(w io.Writer)
}

// ioCounts is all that a command read, with what its tasks did.
type ioCounts struct {
	Requests  int64 `json:"requests"`
	Bytes     int64 `json:"bytes"`
	Entries   int64 `json:"entries"`
	CacheHits int64 `json:"cache_hits"`
	Retries   int64 `json:"retries"`
}

func (a *app) counts() (c ioCounts) {
	stats := a.resources.Client.Stats()
	if a.matrix != nil {
		c.Entries, c.CacheHits = a.matrix.Counts()
	}
	if a.driver != nil {
		read, _ := a.driver.Totals()
		c = ioCounts{Requests: read.Requests, Bytes: read.Bytes, Entries: c.Entries + read.Entries, CacheHits: c.CacheHits + read.CacheHits}
	}
	c.Requests, c.Bytes, c.Retries = c.Requests+stats.Requests, c.Bytes+stats.Bytes, stats.Retries
	return c
}

// record returns a result with the keys that all have.
func (a *app) record(r result) fields {
	all := fields{"n": r.n, "method": r.method, "seed": a.shared.seed, "seconds": time.Since(a.start).Seconds(),
		"io": a.counts(), "warnings": append([]string{}, a.warnings...)}
	if r.reason != "" {
		all["reason"] = r.reason
	}
	if a.driver != nil {
		_, all["tasks"] = a.driver.Totals()
	}
	maps.Copy(all, a.selected)
	maps.Copy(all, r.fields)
	return all
}

// print ends a command that has succeeded.
func (a *app) print(ctx context.Context, r result) error {
	a.progress.clear()
	if a.driver != nil {
		if err := a.driver.Finish(ctx); err != nil {
			a.warn(fmt.Sprintf("the job's working files remain (%v); gramstore rm --leftovers removes them", err))
		}
	}
	w := bufio.NewWriter(a.stdout)
	if !a.shared.json {
		r.text(w)
	} else if err := json.NewEncoder(w).Encode(a.record(r)); err != nil {
		return err
	}
	return w.Flush()
}

// printJob prints the result of a routine, and in text how it was reached.
func (a *app) printJob(ctx context.Context, report algo.Report, f fields, text func(io.Writer)) error {
	err := a.print(ctx, result{report.N, string(report.Method), report.Reason, f, text})
	if c := a.counts(); err == nil && !a.shared.json {
		fmt.Fprintf(a.stderr, "method: %s\nread:   %s in %s (%s of the matrix), %.2f s\n", describeMethod(report),
			size.Decimal(c.Bytes), counted(c.Requests, "request"), percent(float64(c.Bytes)/float64(a.matrix.Bytes())), time.Since(a.start).Seconds())
	}
	return err
}

func describeMethod(r algo.Report) string {
	if r.Reason == "" {
		return string(r.Method)
	}
	return fmt.Sprintf("%s (%s)", r.Method, r.Reason)
}

// printPlan ends a dry run. On a cluster, standard output has only what would be
// submitted, so that it can be saved or checked.
func (a *app) printPlan(ctx context.Context, r algo.Report, extra fields, note string) error {
	p, dollars := r.Plan, float64(r.Plan.Requests)/1000*a.shared.requestPrice
	plan := fields{"requests": p.Requests, "bytes": p.Bytes, "share": p.Share, "at_most": p.AtMost,
		"dollars": dollars, "dollars_per_1000_requests": a.shared.requestPrice}
	if p.LeastBytes > 0 {
		plan["least_bytes"] = p.LeastBytes
	}
	if p.AtMost && p.LeastBytes > 0 {
		note = fmt.Sprintf("least     about %s, if the first reads settle it\n%s", size.Decimal(p.LeastBytes), note)
	}
	maps.Copy(plan, extra)
	f := fields{"dry_run": true, "plan": plan}
	about := "about"
	if p.AtMost {
		about = "at most about"
	}
	cost := fmt.Sprintf("$%.2f", dollars)
	if dollars < 0.01 {
		cost = "under $0.01"
	}
	text := fmt.Sprintf("method    %s\nrequests  %s %s\nbytes     %s %s (%s of the matrix)\ncost      %s in requests, at $%g per 1,000\n%s",
		describeMethod(r), about, grouped(p.Requests), about, size.Decimal(p.Bytes), percent(p.Share), cost, a.shared.requestPrice, note)
	if a.driver != nil {
		submission, err := a.driver.Render()
		if err != nil {
			return err
		}
		if f["submission"] = submission; !a.shared.json {
			a.progress.clear()
			fmt.Fprint(a.stderr, text)
			text = submission
		}
	}
	return a.print(ctx, result{r.N, string(r.Method), r.Reason, f, func(w io.Writer) { fmt.Fprint(w, text) }})
}

// grouped prints a count as in 53,940.
func grouped[T int | int64](count T) string {
	s := strconv.FormatInt(int64(count), 10)
	for at := len(s) - 3; at > 0; at -= 3 {
		s = s[:at] + "," + s[at:]
	}
	return s
}

// counted prints a count with its noun, as in 1 shard and 2 shards.
func counted[T int | int64](count T, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return grouped(count) + " " + noun
}

func percent(share float64) string {
	if share >= 0.1 {
		return fmt.Sprintf("%.0f%%", 100*share)
	}
	return fmt.Sprintf("%.2g%%", 100*share)
}
