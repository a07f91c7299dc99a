package algo_test

import (
	"context"
	"errors"
	"math"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/testing/algotest"
)

func TestBadArguments(t *testing.T) {
	ctx, m := t.Context(), algotest.Identity(5)
	sample := func(count int, o algo.SampleOptions) error { _, err := algo.Sample(ctx, m, count, o); return err }
	norm := func(o algo.FrobeniusOptions) error { _, err := algo.Frobenius(ctx, m, o); return err }
	eigen := func(k int, o algo.SpectralOptions) error { _, err := algo.Eigen(ctx, m, k, o); return err }
	with := func(o algo.Options) error { return sample(1, algo.SampleOptions{Options: o}) }
	for want, err := range map[string]error{
		"--count is 0":                  sample(0, algo.SampleOptions{}),
		"--p is NaN":                    sample(1, algo.SampleOptions{P: new(math.NaN())}),
		"choose from auto, rejection":   sample(1, algo.SampleOptions{Method: algo.Entries}),
		"--eps is 1":                    norm(algo.FrobeniusOptions{Eps: 1}),
		"--delta is -1":                 norm(algo.FrobeniusOptions{Delta: -1}),
		"--trials counts entries":       norm(algo.FrobeniusOptions{Trials: 5, Method: algo.Rows}),
		"the matrix has only 5 rows":    eigen(6, algo.SpectralOptions{}),
		"--columns is 1":                eigen(2, algo.SpectralOptions{Columns: 1}),
		"give one of them":              eigen(1, algo.SpectralOptions{Columns: 3, Eps: 0.1}),
		"it needs --eps":                eigen(1, algo.SpectralOptions{Guaranteed: true}),
		"--phi-max is 0.5":              with(algo.Options{PhiMax: 0.5}),
		"--keep selects no rows":        with(algo.Options{Keep: []int{}}),
		"--keep has row 5, but the mat": with(algo.Options{Keep: []int{5}}),
		"--keep has row 2 twice":        with(algo.Options{Keep: []int{2, 1, 2}}),
	} {
		if !errors.Is(err, algo.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestBadMatrices(t *testing.T) {
	except := func(row, col int, x float64) func(i, j int) float64 {
		return func(i, j int) float64 {
			if i == row && j == col {
				return x
			}
			return 1 / float64(1+i+j)
		}
	}
	for want, entry := range map[string]func(i, j int) float64{
		"zero matrix": func(_, _ int) float64 { return 0 },
		"negative diagonal entry -1 at row 4, column 4":   except(4, 4, -1),
		"NaN at row 4, column 2":                          except(4, 2, math.NaN()),
		"not symmetric: 0.5 at row 4, column 2 but 0.142": except(4, 2, 0.5),
		"rescale the matrix":                              except(2, 2, 1e200),
	} {
		// Places are those of the whole matrix, whatever is kept.
		_, err := algo.Eigen(t.Context(), algo.Function(6, entry), 1, algo.SpectralOptions{Options: algo.Options{Keep: []int{2, 4, 5}}})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// A job at its floor spills its columns, and gets the same bits as one with room.
func TestMemoryFloorSufficesAndChangesNothing(t *testing.T) {
	const n = 30_000
	a := algo.Function(n, func(i, j int) float64 { return float64(min(i, j) + 1) })
	for _, method := range []algo.Method{algo.LengthSquared, algo.RPCholesky} {
		o := algo.SpectralOptions{Options: algo.Options{Memory: size.MiB, TempDir: t.TempDir()}, Method: method, Columns: 100}
		_, err := algo.LowRank(t.Context(), a, 12, o)
		o.Memory = namedFloor(t, err)
		tight, err := algo.LowRank(t.Context(), a, 12, o)
		if left, _ := os.ReadDir(o.TempDir); err != nil || len(left) > 0 {
			t.Fatal(err, left)
		}
		o.TempDir += "/absent"
		if _, err := algo.LowRank(t.Context(), a, 12, o); err == nil || !strings.Contains(err.Error(), "spilling") {
			t.Errorf("%s did not spill at its floor: %v", method, err)
		}
		o.Memory = size.GiB
		if roomy, err := algo.LowRank(t.Context(), a, 12, o); err != nil || !reflect.DeepEqual(tight, roomy) {
			t.Errorf("%s depends on the memory (%v)", method, err)
		}
	}
}

func TestKeepIsThePrincipalSubmatrix(t *testing.T) {
	m := algotest.Scaled(algotest.Kernel("", 300, 1))
	keep := algo.Options{}
	for i := 298; i > 0; i -= 3 {
		keep.Keep = append(keep.Keep, i)
	}
	sub := algotest.New("", 100, func(i, j int) float64 { return m.At(3*i+1, 3*j+1) })
	for _, o := range []algo.SpectralOptions{{Method: algo.RPCholesky, Columns: 20}, {Method: algo.LengthSquared, Columns: 20}, {Method: algo.RPCholesky, Passes: 3}, {}} {
		want, err := algo.LowRank(t.Context(), sub, 3, o)
		o.Options = keep
		got, err2 := algo.LowRank(t.Context(), m, 3, o)
		if err != nil || err2 != nil || !reflect.DeepEqual(got.Y, want.Y) || got.N != 100 || got.Index[1] != 4 {
			t.Errorf("%s differs from that of a copy (%v, %v)", o.Method, err, err2)
		}
	}
	want, err := algo.Sample(t.Context(), sub, 50, algo.SampleOptions{Pairs: true})
	got, err2 := algo.Sample(t.Context(), m, 50, algo.SampleOptions{Options: keep, Pairs: true})
	if err != nil || err2 != nil {
		t.Fatal(err, err2)
	}
	for k, p := range want.Pairs {
		if got.Pairs[k] != (algo.Pair{Row: 3*p.Row + 1, Col: 3*p.Col + 1}) {
			t.Fatalf("sample %d is %v, and in the copy %v", k, got.Pairs[k], p)
		}
	}
}

func TestDryRunReadsNothing(t *testing.T) {
	m := families()[0]
	o := algo.SpectralOptions{Options: algo.Options{DryRun: true}, Columns: 256}
	m.Read.Store(0)
	planned, err := algo.LowRank(t.Context(), m, 3, o)
	if err != nil || m.Read.Load() != 0 || planned.X != nil {
		t.Fatal(err, m.Read.Load())
	}
	o.DryRun = false
	if _, err := algo.LowRank(t.Context(), m, 3, o); err != nil || math.Abs(float64(planned.Plan.Bytes)/float64(8*m.Read.Load())-1) > 0.05 {
		t.Errorf("planned %d bytes, and read %d (%v)", planned.Plan.Bytes, 8*m.Read.Load(), err)
	}
}

func TestCancellation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	o := algo.Options{Progress: func(string, int64, int64) { cancel() }}
	_, err := algo.Eigen(ctx, algo.Function(1_000_000, func(_, _ int) float64 { return 1 }), 1, algo.SpectralOptions{Options: o, Passes: 5})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
