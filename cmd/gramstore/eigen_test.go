package main

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/testing/algotest"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// list returns a key of the result that has an item for each value.
func list[T any](r reply, key string) (items []T) {
	all, _ := r.all[key].([]any)
	for _, item := range all {
		items = append(items, item.(T))
	}
	return items
}

func TestEigenSaysWhatItHasResolved(t *testing.T) {
	const n, k = 2100, 4
	c, m := newConsole(t), algotest.Cohort(n)
	c.write("a.npy", mt.Entry(m.At).NPY(8, n))
	want := m.Top(k + 2)
	covered := func(r reply) {
		t.Helper()
		errors := list[float64](r, "errors")
		for i, value := range r.Eigenvalues {
			if math.Abs(value-want[i]) > errors[i] {
				t.Errorf("%s: value %d is %g ± %g, want %g", r.Method, i+1, value, errors[i], want[i])
			}
		}
	}

	r := c.json("eigen @a.npy --top 4 --out @pca")
	covered(r)
	if slices.Contains(list[bool](r, "resolved"), false) || slices.Max(list[float64](r, "angles")) > 5 {
		t.Errorf("the spikes are not resolved: %v", r.all)
	}
	c.near("the first share of the trace", 0.01, list[float64](r, "explained")[:1], want[0]/m.Trace())

	r = c.json("eigen @a.npy --top 6 --max-read 8MiB")
	covered(r)
	if list[bool](r, "resolved")[5] || r.all["converged"] != false || !strings.Contains(strings.Join(r.Warnings, ""), "--max-read") {
		t.Errorf("with no room for a pass: %v", r.all)
	}

	plan := c.json("eigen @a.npy --top 4 --dry-run").all["plan"].(map[string]any)
	if least := plan["least_bytes"].(float64); least <= 0 || least > plan["bytes"].(float64) {
		t.Errorf("the plan is %v", plan)
	}
	c.refused("eigen @a.npy --top 2 --rtol 0", 2, "--rtol")
	c.refused("eigen @a.npy --top 2 --rtol 0.1 --eps 0.1", 2, "give one of them")
	c.refused("eigen @a.npy --top 2 --center --method length-squared", 2, "use auto, rpcholesky or scan")
}

func TestEigenWarnsOfAnIndefiniteMatrix(t *testing.T) {
	c := newConsole(t)
	c.write("a.csv", []byte("1,0.9,-0.9\n0.9,1,0.9\n-0.9,0.9,1\n"))
	r := c.json("eigen @a.csv --top 1")
	c.near("the eigenvalue", 1e-12, r.Eigenvalues, 1.9)
	if !strings.Contains(strings.Join(r.Warnings, ""), "indefinite: it has an eigenvalue of -0.8") {
		t.Errorf("the warnings are %q", r.Warnings)
	}
}

func TestEigenTable(t *testing.T) {
	var got strings.Builder
	printTable(&got, &algo.Spectrum{Values: []float64{458.25, 7.5}, Errors: []float64{0.012, 1.3}, Explained: []float64{0.0191, 0.0003}, Resolved: []bool{true, false}})
	want := "     eigenvalue   error  of trace  resolved\n" +
		"  1     458.250  ±0.012     1.91%       yes\n" +
		"  2     7.50000    ±1.3     0.03%        no\n"
	if got.String() != want {
		t.Errorf("got\n%swant\n%s", got.String(), want)
	}
}
