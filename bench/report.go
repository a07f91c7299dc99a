package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gramstore/gramstore/internal/base/size"
)

// A target bounds the cost of a tool of gramstore's by that of the best of its rivals.
type target struct {
	job, tool string
	rivals    []string
	// most is the largest allowed ratio, of times or else of peak memory.
	most   float64
	memory bool
}

func targets() []target {
	iterative := []string{dask, lobpcg, eigsh}
	return []target{
		{job: "eigen", tool: ours, rivals: []string{cholesky}, most: 1 / 2.5},
		{job: "eigen", tool: ours, rivals: []string{dask}, most: 1.0 / 25},
		{job: "converged", tool: ours, rivals: iterative, most: 1 / 1.5},
		{job: "relationship", tool: ours, rivals: iterative, most: 1.0 / 2},
		{job: "solve", tool: ours, rivals: []string{cg}, most: 1.0 / 30},
		{job: "million", tool: ours, rivals: []string{sklearn}, most: 1 / 1.5},
		{job: "million", tool: ours, rivals: []string{sklearn}, most: 1.0 / 8, memory: true},
		{job: "lowrank", tool: ours, rivals: []string{bareReplay}, most: 2},
		{job: "write", tool: oursImport, rivals: []string{bareUpload}, most: 1.4},
		{job: "write", tool: oursKernel, rivals: []string{bareUpload}, most: 1.4},
	}
}

// finals returns the last setting that each tool tried in a job: gramstore's
// first, and then the others by their times.
func finals(all []record, job string) (last []record) {
	for _, r := range slices.Backward(all) {
		if r.Job == job && !slices.ContainsFunc(last, func(l record) bool { return l.Tool == r.Tool }) {
			last = append(last, r)
		}
	}
	rank := func(r record) int {
		if strings.HasPrefix(r.Tool, ours) {
			return 0
		}
		return 1
	}
	slices.SortFunc(last, func(a, b record) int { return cmp.Or(rank(a)-rank(b), cmp.Compare(a.Seconds, b.Seconds)) })
	return last
}

// fastest returns the quickest accurate record of the given tools, or nil.
func fastest(sorted []record, tools ...string) *record {
	for _, r := range sorted {
		if r.Accurate && slices.Contains(tools, r.Tool) {
			return &r
		}
	}
	return nil
}

// table returns the results as Markdown.
func table(all []record) string {
	var t strings.Builder
	t.WriteString("| job | tool | seconds | over gramstore's | read | peak memory | worst error |\n|---|---|--:|--:|--:|--:|--:|\n")
	for _, j := range jobs() {
		records := finals(all, j.name)
		if len(records) == 0 {
			fmt.Fprintf(&t, "| %s | not measured | | | | | |\n", j.title)
			continue
		}
		title := fmt.Sprintf("%s: `%s`, n = %d", j.title, records[0].Workload, records[0].N)
		for _, r := range records {
			fmt.Fprintf(&t, "| %s | %s |\n", title, strings.Join(r.cells(fastest(records, ours, oursImport, oursKernel)), " | "))
			title = ""
		}
	}
	return t.String()
}

// cells returns a record's row. Times are compared only between accurate results.
func (r record) cells(baseline *record) []string {
	tool, ratio, read, memory, worst := r.Tool, "", "", "", r.String()
	switch {
	case r.Tool == ours:
		tool = "`gramstore " + r.Setting + "`"
	case strings.HasPrefix(r.Tool, ours):
		tool = "`" + r.Tool + "`"
	case r.Setting != "":
		tool += " (" + r.Setting + ")"
	}
	if !r.Accurate {
		worst += ", **not accurate enough**"
	} else if baseline != nil {
		ratio = figure(r.Seconds / baseline.Seconds)
	}
	if r.Bytes > 0 {
		read = size.Decimal(r.Bytes)
	}
	if r.Memory > 0 {
		memory = fmt.Sprint(r.Memory/size.MiB, " MiB")
	}
	return []string{tool, figure(r.Seconds), ratio, read, memory, worst}
}

// figure rounds to three digits, but never uses an exponent for a large number.
func figure(x float64) string {
	if x >= 100 {
		return fmt.Sprintf("%.0f", x)
	}
	return fmt.Sprintf("%.3g", x)
}

// verdict says whether a target is met.
func (t target) verdict(all []record) string {
	records := finals(all, t.job)
	mine, rival := fastest(records, t.tool), fastest(records, t.rivals...)
	if mine == nil || rival == nil {
		return fmt.Sprintf("%s: %s against %s: no pair of accurate results", t.job, t.tool, strings.Join(t.rivals, " or "))
	}
	ratio, quantity := mine.Seconds/rival.Seconds, "time"
	if t.memory {
		ratio, quantity = float64(mine.Memory)/float64(rival.Memory), "memory"
	}
	word := "MISSED"
	if ratio <= t.most {
		word = "met"
	}
	share := func(x float64) string {
		if x < 1 {
			return "1/" + figure(1/x)
		}
		return figure(x)
	}
	return fmt.Sprintf("%s: %s takes %s times the %s of %s; the target of %s is %s", t.job, t.tool, share(ratio), quantity, rival.Tool, share(t.most), word)
}

// report prints the table and the targets, and updates any page.
func (b *bench) report(w io.Writer) error {
	all, err := b.load()
	if err != nil {
		return err
	}
	fmt.Fprintln(w, table(all))
	for _, t := range targets() {
		fmt.Fprintln(w, t.verdict(all))
	}
	if b.page == "" {
		return nil
	}
	if err := replaceTable(b.page, table(all)); err != nil {
		return err
	}
	return drawPlot(all, filepath.Join(filepath.Dir(b.page), "benchmark.svg"))
}

// The lines around the table in a page.
const tableStart, tableEnd = "<!-- go run ./bench writes this table -->\n", "<!-- end of the table -->\n"

func replaceTable(page, table string) error {
	text, err := os.ReadFile(page)
	if err != nil {
		return err
	}
	before, rest, _ := strings.Cut(string(text), tableStart)
	_, after, found := strings.Cut(rest, tableEnd)
	if !found {
		return fmt.Errorf("%s has no place for the table: add the lines %q and %q", page, tableStart, tableEnd)
	}
	return os.WriteFile(page, []byte(before+tableStart+"\n"+table+"\n"+tableEnd+after), 0o666)
}
