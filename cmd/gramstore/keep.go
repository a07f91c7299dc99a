package main

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/gramstore/gramstore/internal/files/formats"
)

// readKeep returns, ascending, the rows that a --keep file lists.
func (a *app) readKeep(ctx context.Context, url string) ([]int, error) {
	lines, err := formats.ReadList(ctx, a.resources.Client, url)
	if err != nil {
		return nil, fmt.Errorf("--keep: %w", err)
	}
	labels, err := a.matrix.Labels(ctx)
	if err != nil {
		return nil, err
	}
	rows, err := resolveKeep(lines, labels, a.matrix.N)
	if err != nil {
		return nil, fmt.Errorf("--keep %s: %w", url, err)
	}
	slices.Sort(rows)
	listed := len(rows)
	if rows = slices.Compact(rows); len(rows) < listed {
		a.warn(fmt.Sprintf("--keep: ignored %s", counted(listed-len(rows), "repeated line")))
	}
	return rows, nil
}

// resolveKeep reads a list as labels or as indices. A first line of "index" or
// "label" settles which, where numbers could be either.
func resolveKeep(lines [][]string, labels []string, n int) ([]int, error) {
	names := newLabelIndex(labels)
	if _, isLabel := names[strings.Join(lines[0], "\t")]; len(lines) > 1 && !isLabel {
		switch strings.ToLower(lines[0][0]) {
		case "index":
			return keepIndices(lines[1:], n, true)
		case "label":
			return names.rows(lines[1:])
		}
	}
	byIndex, indexErr := keepIndices(lines, n, false)
	if labels == nil {
		return byIndex, indexErr
	}
	byLabel, labelErr := names.rows(lines)
	anyLabel := slices.ContainsFunc(lines, func(fields []string) bool {
		_, ok := names[fields[0]]
		return ok
	})
	switch {
	case labelErr == nil && indexErr == nil && !slices.Equal(byLabel, byIndex):
		return nil, fmt.Errorf(`the lines could be labels or indices, which name different rows: add a first line "label" or "index"`)
	case labelErr == nil:
		return byLabel, nil
	case indexErr != nil:
		return nil, labelErr
	case anyLabel:
		return nil, fmt.Errorf(`%w; or, if the lines are indices, add a first line "index"`, labelErr)
	}
	return byIndex, nil
}

// keepIndices reads the first field of each line. In a table, others may follow.
func keepIndices(lines [][]string, n int, table bool) ([]int, error) {
	rows := make([]int, len(lines))
	for k, fields := range lines {
		i, err := strconv.ParseFloat(fields[0], 64) // R writes 1e+05, and NumPy 1.000e+00
		if err != nil || i != math.Trunc(i) || len(fields) > 1 && !table {
			return nil, fmt.Errorf("%q is not an index, and the matrix has no such label: give one index from 0 on each line", strings.Join(fields, " "))
		}
		if i < 0 || i >= float64(n) {
			return nil, fmt.Errorf("index %s is outside the matrix, whose rows are 0 to %d", fields[0], n-1)
		}
		rows[k] = int(i)
	}
	return rows, nil
}

// labelIndex maps a label, and the IID of a genetic one, to its row, or to -1 if
// several rows share it.
type labelIndex map[string]int

func newLabelIndex(labels []string) labelIndex {
	names := labelIndex{}
	add := func(name string, row int) {
		if _, taken := names[name]; taken {
			row = -1
		}
		names[name] = row
	}
	for row, label := range labels {
		add(label, row)
		if _, individual, ok := strings.Cut(label, "\t"); ok {
			add(individual, row)
		}
	}
	return names
}

func (names labelIndex) rows(lines [][]string) ([]int, error) {
	rows := make([]int, len(lines))
	for k, fields := range lines {
		line := strings.Join(fields, " ")
		row, ok := names[line]
		if !ok && len(fields) > 1 { // FID and IID, perhaps before other columns
			if row, ok = names[fields[0]+"\t"+fields[1]]; !ok && fields[0] == "0" {
				row, ok = names[fields[1]]
			}
		}
		if !ok {
			return nil, fmt.Errorf("no row has the label %q: remove that line, or correct it", line)
		}
		if row < 0 {
			return nil, fmt.Errorf("several rows have the label %q: give FID and IID, or indices", line)
		}
		rows[k] = row
	}
	return rows, nil
}
