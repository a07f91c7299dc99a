package gramstore_test

import (
	"fmt"
	"math"
	"reflect"
	"testing"

	"github.com/gramstore/gramstore"
	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/ingest"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/algotest"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// These tests run the routines through every layer: coordinator, cache, format
// and an S3 server.

// storeInBlocks stores m in small blocks and several shards.
func storeInBlocks(t *testing.T, s s3test.Server, url string, m *algotest.Matrix, blockBytes int64) {
	t.Helper()
	client := bucket.NewClient(s.Config())
	defer client.Close()
	target := ingest.Target{URL: url, BlockBytes: blockBytes, ShardBytes: int64(2 * m.N * m.N)}
	_, err := ingest.FromSource(t.Context(), process.Resources{Client: client, Memory: size.GiB, Concurrency: 8}, target, source.Plain{N: m.N, Oracle: m}, nil, false)
	if err != nil {
		t.Fatal(err)
	}
}

func openWithin(t *testing.T, s s3test.Server, url string, memory int64, concurrency int) *gramstore.Matrix {
	t.Helper()
	m, err := gramstore.Open(t.Context(), url, gramstore.Options{Endpoint: s.Endpoint, Region: s.Config().Region,
		AccessKey: s.AccessKey, SecretKey: s.SecretKey, Memory: memory, Concurrency: concurrency})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { m.Close() })
	return m
}

func TestStoredSamplesFollowTheDistribution(t *testing.T) {
	const n, count, alpha = 40, 20_000, 1e-4
	kernel := algotest.Kernel("kernel", n, 1.5)
	zeroRows := algotest.New("zero rows", n, func(i, j int) float64 { return kernel.At(i, j) * float64(min(i%4, j%4, 1)) })
	uneven := algotest.New("uneven diagonal", n, func(i, j int) float64 { return kernel.At(i, j) * math.Sqrt(float64((1+i%7)*(1+j%7))) })
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		for k, m := range []*algotest.Matrix{uneven, algotest.Scaled(kernel), zeroRows, algotest.Identity(n), algotest.OnesBlock(n, 6), algotest.Matching(n)} {
			url := s.URL(fmt.Sprint(k))
			storeInBlocks(t, s, url, m, 96)
			stored := openWithin(t, s, url, 0, 0).Oracle()
			for _, method := range []algo.Method{algo.Rejection, algo.Rows, algo.Norms} {
				got, err := algo.Sample(t.Context(), stored, count, algo.SampleOptions{Options: algo.Options{Seed: uint64(k)}, Method: method, Pairs: true})
				if err != nil {
					t.Fatal(err)
				}
				if rows, entries := m.Fit(got, 2); min(rows, entries) < alpha || got.Method != method {
					t.Errorf("%s, %s: p-values %.2g for rows and %.2g for entries", m.Name, got.Method, rows, entries)
				}
				// The proposals for one sample are geometric, so their deviation is below their mean.
				mean, want := float64(got.Proposals)/count, m.Trace()*m.Trace()/m.Squares()
				if method == algo.Rejection && math.Abs(mean/want-1) > 4/math.Sqrt(count) {
					t.Errorf("%s: %.3f proposals for a sample, want %.3f", m.Name, mean, want)
				}
			}
		}
	})
}

func TestOneSeedGivesOneResult(t *testing.T) {
	m := algotest.Kernel("kernel", 700, 1)
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		urls := []string{s.URL("kernel"), t.TempDir()}
		for _, url := range urls {
			storeInBlocks(t, s, url, m, 2*size.KiB)
		}
		results := func(a algo.Oracle, seed uint64) (all []any) {
			ctx, o := t.Context(), algo.Options{Seed: seed}
			add := func(result any, err error) {
				if all = append(all, result); err != nil {
					t.Fatal(err)
				}
			}
			add(algo.Sample(ctx, a, 10_000, algo.SampleOptions{Options: o, Method: algo.Rejection, Pairs: true}))
			add(algo.Sample(ctx, a, 300, algo.SampleOptions{Options: o, Method: algo.Rows, Pairs: true}))
			add(algo.LowRank(ctx, a, 3, algo.SpectralOptions{Options: o, Sampler: algo.Rows, Columns: 100}))
			add(algo.Sample(ctx, a, 50, algo.SampleOptions{Options: o, P: new(1.0), Pairs: true}))
			add(algo.Frobenius(ctx, a, algo.FrobeniusOptions{Options: o, Method: algo.Entries, Eps: 0.1}))
			add(algo.Frobenius(ctx, a, algo.FrobeniusOptions{Options: o, Method: algo.Rows, Eps: 0.3}))
			add(algo.LowRank(ctx, a, 3, algo.SpectralOptions{Options: o, Method: algo.LengthSquared, Sampler: algo.Rejection, Columns: 60}))
			add(algo.LowRank(ctx, a, 3, algo.SpectralOptions{Options: o, Method: algo.RPCholesky, Columns: 40}))
			add(algo.Eigen(ctx, a, 3, algo.SpectralOptions{Options: o, Method: algo.LengthSquared, Columns: 60, Passes: 2, Vectors: true}))
			return all
		}
		want := results(openWithin(t, s, urls[0], size.GiB, 64).Oracle(), 1)
		for _, url := range urls {
			// The cache is an eighth of what is above 32 MiB, and the matrix has 3.7 MiB.
			for _, c := range [][2]int{{48, 1}, {56, 5}, {256, 200}} {
				for k, got := range results(openWithin(t, s, url, int64(c[0])*size.MiB, c[1]).Oracle(), 1) {
					if !reflect.DeepEqual(got, want[k]) {
						t.Errorf("job %d on %s differs in %d MiB with %d requests in flight", k, url, c[0], c[1])
					}
				}
			}
		}
		for k, got := range results(openWithin(t, s, urls[1], 0, 0).Oracle(), 2) {
			if reflect.DeepEqual(got, want[k]) {
				t.Errorf("job %d ignores its seed", k)
			}
		}
	})
}

// A dense round must be answered by few requests, and cost about one scan. This
// matrix is too small for a sparse round to learn the rate, so it takes two.
func TestRejectionIsBatched(t *testing.T) {
	s, m := s3test.Fake(t), algotest.Kernel("kernel", 1500, 0.7)
	storeInBlocks(t, s, s.URL("kernel"), m, 4*size.KiB)
	stored := openWithin(t, s, s.URL("kernel"), 64*size.MiB, 0)
	if _, err := algo.Sample(t.Context(), stored.Oracle(), 20_000, algo.SampleOptions{Method: algo.Rejection}); err != nil {
		t.Fatal(err)
	}
	if io := stored.IO(); io.Entries < 1000*io.Requests || io.Bytes > 5*stored.Info().Bytes/2 {
		t.Errorf("%+v, of a matrix of %d bytes", io, stored.Info().Bytes)
	}
}
