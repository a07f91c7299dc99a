// Command bench runs gramstore beside its peers on one MinIO, and prints the
// tables of docs/benchmarks.md. From the repository's root:
//
//	deploy/minio.sh start && eval "$(deploy/minio.sh env)"
//	go run ./bench [flags] [POINTS]
//
// The matrix is the Gaussian kernel of the standardized POINTS, or of generated
// ones. The run needs about four times the matrix's size on disk, and removes all
// that it writes.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"time"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/shardfile"
)

// rank is the number of eigenvalues, and the rank of the factors.
const rank = 20

// bench is one run.
type bench struct {
	n                 int
	bandwidth         float64
	latency           time.Duration
	memory, chunks    string
	python, plot      string
	bucketName        string
	noDask            bool
	points, endpoint  string
	dir, prefix, tool string

	client *bucket.Client
	truth  truth
	rows   []*row
}

func main() {
	b := &bench{endpoint: os.Getenv("AWS_ENDPOINT_URL")}
	flag.IntVar(&b.n, "n", 20_000, "the number of points to generate, without POINTS")
	flag.Float64Var(&b.bandwidth, "bandwidth", 1, "of the kernel")
	flag.DurationVar(&b.latency, "latency", 30*time.Millisecond, "that the proxy adds to each request")
	flag.StringVar(&b.memory, "memory", "256MiB", "gramstore's budget")
	flag.StringVar(&b.chunks, "chunks", "128x0", "Zarr's chunks, as ROWSxCOLUMNS; 0 columns means all")
	flag.StringVar(&b.python, "python", "/usr/bin/python3", "a Python with dask, zarr, boto3 and threadpoolctl")
	flag.StringVar(&b.bucketName, "bucket", "gramstore", "to work in")
	flag.StringVar(&b.plot, "plot", "", "draw time against error in this .svg or .png `FILE`")
	flag.BoolVar(&b.noDask, "no-python", false, "leave out Dask and OpenBLAS")
	function := flag.Int("function", 0, "only run the scaling job on a function oracle of this order")
	flag.Parse()
	b.points = flag.Arg(0)

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	var err error
	if *function > 0 {
		err = functionJob(ctx, *function, b.memory)
	} else {
		err = b.run(ctx)
	}
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) url(name string) string { return "s3://" + b.bucketName + "/" + b.prefix + "/" + name }

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

func (b *bench) run(ctx context.Context) (err error) {
	if !strings.HasPrefix(b.endpoint, "http://") {
		return errors.New(`AWS_ENDPOINT_URL must name a MinIO over http: deploy/minio.sh start && eval "$(deploy/minio.sh env)"`)
	}
	if b.dir, err = os.MkdirTemp("", "gramstore-bench-*"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	b.prefix, b.client = "bench-"+strings.ToLower(rand.Text()[:8]), bucket.NewClient(bucket.Config{})
	defer func() { err = errors.Join(err, b.remove(context.WithoutCancel(ctx), "")) }()

	for _, stage := range []func(context.Context) error{b.prepare, b.writes, b.reads, b.scaling, b.products, b.dask, b.score} {
		if err := stage(ctx); err != nil {
			return err
		}
	}
	if b.report(os.Stdout); b.plot == "" {
		return nil
	}
	return b.draw()
}

// remove deletes what the run keeps under a name.
func (b *bench) remove(ctx context.Context, name string) error {
	objects, err := b.client.Open(b.url(name))
	if err != nil {
		return err
	}
	if err := shardfile.DeletePrefix(ctx, objects, "", ""); err != nil {
		return err
	}
	return objects.Delete(ctx, shardfile.ManifestKey)
}
