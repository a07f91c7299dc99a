package main

import (
	"context"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/testing/s3test"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestEachValueIsJudgedAgainstItself(t *testing.T) {
	judge := against(&outcome{Eigenvalues: []float64{1000, 1}})
	a, err := judge(t.Context(), &outcome{Eigenvalues: []float64{1001, 0.9}})
	check(t, err)
	if math.Abs(a.Error-0.1) > 1e-12 || a.meets(accuracy{Error: 0.01}) {
		t.Errorf("a tenth off in the small value is judged as %v", a)
	}
	if _, err := judge(t.Context(), &outcome{Eigenvalues: []float64{1000}}); err == nil {
		t.Error("a missing value passed")
	}
}

func TestAnglesIgnoreSignAndLength(t *testing.T) {
	want := mat.NewDense(2, 2, []float64{1, 0, 0, 1})
	degrees, err := largestAngle(mat.NewDense(2, 2, []float64{-3, 1, 0, -math.Sqrt(3)}), want)
	check(t, err)
	if math.Abs(degrees-30) > 1e-9 {
		t.Errorf("got %v degrees, want 30", degrees)
	}
	if _, err := largestAngle(mat.NewDense(2, 2, nil), want); err == nil {
		t.Error("zero vectors passed")
	}
}

func TestLadderStopsWhereEverySeedIsAccurate(t *testing.T) {
	step := func(label string, values ...float64) setting {
		return setting{label, func(_ context.Context, seed int) (*outcome, error) {
			return &outcome{Seconds: float64(seed * seed), Eigenvalues: values[seed-1 : seed]}, nil
		}}
	}
	c := &contest{judge: against(&outcome{Eigenvalues: []float64{100}}), goal: accuracy{Error: 0.01}}
	records, err := c.climb(t.Context(), "eigen", contender{ladder: []setting{
		step("lucky", 100, 100, 98), step("good", 100, 99.5, 100, 100, 100), step("never run")}})
	check(t, err)
	if len(records) != 2 || records[0].Accurate || records[0].Runs != 3 {
		t.Fatalf("got %+v", records)
	}
	if r := records[1]; !r.Accurate || r.Setting != "good" || r.Seconds != 9 || math.Abs(r.Error-0.005) > 1e-12 {
		t.Errorf("got %+v, want the median time and the worst error of 5 runs", r)
	}
}

func TestResultsAccumulateIntoThePage(t *testing.T) {
	dir := t.TempDir()
	b := &bench{options: options{dir: dir, page: filepath.Join(dir, "page.md")}}
	check(t, os.WriteFile(b.page, []byte("above\n"+tableStart+"stale\n"+tableEnd+"below\n"), 0o666))
	for _, records := range [][]record{
		{{Job: "eigen", Tool: ours, Seconds: 7, Accurate: true}},
		{{Job: "eigen", Tool: cholesky, Seconds: 0.1}, {Job: "eigen", Tool: cholesky, Seconds: 1, Accurate: true}},
		{{Job: "eigen", Tool: dask, Seconds: 30, Accurate: true}},
		{{Job: "eigen", Tool: ours, Seconds: 0.5, Accurate: true}},
		{{Job: "converged", Tool: ours, Seconds: 10, Accurate: true}},
		{{Job: "converged", Tool: dask, Seconds: 20}},
		{{Job: "converged", Tool: eigsh, Seconds: 90, Accurate: true}},
		{{Job: "converged", Tool: lobpcg, Seconds: 40, Accurate: true}},
	} {
		check(t, b.save(records))
	}
	var out strings.Builder
	check(t, b.report(&out))
	page, err := os.ReadFile(b.page)
	check(t, err)
	text := out.String() + string(page)
	for _, want := range []string{
		"1/2 times the time of NumPy pivoted Cholesky; the target of 1/2.5 is MISSED",
		"1/60 times the time of Dask svd_compressed; the target of 1/25 is met",
		"1/4 times the time of SciPy lobpcg",
		"solve: gramstore against SciPy cg: no pair",
		"| Dask svd_compressed | 20 |  |",
		"above\n" + tableStart + "\n| job |", tableEnd + "below\n",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
	if strings.Contains(text, "stale") || !exists(b.path("benchmark.svg")) {
		t.Error("the old table is left, or there is no plot")
	}
}

func TestToolsGetOnlyALoopbackServer(t *testing.T) {
	variables := map[string]string{"AWS_ACCESS_KEY_ID": "a", "AWS_SECRET_ACCESS_KEY": "b"}
	getenv := func(name string) string { return variables[name] }
	for endpoint, allowed := range map[string]bool{"": false, "http://store.invalid:9000": false, "127.0.0.1:9000": false, "http://127.0.0.1:9000": true} {
		variables["AWS_ENDPOINT_URL"] = endpoint
		if _, err := findServer(getenv); (err == nil) != allowed {
			t.Errorf("endpoint %q: %v", endpoint, err)
		}
	}
	got := server{endpoint: "http://127.0.0.1:9000"}.environment([]string{"HOME=h", "AWS_PROFILE=p", "http_proxy=x", "OPENBLAS_CORETYPE=x"})
	if !slices.Equal(got[:2], []string{"HOME=h", "AWS_ENDPOINT_URL=http://127.0.0.1:9000"}) || !slices.Contains(got, "AWS_EC2_METADATA_DISABLED=true") {
		t.Errorf("a tool's variables are %q", got)
	}
}

func TestJobsRunWithoutPeers(t *testing.T) {
	if os.Getenv("GRAMSTORE_TEST_STRICT") == "" {
		t.Skip("it builds the command, so it runs only with GRAMSTORE_TEST_STRICT")
	}
	s := s3test.Real(t)
	for _, variable := range s.Env() {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
	o := options{dir: t.TempDir(), bucket: s.Bucket, python: os.DevNull, shrink: 50}
	check(t, run(t.Context(), o, []string{"eigen", "relationship", "solve", "lowrank", "write", "clean"}))
	var all []record
	check(t, readJSON(filepath.Join(o.dir, "bench-50", resultsFile), &all))
	var got []string
	for _, r := range all {
		got = append(got, r.Tool)
		if !r.Accurate || r.Runs == 0 {
			t.Errorf("got %+v", r)
		}
	}
	if want := []string{ours, bareScan, ours, ours, bareReplay, oursImport, bareUpload, oursKernel}; !slices.Equal(got, want) {
		t.Errorf("measured %q, want %q", got, want)
	}
}
