package main

import (
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/gramstore/gramstore/internal/base/size"
)

// A target bounds the time of one job over that of another.
type target struct {
	what, ours, theirs string
	// faster is the least speed-up; within, if that is 0, the most slow-down.
	faster, within float64
	proxied        bool
}

func targets() []target {
	var all []target
	for _, job := range [][2]string{{"eigen", "`eigen`"}, {"lowrank", "`lowrank`"}, {"lowrank-coarse", "`lowrank --eps 0.01`"}} {
		key, name := job[0], job[1]
		all = append(all,
			target{what: name + " against Dask", ours: key, theirs: "dask", faster: 100},
			target{what: name + " against the bare scan", ours: key, theirs: "scan", faster: 10},
			target{what: name + " against its replay", ours: key, theirs: key + "-replay", within: 2})
	}
	return append(all, []target{
		{what: "the paper's `lowrank`, stored norms, against Dask", ours: "paper", theirs: "dask", faster: 20},
		{what: "the paper's `lowrank`, rejection, against Dask", ours: "paper-rejection", theirs: "dask", faster: 20},
		{what: "`frobenius --method rows` against Dask", ours: "rows", theirs: "dask-frobenius", faster: 15},
		{what: "`frobenius --method scan` against the bare scan", ours: "frobenius-scan", theirs: "scan", within: 1.3},
		{what: "`verify --all` against the bare scan", ours: "verify", theirs: "scan", within: 1.3},
		{what: "`sample` against one request at a time, behind the proxy", ours: "sample", theirs: "sample-serial", faster: 25, proxied: true},
		{what: "`kernel` against the bare upload", ours: "kernel", theirs: "upload", within: 1.5},
		{what: "`import` against the bare upload", ours: "import", theirs: "upload", within: 1.5},
		{what: "the matrix product against OpenBLAS", ours: "gemm", theirs: "openblas", within: 1 / 0.7},
		{what: "ten times the n, stored", ours: "stored-1", theirs: "stored-0", within: 12},
		{what: "ten times the n, function oracle", ours: "function-1", theirs: "function-0", within: 12},
	}...)
}

// report prints the measurements and the ratios as Markdown.
func (b *bench) report(w io.Writer) {
	fmt.Fprintf(w, "n = %d (%s), --memory %s, Zarr chunks %s\n\n", b.n, size.Decimal(4*int64(b.n)*int64(b.n)), b.memory, b.chunks)
	fmt.Fprintf(w, "| job | seconds | with %v | requests | bytes | peak RSS | error |\n|---|--:|--:|--:|--:|--:|---|\n", b.latency)
	for _, r := range b.rows {
		if r.proxied {
			continue
		}
		cells := make([]string, 4)
		if slow := b.find(r.key, true); slow != nil {
			cells[0] = fmt.Sprintf("%.3g", slow.Seconds)
		}
		if r.IO.Requests > 0 {
			cells[1] = fmt.Sprint(r.IO.Requests)
		}
		if r.IO.Bytes > 0 {
			cells[2] = size.Decimal(r.IO.Bytes)
		}
		if r.rss > 0 {
			cells[3] = fmt.Sprint(r.rss/size.MiB, " MiB")
		}
		fmt.Fprintf(w, "| %s | %.3g | %s | %s |\n", r.job, r.Seconds, strings.Join(cells, " | "), b.errors(r))
	}
	fmt.Fprint(w, "\n| ratio | measured | target | met |\n|---|--:|--:|---|\n")
	for _, t := range targets() {
		ours, theirs := b.find(t.ours, t.proxied), b.find(t.theirs, t.proxied)
		if ours == nil || theirs == nil {
			continue
		}
		ratio, met := ours.Seconds/theirs.Seconds, map[bool]string{true: "yes", false: "**no**"}
		if t.faster > 0 {
			fmt.Fprintf(w, "| %s | %.3g times faster | %g | %s |\n", t.what, 1/ratio, t.faster, met[1/ratio >= t.faster])
		} else {
			fmt.Fprintf(w, "| %s | %.3g times the time | %.3g | %s |\n", t.what, ratio, t.within, met[ratio <= t.within])
		}
	}
}

func (b *bench) errors(r *row) string {
	var parts []string
	if r.Eigenvalues != nil && r.key != "exact" {
		parts = append(parts, fmt.Sprintf("eigenvalues %.1e", b.truth.eigenError(r)))
	}
	if r.factors != "" {
		parts = append(parts, fmt.Sprintf("excess %.1e", r.excess))
	}
	if r.FrobeniusSquared > 0 {
		parts = append(parts, fmt.Sprintf("norm %.1e", math.Abs(r.FrobeniusSquared/b.truth.squares-1)))
	}
	return strings.Join(parts, ", ")
}
