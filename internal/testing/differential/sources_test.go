package differential

import (
	"crypto/rand"
	"fmt"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore"
	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/blockcache"
	"github.com/gramstore/gramstore/coordinator"
	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/ingest"
	"github.com/gramstore/gramstore/internal/files/matrix"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/hailtest"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
	"github.com/gramstore/gramstore/internal/testing/s3test"
	"github.com/gramstore/gramstore/store"
)

// A source is a place and a form in which a matrix can be.
type source struct {
	name string
	open func(*site) subject
}

// Blocks of 64 bytes hold 16 values of float32, or 8 of float64.
var sources = []source{
	{"in memory", inMemory},
	{"function", func(s *site) subject { return subject{oracle: algo.Function(s.n, s.entry)} }},
	{"stored in short blocks", func(s *site) subject { return s.open(s.store(s.npy(4), s.dir(), 64, 16*s.row(4))) }},
	{"stored in blocks of 4 rows", func(s *site) subject { return s.open(s.store(s.npy(8), s.dir(), max(64, 4*s.row(8)), 8*s.row(8))) }},
	{"stored from a triangle", func(s *site) subject { return s.open(s.store(s.triangle("a.grm", 4), s.dir(), 128, 32*s.row(4))) }},
	{"stored in S3", func(s *site) subject { return s.open(s.store(s.npy(4), s.prefix(), 128, 32*s.row(4))) }},
	{"public layers, small cache", func(s *site) subject { return s.layers(s.store(s.npy(4), s.dir(), 128, 32*s.row(4))) }},
	{"created from an oracle", func(s *site) subject { return s.open(s.create()) }},
	{"npy in place", func(s *site) subject { return s.open(s.npy(8)) }},
	{"npy in S3, attached", func(s *site) subject { return s.open(s.attach(s.upload(s.npy(4)))) }},
	{"packed triangle", func(s *site) subject { return s.open(s.triangle("a.grm", 4)) }},
	{"packed float64 triangle, attached", func(s *site) subject { return s.open(s.attach(s.triangle("a.rel", 8))) }},
	{"Hail BlockMatrix in S3", func(s *site) subject { return s.open(s.hail(s.prefix() + ".bm")) }},
	{"Hail BlockMatrix, imported", func(s *site) subject { return s.open(s.store(s.hail(s.dir()), s.dir(), 128, 32*s.row(8))) }},
	{"upper triangle of a square", func(s *site) subject { return s.open(s.upper()) }},
	{"list of pairs", func(s *site) subject { return s.open(s.pairs()) }},
	{"square0", func(s *site) subject { return s.open(s.square0()) }},
	{"window of a BlockMatrix", (*site).hailWindow},
	{"window of raw values", (*site).rawWindow},
	{"halved triangle in a .npz", (*site).halvedArchive},
	{"LIBSVM precomputed kernel", (*site).precomputed},
}

// kernelSources compute the problem from its points, and so cannot hold a corrupted one.
var kernelSources = []source{
	{"lazy kernel", func(s *site) subject { return s.open(s.kernel(s.dir(), "float32", lazyLinear)) }},
	{"lazy kernel, public layers", func(s *site) subject { return s.layers(s.kernel(s.dir(), "float64", lazyLinear)) }},
}

var lazyLinear = ingest.Kernel{Name: "linear", Lazy: true}

// A subject is an open source. matrix is nil for a bare oracle.
type subject struct {
	oracle algo.Oracle
	matrix *matrix.Matrix
}

// A site is where a source puts a problem. It has the least memory that is allowed.
type site struct {
	*testing.T
	*problem
	server    s3test.Server
	resources process.Resources
}

