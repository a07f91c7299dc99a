package main

import (
	"context"
	_ "embed"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/results"
	"github.com/gramstore/gramstore/internal/testing/s3test/proxy"
)

//go:embed peer.py
var peerScript []byte

// prepare builds the command, and saves the points and a tenth of them.
func (b *bench) prepare(ctx context.Context) error {
	b.tool = b.path("gramstore")
	if out, err := exec.CommandContext(ctx, "go", "build", "-o", b.tool, "github.com/gramstore/gramstore/cmd/gramstore").CombinedOutput(); err != nil {
		return fmt.Errorf("building gramstore, from the repository: %w: %s", err, out)
	}
	if err := os.WriteFile(b.path("peer.py"), peerScript, 0o666); err != nil {
		return err
	}
	if !b.noDask {
		if _, err := b.peer(ctx, b.endpoint, "gemm", "8"); err != nil {
			return fmt.Errorf("install python3-dask, python3-zarr, python3-boto3 and python3-threadpoolctl, or pass -no-python: %w", err)
		}
	}
	points := generate(b.n)
	if b.points != "" {
		p, err := formats.ReadPoints(ctx, b.client, b.points, formats.Options{})
		if err != nil {
			return err
		}
		points, b.n = mat.NewDense(p.N, p.D, p.Values), p.N
	}
	_, d := points.Dims()
	tenth := mat.NewDense(b.n/10, d, nil)
	for i := range b.n / 10 {
		tenth.SetRow(i, points.RawRowView(10*i))
	}
	for name, m := range map[string]*mat.Dense{"points.npy": points, "tenth.npy": tenth} {
		f, err := os.Create(b.path(name))
		if err != nil {
			return err
		}
		err = results.NPY(f, m)
		if closeErr := f.Close(); err != nil || closeErr != nil {
			return fmt.Errorf("saving the points: %w %w", err, closeErr)
		}
	}
	return nil
}

// generate draws points with seven correlated coordinates.
func generate(n int) *mat.Dense {
	rng, points := rand.New(rand.NewPCG(1, 2)), mat.NewDense(n, 7, nil)
	for i := range n {
		size, shape := rng.ExpFloat64(), rng.NormFloat64()
		points.SetRow(i, []float64{size, size + 0.2*shape, size + 0.1*rng.NormFloat64(), size * size, shape, rng.NormFloat64(), size + 0.3*rng.NormFloat64()})
	}
	return points
}

func (b *bench) kernel(points, name string, more ...string) []string {
	return append([]string{"kernel", b.path(points), b.url(name), "--bandwidth", fmt.Sprint(b.bandwidth), "--standardize"}, more...)
}

// writes times kernel, import and the bare upload. It leaves the matrix, and a
// local copy for Dask.
func (b *bench) writes(ctx context.Context) error {
	write := func(key, job, name string, run func() (*row, error)) error {
		_, err := b.record(key, job, false, func() (*row, error) {
			if err := b.remove(ctx, name); err != nil {
				return nil, err
			}
			r, err := run()
			if err == nil && key != "upload" {
				r.IO.Requests, r.IO.Bytes, b.truth.squares, r.FrobeniusSquared = 0, 4*int64(b.n)*int64(b.n), r.FrobeniusSquared, 0
			}
			return r, err
		})
		if err != nil || name == "matrix" {
			return err
		}
		return b.remove(ctx, name)
	}
	err := write("kernel", "`kernel`", "matrix", func() (*row, error) { return b.gramstore(ctx, b.endpoint, b.kernel("points.npy", "matrix")...) })
	if err == nil {
		err = write("upload", "bare upload", "upload", func() (*row, error) { return b.upload(ctx) })
	}
	if err == nil {
		_, err = b.gramstore(ctx, b.endpoint, "export", b.url("matrix"), b.path("matrix.npy"))
	}
	if err == nil {
		err = write("import", "`import` of a local .npy", "copy", func() (*row, error) {
			return b.gramstore(ctx, b.endpoint, "import", b.path("matrix.npy"), b.url("copy"))
		})
	}
	return err
}

// A job is a command on the matrix.
type job struct {
	key, line string
	// replayed jobs are also replayed, and direct ones skip the proxy.
	replayed, direct bool
}

