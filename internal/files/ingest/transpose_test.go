package ingest_test

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/base/version"
	"github.com/gramstore/gramstore/internal/exec/cluster"
	"github.com/gramstore/gramstore/internal/exec/engine"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/ingest"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// mirroredFiles writes the two kinds of file that need a transposed copy: a
// triangle, and a square whose triangles average to a.
func mirroredFiles(t *testing.T, a mt.Entry, n int) map[string]string {
	dir := t.TempDir()
	mt.Write(t, dir, "a.grm.id", mt.IDs(n))
	uneven := mt.Entry(func(i, j int) float64 { return a(i, j) + float64((i-j)%3)*0x1p-24 })
	return map[string]string{
		"triangle": mt.Write(t, dir, "a.grm.bin", a.Triangle(4, 0, n)),
		"square":   mt.Write(t, dir, "a.npy", uneven.NPY(8, n)),
	}
}

// The orders and bands leave short bands, short tiles, and groups that span tiles.
func TestMergedBandsAndTheirPrice(t *testing.T) {
	a := smooth().Rounded(4)
	for _, c := range []struct {
		n, band int
		merges  bool
	}{{48, 2, true}, {97, 3, true}, {203, 5, true}, {203, 12, false}} {
		for shape, file := range mirroredFiles(t, a, c.n) {
			t.Run(fmt.Sprint(shape, c), func(t *testing.T) {
				s, to, merged := mt.Resources(t), target(t, c.n), false
				s.Progress = func(stage string, _, _ int64) { merged = merged || stage == "merging" }
				if _, err := ingest.ImportInBands(t.Context(), s, to, file, c.band); err != nil {
					t.Fatal(err)
				}
				if merged != c.merges {
					t.Errorf("merged = %v", merged)
				}
				expect(t, to.URL, c.n, a, 1e-15)

				dry, to := mt.Resources(t), target(t, c.n)
				to.DryRun = true
				plan, err := ingest.ImportInBands(t.Context(), dry, to, file, c.band)
				if err != nil {
					t.Fatal(err)
				}
				// Both runs open the file. The real one also lists and tidies the target.
				const closing = 12
				made, opening := s.Client.Stats(), dry.Client.Stats()
				if extra := float64(made.Requests-opening.Requests) - plan.Reads.Requests; extra < 0 || extra > closing {
					t.Errorf("the dry run said %v requests, and the import made %d", plan.Reads.Requests, made.Requests-opening.Requests)
				}
				if bytes := float64(made.Bytes - opening.Bytes); math.Abs(bytes-plan.Reads.Bytes) > 2*size.KiB {
					t.Errorf("the dry run said %v bytes, and the import read %v", plan.Reads.Bytes, bytes)
				}
			})
		}
	}
}

func TestMergedBandsNameAnAsymmetry(t *testing.T) {
	const n = 97
	to := target(t, n)
	_, err := ingest.ImportInBands(t.Context(), mt.Resources(t), to, mt.Write(t, t.TempDir(), "a.npy", smooth().With(20, 90, -0.5).NPY(4, n)), 3)
	expectError(t, err, "-0.5 at row 20, column 90")
	expectNothing(t, to)
}

func TestBiobankTriangleTakesUnderAMillionRequests(t *testing.T) {
	const n = 488_000
	dir := t.TempDir()
	mt.Write(t, dir, "a.grm.id", mt.IDs(n))
	file := mt.Write(t, dir, "a.grm.bin", smooth().Triangle(4, 0, 100))
	if err := os.Truncate(file, 4*n*(n+1)/2); err != nil {
		t.Skip("the file system has no room for a sparse file of 476 GB:", err)
	}
	s := mt.Resources(t)
	s.Memory = size.GiB
	plan, err := ingest.Import(t.Context(), s, ingest.Target{URL: filepath.Join(dir, "m"), DryRun: true}, []string{file}, formats.Options{}, false)
	if err != nil {
		t.Fatal(err)
	}
	if plan.Reads.Requests > 1e6 || plan.ScratchBytes > 490e9 {
		t.Errorf("%v requests, and %d bytes of working files", plan.Reads.Requests, plan.ScratchBytes)
	}
	t.Log(plan.Reads, plan.ScratchBytes)
}

// inProcess is a scheduler whose tasks share only storage with their driver.
type inProcess struct {
	engine.Engine
	t *testing.T
}

func (e inProcess) Run(ctx context.Context, job engine.Job) error {
	last := len(job.Command) - 1
	for index := range job.Tasks {
		task := cluster.Task{Driver: version.String(), Scratch: job.Command[last-1], Step: job.Command[last], Index: index}
		if err := cluster.Work(ctx, mt.Resources(e.t), task); err != nil {
			return err
		}
	}
	return nil
}

func TestBandsMergeOnACluster(t *testing.T) {
	const n, workers = 97, 3
	a := smooth().Rounded(4)
	for _, file := range mirroredFiles(t, a, n) {
		s, to := mt.Resources(t), target(t, n)
		driver, err := cluster.NewDriver(s, cluster.Config{Engine: inProcess{t: t}, Workers: workers, Always: true, Scratch: t.TempDir()})
		if err != nil {
			t.Fatal(err)
		}
		s.Remote = driver
		if _, err := ingest.ImportInBands(t.Context(), s, to, file, 3); err != nil {
			t.Fatal(err)
		}
		if _, tasks := driver.Totals(); tasks != 3*workers {
			t.Errorf("%d tasks for three steps on %d workers", tasks, workers)
		}
		expect(t, to.URL, n, a, 1e-15)
	}
}