func newSite(t *testing.T, server s3test.Server, p *problem) *site {
	client := bucket.NewClient(server.Config())
	t.Cleanup(client.Close)
	return &site{t, p, server, process.Resources{Client: client, Memory: budget.Min, Concurrency: 4, TempDir: t.TempDir()}}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func inMemory(s *site) subject {
	a := mat.NewSymDense(s.n, nil)
	for i := range s.n {
		for j := range i + 1 {
			a.SetSym(i, j, s.entry(i, j))
		}
	}
	return subject{oracle: algo.InMemory(a)}
}

// row returns the bytes of a row whose values have the given width.
func (s *site) row(width int) int64 { return int64(s.n * width) }

func (s *site) dir() string { return filepath.Join(s.TempDir(), "matrix") }

func (s *site) prefix() string { return s.server.URL(rand.Text()) }

func (s *site) npy(width int) string {
	return mt.Write(s, s.TempDir(), "a.npy", s.entry.NPY(width, s.n))
}

// genetic writes the values and the ids of a GCTA or PLINK matrix.
func (s *site) genetic(stem string, values []byte) string {
	dir := s.TempDir()
	mt.Write(s, dir, stem+".id", mt.IDs(s.n))
	return mt.Write(s, dir, stem+".bin", values)
}

func (s *site) triangle(stem string, width int) string {
	return s.genetic(stem, s.entry.Triangle(width, 0, s.n))
}

// square0 writes PLINK's square whose upper half is zeros.
func (s *site) square0() string {
	var values []byte
	for i := range s.n {
		values = append(values, s.entry.Triangle(4, i, i+1)...)
		values = append(values, make([]byte, 4*(s.n-1-i))...)
	}
	return s.genetic("a.rel", values)
}

// upper writes a square whose lower half is zeros.
func (s *site) upper() string {
	return mt.Write(s, s.TempDir(), "a.npy", mt.Entry(hailtest.Upper(s.entry)).NPY(8, s.n))
}

// pairs lists the upper triangle, from its last row to its first.
func (s *site) pairs() string {
	var lines []byte
	for i := s.n - 1; i >= 0; i-- {
		for j := i; j < s.n; j++ {
			lines = fmt.Appendf(lines, "%d %d %.17e\n", i, j, s.entry(i, j))
		}
	}
	dir := s.TempDir()
	mt.Write(s, dir, "a.grm.id", mt.IDs(s.n))
	return mt.Write(s, dir, "a.grm.sp", lines)
}

// hail writes the upper triangle, in blocks of 16 and frames of 40 values.
func (s *site) hail(url string) string {
	b, err := s.resources.Client.Open(url)
	must(s, err)
	hailtest.Matrix{N: s.n, BlockSize: 16, Entry: hailtest.Upper(s.entry), Stored: hailtest.UpperBand(s.n),
		RowMajor: hailtest.Checkered, FrameBytes: 320}.Write(s, b, 0, s.n)
	return url
}

func (s *site) upload(file string) string {
	url := fmt.Sprint(s.prefix(), "/", filepath.Base(file))
	b, key, err := s.resources.Client.OpenFile(url)
	must(s, err)
	must(s, bucket.PutBytes(s.Context(), b, key, mt.Read(s, file)))
	return url
}

func (s *site) store(file, url string, blockBytes, shardBytes int64) string {
	target := ingest.Target{URL: url, BlockBytes: blockBytes, ShardBytes: shardBytes}
	_, err := ingest.Import(s.Context(), s.resources, target, []string{file}, formats.Options{}, false)
	must(s, err)
	return url
}

func (s *site) create() string {
	url := s.dir()
	m, err := gramstore.Create(s.Context(), url, algo.Function(s.n, s.entry), nil, gramstore.CreateOptions{})
	must(s, err)
	must(s, m.Close())
	return url
}

func (s *site) attach(file string) string {
	url := s.dir()
	_, err := ingest.Attach(s.Context(), s.resources, ingest.Target{URL: url}, []string{file}, formats.Options{}, "")
	must(s, err)
	return url
}

func (s *site) open(url string) subject { return s.openWith(url, formats.Options{}) }

// layers wires the public packages, with room for a few blocks and a few rows.
func (s *site) layers(url string) subject {
	reader, err := store.Open(s.Context(), url, store.Options{})
	must(s, err)
	s.Cleanup(func() { must(s, reader.Close()) })
	cache, err := blockcache.New(reader, 4<<10)
	must(s, err)
	return subject{oracle: coordinator.New(cache, coordinator.Options{InFlight: 4 << 10, Concurrency: 3})}
}
