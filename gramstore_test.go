package gramstore_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore"
	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/files/results"
	"github.com/gramstore/gramstore/internal/testing/algotest"
	"github.com/gramstore/gramstore/internal/testing/s3test"
	"github.com/gramstore/gramstore/internal/testing/s3test/proxy"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func optionsFor(s s3test.Server) gramstore.Options {
	return gramstore.Options{Endpoint: s.Endpoint, Region: s.Config().Region, AccessKey: s.AccessKey, SecretKey: s.SecretKey}
}

// closing returns a function that passes on a matrix, and closes it after the test.
func closing(t *testing.T) func(*gramstore.Matrix, error) *gramstore.Matrix {
	return func(m *gramstore.Matrix, err error) *gramstore.Matrix {
		t.Helper()
		check(t, err)
		t.Cleanup(func() { check(t, m.Close()) })
		return m
	}
}

func writeNPY(t *testing.T, name string, m *algotest.Matrix) string {
	var data bytes.Buffer
	check(t, results.NPY(&data, mat.NewDense(m.N, m.N, m.A.Data)))
	check(t, os.WriteFile(name, data.Bytes(), 0o600))
	return name
}

// checkOracle asks random questions of every method, repeats and all.
func checkOracle(t *testing.T, a algo.Oracle, want *algotest.Matrix) {
	t.Helper()
	ctx, n, random := t.Context(), want.N, rand.New(rand.NewPCG(1, 2))
	for range 2 { // a caller may change what it is given
		diagonal, err := a.Diagonal(ctx)
		if exact, _ := want.Diagonal(ctx); err != nil || !slices.Equal(diagonal, exact) {
			t.Fatalf("the diagonal is wrong (%v)", err)
		}
		clear(diagonal)
	}
	for count := range 12 {
		at, got := make([]algo.Pair, count*count), make([]float64, count*count)
		for k := range at {
			at[k] = algo.Pair{Row: random.IntN(n), Col: random.IntN(n)}
		}
		check(t, a.Entries(ctx, at, got))
		for k, p := range at {
			if got[k] != want.At(p.Row, p.Col) {
				t.Fatalf("entry %v is %v, want %v", p, got[k], want.At(p.Row, p.Col))
			}
		}
		rows, lo := make([]int, 1+count), random.IntN(n)
		for k := range rows {
			rows[k] = random.IntN(n)
		}
		rows, hi := append(rows, rows[0]), lo+1+random.IntN(n-lo)
		block, exact := mat.NewDense(len(rows), hi-lo, nil), mat.NewDense(len(rows), hi-lo, nil)
		check(t, errors.Join(a.Rows(ctx, rows, lo, hi, block), want.Rows(ctx, rows, lo, hi, exact)))
		if !mat.Equal(block, exact) {
			t.Fatalf("columns %d to %d of rows %v are wrong", lo, hi, rows)
		}
	}
	for k, err := range []error{
		a.Entries(ctx, []algo.Pair{{Row: n}}, make([]float64, 1)),
		a.Entries(ctx, []algo.Pair{{Col: -1}}, make([]float64, 1)),
		a.Entries(ctx, []algo.Pair{{}}, nil),
		a.Rows(ctx, []int{n}, 0, 1, mat.NewDense(1, 1, nil)),
		a.Rows(ctx, []int{0}, 0, n+1, mat.NewDense(1, n+1, nil)),
		a.Rows(ctx, []int{0, 0}, 0, 1, mat.NewDense(1, 1, nil)),
		a.Rows(ctx, []int{0}, 0, 1, nil),
	} {
		if !errors.Is(err, algo.ErrInvalid) {
			t.Errorf("bad query %d: %v", k, err)
		}
	}
}

