// Package store reads a stored matrix as blocks, from S3-compatible storage or from
// a directory. docs/format.md specifies the bytes.
//
// A [Reader] checks every block that it fetches, and caches none: put package
// blockcache over it, and package coordinator over that. The gramstore package does
// so for you, writes matrices, and opens users' files as well.
package store

import (
	"context"
	"fmt"
	"slices"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/inplace"
	"github.com/gramstore/gramstore/internal/storage/shardfile"
	"github.com/gramstore/gramstore/store/block"
)

// ErrNotFound says that there is no matrix under a name. Damage matches block.ErrCorrupt.
var ErrNotFound = bucket.ErrNotFound

// Options say how to reach storage. S3 settings that are left empty come from the
// AWS environment variables and shared files.
type Options struct {
	// Endpoint is the URL of an S3-compatible server, such as http://127.0.0.1:9000.
	Endpoint, Region                   string
	AccessKey, SecretKey, SessionToken string
	// Anonymous sends unsigned requests. InstanceRole allows credentials from the
	// machine's role, which is never probed for otherwise.
	Anonymous, InstanceRole bool
	// RequesterPays accepts the charges of a bucket that bills its readers.
	RequesterPays bool
	// Concurrency is the most requests in flight. The default is 64.
	Concurrency int
}

func (o Options) client() *bucket.Client {
	return bucket.NewClient(bucket.Config{Endpoint: o.Endpoint, Region: o.Region, Concurrency: o.Concurrency,
		AccessKey: o.AccessKey, SecretKey: o.SecretKey, SessionToken: o.SessionToken,
		Anonymous: o.Anonymous, InstanceRole: o.InstanceRole, RequesterPays: o.RequesterPays})
}

// Reader is an open matrix, and a block.Reader. It is safe for concurrent use.
type Reader struct {
	manifest   *shardfile.Manifest
	client     *bucket.Client
	ownsClient bool
	objects    *shardfile.Reader
	attached   *inplace.File // nil for a matrix in shards
	blocks     block.Reader

	diagonal, norms lazy[[]float64]
	labels          lazy[[]string]
}

// Open opens the stored or attached matrix at s3://bucket/prefix, at an https:// URL,
// or in a directory. The blocks of a lazy kernel are computed from its points, which
// the first Read brings into memory.
func Open(ctx context.Context, url string, opts Options) (*Reader, error) {
	if opened, ok := shardfile.OpenedIn(ctx); ok {
		return newReader(ctx, opened)
	}
	client := opts.client()
	r, err := openWith(ctx, client, url)
	if err != nil {
		client.Close()
		return nil, err
	}
	r.ownsClient = true
	return r, nil
}

func openWith(ctx context.Context, client *bucket.Client, url string) (*Reader, error) {
	b, err := client.Open(url)
	if err != nil {
		return nil, err
	}
	manifest, err := shardfile.ReadManifest(ctx, b)
	if err != nil {
		return nil, fmt.Errorf("opening the matrix at %s: %w", b.URL(""), err)
	}
	return newReader(ctx, shardfile.Opened{Client: client, Bucket: b, Manifest: manifest})
}

func newReader(ctx context.Context, o shardfile.Opened) (*Reader, error) {
	objects := shardfile.NewReader(o.Bucket, o.Manifest)
	r := &Reader{manifest: o.Manifest, client: o.Client, objects: objects, blocks: objects}
	r.diagonal.load, r.norms.load, r.labels.load = objects.Diagonal, objects.Norms, objects.Labels
	if o.Manifest.Lazy() {
		r.blocks = objects.ComputedBlocks()
	}
	if o.Manifest.Source == nil {
		return r, nil
	}
	diagonal, err := r.diagonal.get(ctx)
	if err != nil {
		return nil, err
	}
	r.attached = &inplace.File{Layout: *o.Manifest.Source, Precision: o.Manifest.Precision, Diagonal: diagonal}
	r.blocks, err = r.attached.Reader(o.Client)
	return r, err
}

// Close frees the reader's connections.
func (r *Reader) Close() error {
	if r.ownsClient {
		r.client.Close()
	}
	return nil
}

// Info describes a matrix.
type Info struct {
	N int
	// DType is float32 or float64.
	DType string
	Trace float64
	// FrobeniusSquared is exact if the matrix stores its norms, and else 0.
	FrobeniusSquared float64
	// Bytes is the size of the values.
	Bytes int64
}

// Info describes the matrix, without I/O.
func (r *Reader) Info() Info {
	m := r.manifest
	return Info{N: m.N, DType: m.DType, Trace: m.Trace, FrobeniusSquared: m.FrobeniusSquared, Bytes: int64(price.StoredBytes(r.Format()))}
}

// Diagonal returns the diagonal. It is read once, and callers must not change it.
func (r *Reader) Diagonal(ctx context.Context) ([]float64, error) { return r.diagonal.get(ctx) }

// Norms returns the squared lengths of the rows, or nil if they are not stored.
// They are read once, and callers must not change them.
func (r *Reader) Norms(ctx context.Context) ([]float64, error) { return r.norms.get(ctx) }

// Labels returns the names of the rows, or nil if they have none. They are read
// once, and callers must not change them.
func (r *Reader) Labels(ctx context.Context) ([]string, error) { return r.labels.get(ctx) }

// Format implements block.Reader.
func (r *Reader) Format() block.Format { return r.blocks.Format() }

// Locate implements block.Reader.
func (r *Reader) Locate(id block.ID) block.Extent { return r.blocks.Locate(id) }

// Read implements block.Reader.
func (r *Reader) Read(ctx context.Context, runs []block.Run, buf []byte, use block.Use) error {
	if len(runs) == 0 {
		return nil
	}
	if k := slices.IndexFunc(runs, func(run block.Run) bool { return run.Length > int64(len(buf)) }); k >= 0 {
		return fault.Invalid("a run of %d bytes does not fit a buffer of %d", runs[k].Length, len(buf))
	}
	return r.blocks.Read(ctx, runs, buf, use)
}