func jobs() []job {
	all := []job{
		{key: "eigen", line: "eigen --top 20", replayed: true},
		{key: "lowrank", line: "lowrank --rank 20", replayed: true},
		{key: "lowrank-coarse", line: "lowrank --rank 20 --eps 0.01", replayed: true}, // about Dask's accuracy
		{key: "paper", line: "lowrank --rank 20 --method length-squared --columns 1000 --sampler norms", replayed: true},
		{key: "paper-rejection", line: "lowrank --rank 20 --method length-squared --columns 1000 --sampler rejection"},
		{key: "rows", line: "frobenius --method rows --eps 0.05"},
		{key: "entries", line: "frobenius --method entries --eps 0.1", direct: true},
		{key: "frobenius-scan", line: "frobenius --method scan"},
		{key: "verify", line: "verify --all"},
		{key: "sample", line: "sample --method rejection --count 100"},
		{key: "sample-serial", line: "sample --method rejection --count 100 --concurrency 1"},
		{key: "sample-many", line: "sample --method rejection --count 200000", direct: true},
		{key: "sample-norms", line: "sample --method norms --count 200000"},
	}
	for _, columns := range []int{50, 300, 1000} {
		all = append(all, job{key: fmt.Sprint("rpcholesky-", columns), line: fmt.Sprint("eigen --top 20 --method rpcholesky --columns ", columns), direct: true})
	}
	for _, columns := range []int{100, 1000} {
		all = append(all, job{key: fmt.Sprint("length-squared-", columns), line: fmt.Sprint("eigen --top 20 --method length-squared --sampler norms --columns ", columns), direct: true})
	}
	return append(all, job{key: "exact", line: "eigen --top 20 --passes 20", direct: true})
}

// reads runs the jobs directly, and then behind the proxy.
func (b *bench) reads(ctx context.Context) error {
	slow, err := proxy.Start(b.endpoint, proxy.Options{Latency: b.latency})
	if err != nil {
		return err
	}
	defer slow.Close()
	for range 2 { // the peers get a warm server too
		if _, err := b.scan(ctx, b.endpoint); err != nil {
			return err
		}
	}
	for _, endpoint := range []string{b.endpoint, slow.URL} {
		proxied := endpoint == slow.URL
		for _, j := range jobs() {
			if j.direct && proxied {
				continue
			}
			if j.key == "frobenius-scan" { // next to its rivals, as a shared machine's speed drifts
				if _, err := b.record("scan", "bare scan", proxied, func() (*row, error) { return b.scan(ctx, endpoint) }); err != nil {
					return err
				}
			}
			if err := b.runJob(ctx, j, endpoint, proxied); err != nil {
				return err
			}
		}
	}
	b.truth.eigenvalues = b.find("exact", false).Eigenvalues
	return nil
}

func (b *bench) runJob(ctx context.Context, j job, endpoint string, proxied bool) error {
	args, out := append(strings.Fields(j.line), b.url("matrix")), ""
	if args[0] == "lowrank" {
		out = b.path(j.key)
		args = append(args, "--out", out)
	}
	r, err := b.record(j.key, "`"+j.line+"`", proxied, func() (*row, error) { return b.gramstore(ctx, endpoint, args...) })
	if err != nil {
		return err
	}
	if r.factors = out; !j.replayed {
		return nil
	}
	logger, err := proxy.Start(b.endpoint, proxy.Options{Log: true})
	if err != nil {
		return err
	}
	defer logger.Close()
	if _, err := b.gramstore(ctx, logger.URL, args...); err != nil {
		return err
	}
	log := slices.DeleteFunc(logger.Log(), func(r proxy.Request) bool { return r.Method != "GET" })
	concurrency := process.DefaultConcurrency
	if !proxied { // more would only contend for the cores
		concurrency = 8
	}
	_, err = b.record(j.key+"-replay", "replay of those requests", proxied, func() (*row, error) { return b.replay(ctx, endpoint, log, concurrency) })
	return err
}

// dask stores the matrix as Zarr, and runs the peers on it.
func (b *bench) dask(ctx context.Context) error {
	if b.noDask {
		return nil
	}
	rows, columns, _ := strings.Cut(b.chunks, "x")
	if _, err := b.peer(ctx, b.endpoint, "write", b.url("zarr"), b.path("matrix.npy"), rows, columns); err != nil {
		return fmt.Errorf("writing Zarr: %w", err)
	}
	if err := os.Remove(b.path("matrix.npy")); err != nil {
		return err
	}
	slow, err := proxy.Start(b.endpoint, proxy.Options{Latency: b.latency})
	if err != nil {
		return err
	}
	defer slow.Close()
	if _, err := b.peer(ctx, b.endpoint, "frobenius", b.url("zarr")); err != nil { // to warm the server
		return err
	}
	for _, endpoint := range []string{b.endpoint, slow.URL} {
		_, err := b.record("dask-frobenius", "Dask, sum of squares", endpoint == slow.URL, func() (*row, error) {
			return b.peer(ctx, endpoint, "frobenius", b.url("zarr"))
		})
		if err != nil {
			return err
		}
		r, err := b.record("dask", "Dask, `svd_compressed`", endpoint == slow.URL, func() (*row, error) {
			return b.peer(ctx, endpoint, "svd", b.url("zarr"), fmt.Sprint(rank), b.path("dask"))
		})
		if err != nil {
			return err
		}
		r.factors = b.path("dask")
	}
	return b.remove(ctx, "zarr")
}