func TestOpenFiles(t *testing.T) {
	want, dir, temp := algotest.Kernel("kernel", 30, 1), t.TempDir(), t.TempDir()
	inPlace := closing(t)(gramstore.Open(t.Context(), writeNPY(t, filepath.Join(dir, "a.npy"), want), gramstore.Options{}))
	checkOracle(t, inPlace.Oracle(), want)
	if info := inPlace.Info(); info.N != 30 || info.FrobeniusSquared != 0 || info.Trace != want.Trace() {
		t.Errorf("%+v", info)
	}

	var text []byte
	for row := range slices.Chunk(want.A.Data, want.N) {
		text = fmt.Appendln(text, strings.Trim(fmt.Sprint(row), "[]"))
	}
	check(t, os.WriteFile(filepath.Join(dir, "a.txt"), text, 0o600))
	converted, err := gramstore.Open(t.Context(), filepath.Join(dir, "a.txt"), gramstore.Options{TempDir: temp})
	check(t, err)
	checkOracle(t, converted.Oracle(), want)
	during, _ := os.ReadDir(temp)
	check(t, errors.Join(converted.Close(), converted.Close()))
	if after, _ := os.ReadDir(temp); len(during) == 0 || len(after) > 0 {
		t.Errorf("the temporary directory has %v while the matrix is open, and then %v", during, after)
	}
}

func TestTextOptions(t *testing.T) {
	file := filepath.Join(t.TempDir(), "a.txt")
	check(t, os.WriteFile(file, []byte("7:8\n1,250:0\n0:2,500\n"), 0o600))
	m := closing(t)(gramstore.Open(t.Context(), file, gramstore.Options{Delimiter: ':', Decimal: ',', Header: new(true)}))
	if labels, err := m.Labels(t.Context()); err != nil || len(labels) != 2 || m.Info().Trace != 3.75 {
		t.Errorf("%+v, with the labels %q (%v)", m.Info(), labels, err)
	}
}

func TestErrorsCanBeToldApart(t *testing.T) {
	ctx, want, dir := t.Context(), algotest.Kernel("kernel", 200, 1), t.TempDir()
	is := func(what string, err, sentinel error) {
		t.Helper()
		if !errors.Is(err, sentinel) {
			t.Errorf("%s: %v, want %v", what, err, sentinel)
		}
	}
	scan := func(ctx context.Context, m *gramstore.Matrix) error {
		_, err := algo.Frobenius(ctx, m.Oracle(), algo.FrobeniusOptions{Method: algo.Scan})
		return err
	}
	url, file := filepath.Join(dir, "m"), filepath.Join(dir, "a.npy")
	_, err := gramstore.Import(ctx, url, []string{file}, gramstore.CreateOptions{})
	is("importing an absent file", err, gramstore.ErrNotFound)

	_, err = gramstore.Import(ctx, url, nil, gramstore.CreateOptions{})
	is("importing nothing", err, algo.ErrInvalid)
	_, err = gramstore.Create(ctx, url, want, nil, gramstore.CreateOptions{DType: "f4"})
	is("an unknown type", err, algo.ErrInvalid)
	_, err = gramstore.Create(ctx, url, algo.Function(2, func(_, _ int) float64 { return -1 }), nil, gramstore.CreateOptions{})
	is("a negative diagonal", err, algo.ErrNotPSD)

	stored := closing(t)(gramstore.Import(ctx, url, []string{writeNPY(t, file, want)}, gramstore.CreateOptions{}))
	for _, memory := range []int64{-1, 1 << 20} {
		_, err = gramstore.Open(ctx, url, gramstore.Options{Memory: memory})
		is("too little memory", err, algo.ErrMemory)
	}
	canceled, cancel := context.WithCancel(ctx)
	cancel()
	is("a canceled scan", scan(canceled, stored), context.Canceled)
	check(t, scan(ctx, stored))

	shards, _ := filepath.Glob(filepath.Join(url, "*", "shard-*"))
	data, err := os.ReadFile(shards[0])
	check(t, err)
	data[len(data)/2] ^= 1
	check(t, os.WriteFile(shards[0], data, 0o600))
	is("a flipped bit", scan(ctx, closing(t)(gramstore.Open(ctx, url, gramstore.Options{}))), gramstore.ErrCorrupt)
	check(t, os.Remove(shards[0]))
	is("a missing shard", scan(ctx, closing(t)(gramstore.Open(ctx, url, gramstore.Options{}))), gramstore.ErrCorrupt)

	inPlace := closing(t)(gramstore.Open(ctx, file, gramstore.Options{}))
	check(t, os.Chtimes(writeNPY(t, file, algotest.Kernel("other", 200, 2)), time.Time{}, time.Unix(1e9, 0)))
	is("a replaced file", scan(ctx, inPlace), gramstore.ErrChanged)
}

