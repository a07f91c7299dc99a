package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

func manual(t *testing.T) string {
	return string(mt.Read(t, "..", "..", "docs", "commands.md")) + string(mt.Read(t, "..", "..", "docs", "cluster.md"))
}

func TestJSONKeys(t *testing.T) {
	c, docs := newConsole(t), manual(t)
	c.withGRM(60)
	c.write("p.csv", []byte("x,y\n0,1\n2,3\n5,1\n"))
	const info = "dtype trace bytes shards origin in_place labelled "
	for _, step := range [][2]string{
		{"kernel @p.csv @k --kernel matern52 --bandwidth 2 --standardize --dtype float64", info + "frobenius_squared resumed_shards features kernel bandwidth lazy"},
		{"import @a.grm.bin @m --dry-run", "dry_run plan"},
		{"import @a.grm.bin @m", info + "frobenius_squared resumed_shards"},
		{"attach @a.grm.bin @t", info + "resumed_shards"},
		{"info @m", info + "frobenius_squared"},
		{"info @t", info},
		{"sample @m --count 3 --method norms", "indices labels"},
		{"sample @m --count 3 --p 1 --pairs --method rejection", "pairs labels proposals"},
		{"frobenius @m --method entries --trials 100", "frobenius_squared frobenius interval samples"},
		{"lowrank @m --rank 2 --columns 9 --method length-squared --sampler norms --out @f",
			"rank relative_error relative_error_interval columns passes converged sampler files"},
		{"eigen @m --top 2 --columns 9 --method rpcholesky --passes 2", "eigenvalues errors resolved explained error_estimate columns passes converged residuals"},
		{"export @m @b.npy", "files"},
		{"verify @m --all", "ok blocks_checked damage leftovers foreign"},
		{"rm @m", "removed_objects removed_bytes foreign_objects"},
	} {
		r := c.json(step[0] + " --seed 7")
		want := strings.Fields("n method seed seconds io warnings " + step[1])
		for _, key := range want {
			if r.all[key] == nil || !strings.Contains(docs, "`"+key+"`") {
				t.Errorf("%s: %s is missing from the result or the manual", step[0], key)
			}
		}
		for key := range r.all {
			if !slices.Contains(want, key) && key != "reason" {
				t.Errorf("%s has the unknown key %s", step[0], key)
			}
		}
		for _, key := range []string{"requests", "bytes", "entries", "cache_hits"} {
			if r.all["io"].(map[string]any)[key] == nil {
				t.Errorf("%s lacks io.%s", step[0], key)
			}
		}
		if r.all["seed"] != 7.0 || r.Method == "" || r.Method == "auto" || r.N != 60 && r.N != 3 {
			t.Errorf("%s gave %v", step[0], r.all)
		}
	}
}

func TestValuesAreRightInEveryFormOfMatrix(t *testing.T) {
	const n = 150
	c := newConsole(t)
	a := c.withGRM(n)
	values, squares := exactSpectrum(a, n)
	c.write("a.npy", a.NPY(4, n))
	c.text("import @a.grm.bin @stored")
	c.text("attach @a.npy @attached")
	for _, m := range []string{"@stored", "@stored/manifest.json", "@attached", "@a.npy", "@a.grm.bin", "@a"} {
		c.near(m+" trace", 1e-12, []float64{c.json("info " + m).Trace}, n/3*(4+9+16)/4.0)
		c.near(m+" squares", 1e-9, []float64{c.json("frobenius " + m + " --method scan").Squares}, squares)
		c.near(m+" estimate", 0.1, []float64{c.json("frobenius " + m + " --method entries --eps 0.1").Squares}, squares)
		c.near(m+" error", 1e-6, []float64{c.json("lowrank " + m + " --rank 1 --passes 20").Error}, 1-values[0]*values[0]/squares)
		var printed []float64
		for _, line := range strings.Fields(c.text("eigen " + m + " --top 3 --passes 20")) {
			v, _ := strconv.ParseFloat(line, 64)
			printed = append(printed, v)
		}
		c.near(m+" eigenvalues", 1e-8, printed, values[:3]...)
	}
}

func TestSamplesFollowTheSeedAndCarryLabels(t *testing.T) {
	c := newConsole(t)
	c.withGRM(60)
	const line = "sample @a.grm.bin --count 20 --method rejection"
	r := c.json(line)
	if !slices.Equal(r.Indices, c.json(line+" --memory 48MiB --concurrency 1").Indices) || slices.Equal(r.Indices, c.json(line+" --seed 2").Indices) {
		t.Error("the samples do not depend on the seed alone")
	}
	lines := strings.Split(c.text(line+" --out @s"), "\n")
	if len(r.Indices) != 20 || string(mt.Read(t, c.dir, "s", "samples.tsv")) != "index\tlabel\n"+strings.Join(lines, "\n") {
		t.Fatalf("samples.tsv differs from the output %q", lines)
	}
	for k, i := range r.Indices {
		if r.Labels[k] != fmt.Sprintf("f%d\ts%d", i, i) || !strings.HasPrefix(lines[k], fmt.Sprint(i, "\t")) || !strings.Contains(lines[k], fmt.Sprint("s", i)) {
			t.Errorf("row %d is printed as %q and %q", i, r.Labels[k], lines[k])
		}
	}
}

func TestCompletion(t *testing.T) {
	c := newConsole(t)
	for line, want := range map[string]string{
		"completion bash": "__start_gramstore", "completion zsh": "#compdef gramstore", "completion fish": "complete -c gramstore",
		"__complete eig": "eigen\t", "__complete eigen m --method r": "rpcholesky\n", "__complete kernel --kernel m": "matern52\n",
		"--version": "gramstore version ",
	} {
		if got := c.text(line); !strings.Contains(got, want) {
			t.Errorf("%s printed %.80q, without %q", line, got, want)
		}
	}
}

func TestInterruptedStatus(t *testing.T) {
	c := newConsole(t)
	c.withGRM(60)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	a := &app{stdout: io.Discard, stderr: io.Discard}
	if status := a.run(ctx, []string{"eigen", c.dir + "/a.grm.bin", "--top", "1"}); status != 130 {
		t.Errorf("status %d, want 130", status)
	}
}

func TestDemoEstimatesAndTidiesUp(t *testing.T) {
	c := newConsole(t)
	r := c.json("demo --points 600 --temp-dir @")
	if left, _ := os.ReadDir(c.dir); len(r.Results) != 6 || len(left) > 0 {
		t.Fatalf("got %v, and left %v", r.Results, left)
	}
	for k, row := range r.Results {
		c.near(fmt.Sprint("estimate ", k), 0.25, []float64{row.Estimate}, row.Exact)
	}
}

func TestProgressBar(t *testing.T) {
	var screen strings.Builder
	newProgress(&screen).update("unseen", 1, 2)
	p := &progress{w: &screen}
	p.update("reading", 1, 2)
	p.clear()
	const line = "reading              [============            ]  50%"
	if want := "\r" + line + "\r" + strings.Repeat(" ", len(line)) + "\r"; screen.String() != want {
		t.Errorf("drew %q, want %q", screen.String(), want)
	}
}
