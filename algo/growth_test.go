//go:build unix

package algo_test

import (
	"fmt"
	"math"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore"
	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/budget"
)

// wave is a Laplace kernel of points that are spread over a line.
func wave(i, j int) float64 { return math.Exp(-math.Abs(float64(i*7919%10007-j*7919%10007)) / 1000) }

// spread returns count rows, evenly spaced among n.
func spread(count, n int) []int {
	rows := make([]int, count)
	for k := range rows {
		rows[k] = k * (n / count)
	}
	return rows
}

func TestKeepComputesOnlyTheKeptEntries(t *testing.T) {
	const n, kept = 200_000, 200
	var computed atomic.Int64
	a := algo.Function(n, func(i, j int) float64 { computed.Add(1); return wave(i, j) })
	o := algo.FrobeniusOptions{Options: algo.Options{Keep: spread(kept, n)}, Method: algo.Scan}
	norm, err := algo.Frobenius(t.Context(), a, o)
	if err != nil {
		t.Fatal(err)
	}
	want := 0.0
	for _, i := range o.Keep {
		for _, j := range o.Keep {
			want += wave(i, j) * wave(i, j)
		}
	}
	entries := computed.Load() - n // beside the diagonal
	o.DryRun = true
	plan, err := algo.Frobenius(t.Context(), a, o)
	if err != nil {
		t.Fatal(err)
	}
	if entries > kept*kept || plan.Plan.Bytes < 8*entries || math.Abs(norm.Squared/want-1) > 1e-12 {
		t.Errorf("%d entries, planned as %d bytes, gave %v; want %v", entries, plan.Plan.Bytes, norm.Squared, want)
	}
}

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkGrowth runs each routine at a size and at ten times that size. growth is the
// ratio of their CPU times, and job that of the work that was asked for.
func BenchmarkGrowth(b *testing.B) {
	ctx, tight := b.Context(), algo.Options{Memory: budget.Min}
	function, small := algo.Function(20_000, wave), algo.Function(2000, wave)
	stored, err := gramstore.Create(ctx, b.TempDir(), algo.Function(4000, wave), nil, gramstore.CreateOptions{Options: gramstore.Options{Memory: budget.Min}})
	if err != nil {
		b.Fatal(err)
	}
	defer stored.Close()

	trials := func(a algo.Oracle) func(int) error {
		return func(size int) error {
			_, err := algo.Frobenius(ctx, a, algo.FrobeniusOptions{Options: tight, Trials: int64(size)})
			return err
		}
	}
	count := func(a algo.Oracle, method algo.Method) func(int) error {
		return func(size int) error {
			_, err := algo.Sample(ctx, a, size, algo.SampleOptions{Options: algo.Options{Memory: 2 * budget.Min}, Method: method})
			return err
		}
	}
	kept := func(size int) algo.Options { return algo.Options{Keep: spread(size, 200_000)} }
	sides := func(size int) *mat.Dense {
		x := mat.NewDense(2000, size, nil)
		x.Apply(func(i, j int, _ float64) float64 { return math.Sin(float64((i + 1) * (i + j + 2))) }, x)
		return x
	}
	for _, c := range []struct {
		name string
		size int
		job  float64
		run  func(size int) error
	}{
		{"frobenius/trials/function", 1_000_000, 10, trials(function)},
		{"frobenius/trials/stored", 1_000_000, 10, trials(stored.Oracle())},
		{"sample/count/rejection", 20_000, 10, count(function, algo.Rejection)},
		{"sample/count/rows", 200, 10, count(function, algo.Rows)},
		{"sample/count/norms", 20_000, 10, count(stored.Oracle(), algo.Norms)},
		{"frobenius/kept/scan", 400, 100, func(size int) error {
			_, err := algo.Frobenius(ctx, algo.Function(200_000, wave), algo.FrobeniusOptions{Options: kept(size), Method: algo.Scan})
			return err
		}},
		{"eigen/kept/rpcholesky", 4000, 10, func(size int) error {
			_, err := algo.Eigen(ctx, algo.Function(200_000, wave), 5, algo.SpectralOptions{Options: kept(size), Method: algo.RPCholesky, Columns: 100})
			return err
		}},
		{"lowrank/kept/rpcholesky", 4000, 10, func(size int) error {
			_, err := algo.LowRank(ctx, algo.Function(200_000, wave), 5, algo.SpectralOptions{Options: kept(size), Method: algo.RPCholesky, Columns: 100})
			return err
		}},
		{"multiply/sides", 20, 10, func(size int) error {
			_, err := algo.Multiply(ctx, small, sides(size), algo.Options{})
			return err
		}},
		{"solve/sides", 20, 10, func(size int) error {
			_, err := algo.Solve(ctx, small, sides(size), 0.1, algo.SolveOptions{})
			return err
		}},
	} {
		b.Run(fmt.Sprint(c.name, "/", c.size), func(b *testing.B) {
			var spent [2]time.Duration
			for b.Loop() {
				for k, size := range []int{c.size, 10 * c.size} {
					start := cpuTime(b)
					if err := c.run(size); err != nil {
						b.Fatal(err)
					}
					spent[k] += cpuTime(b) - start
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(spent[0].Seconds()/float64(b.N), "cpu-s")
			b.ReportMetric(spent[1].Seconds()/float64(b.N), "cpu-s-tenfold")
			b.ReportMetric(float64(spent[1])/float64(spent[0]), "growth")
			b.ReportMetric(c.job, "job")
		})
	}
}