func TestIOIsWhatTheServerSees(t *testing.T) {
	s := s3test.Fake(t)
	closing(t)(gramstore.Create(t.Context(), s.URL("m"), algotest.Kernel("kernel", 200, 1), nil, gramstore.CreateOptions{Options: optionsFor(s)}))
	counter, err := proxy.Start(s.Endpoint, proxy.Options{})
	check(t, err)
	defer counter.Close()
	s.Endpoint = counter.URL
	m := closing(t)(gramstore.Open(t.Context(), s.URL("m"), optionsFor(s)))
	for range 2 {
		check(t, m.Oracle().Entries(t.Context(), []algo.Pair{{Row: 150, Col: 3}}, make([]float64, 1)))
	}
	seen := counter.Stats()
	if want := (gramstore.IO{Requests: seen.Requests, Bytes: seen.Bytes, Entries: 2, CacheHits: 1}); m.IO() != want {
		t.Errorf("%+v, want %+v", m.IO(), want)
	}
}

// mixedJob runs one of several routines, by its seed.
func mixedJob(ctx context.Context, a algo.Oracle, seed int) (any, error) {
	o := algo.Options{Seed: uint64(seed)}
	switch seed % 4 {
	case 0:
		return algo.Sample(ctx, a, 50, algo.SampleOptions{Options: o, Method: algo.Rejection, Pairs: true})
	case 1:
		return algo.Frobenius(ctx, a, algo.FrobeniusOptions{Options: o, Method: algo.Rows, Eps: 0.4})
	case 2:
		return algo.LowRank(ctx, a, 2, algo.SpectralOptions{Options: o, Method: algo.RPCholesky, Columns: 12})
	}
	return algo.Eigen(ctx, a, 2, algo.SpectralOptions{Options: o, Method: algo.LengthSquared, Columns: 20, Passes: 1})
}

// Calls that are canceled part-way share fetches with those that must succeed.
func TestConcurrentCallsShareAMatrixAndLeaveNoGoroutine(t *testing.T) {
	const jobs = 12
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
		ctx, url := t.Context(), s.URL("m")
		alone, err := gramstore.Create(ctx, url, algotest.Kernel("kernel", 400, 1), nil, gramstore.CreateOptions{Options: optionsFor(s)})
		check(t, err)
		var want [jobs]any
		for seed := range want {
			want[seed], err = mixedJob(ctx, alone.Oracle(), seed)
			check(t, err)
		}
		shared, err := gramstore.Open(ctx, url, optionsFor(s))
		check(t, err)
		var wg sync.WaitGroup
		for seed := range want {
			wg.Go(func() {
				brief, cancel := context.WithTimeout(ctx, time.Duration(math.Pow(1.6, float64(seed)))*100*time.Microsecond)
				defer cancel()
				if got, err := mixedJob(brief, shared.Oracle(), seed); !errors.Is(err, context.DeadlineExceeded) && !reflect.DeepEqual(got, want[seed]) {
					t.Errorf("job %d, cut short, is wrong (%v)", seed, err)
				}
			})
			wg.Go(func() {
				if got, err := mixedJob(ctx, shared.Oracle(), seed); !reflect.DeepEqual(got, want[seed]) || shared.IO().Requests == 0 {
					t.Errorf("job %d differs from when it ran alone (%v)", seed, err)
				}
			})
		}
		wg.Wait()
		if _, err := gramstore.Open(ctx, s.URL("absent"), optionsFor(s)); err == nil {
			t.Error("an absent matrix opens")
		}
		if _, err := gramstore.Create(ctx, url, algotest.Identity(2), nil, gramstore.CreateOptions{Options: optionsFor(s)}); err == nil {
			t.Error("a matrix was replaced")
		}
		check(t, errors.Join(alone.Close(), shared.Close(), gramstore.Remove(ctx, url, optionsFor(s))))
	})
}
