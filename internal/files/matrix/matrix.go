// Package matrix opens a matrix, whether stored, attached or a user's file, and
// wires the layers through which the routines read it.
package matrix

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/ingest"
	"github.com/gramstore/gramstore/internal/files/selection"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/inplace"
	"github.com/gramstore/gramstore/internal/storage/shardfile"
	"github.com/gramstore/gramstore/store"
)

// Matrix is an open matrix. It is safe for concurrent use.
type Matrix struct {
	*shardfile.Manifest
	URL string
	// Warnings are what the reader of a user's file had to say.
	Warnings []string
	// Rows are those that were chosen. Of a file, only the window that --range names is
	// open: N and every index count within it. Rows.Keep is for algo.Options.Keep.
	Rows selection.Rows
	// Resources is what jobs on the matrix may use.
	Resources process.Resources

	source  Counted
	objects *shardfile.Reader // nil for a file that is read in place
	vectors vectors
	stored  bool          // it has a manifest, and is not a user's file
	file    *inplace.File // nil for a matrix in shards
	tempDir string        // holds the converted copy of a user's file
}

// vectors are what a matrix has of each row. Callers must not change them.
type vectors interface {
	Diagonal(context.Context) ([]float64, error)
	Norms(context.Context) ([]float64, error)
	Labels(context.Context) ([]string, error)
}

// fileVectors are the vectors of a user's file, which opening it has read.
type fileVectors struct {
	diagonal []float64
	labels   []string
}

func (v fileVectors) Diagonal(context.Context) ([]float64, error) { return v.diagonal, nil }
func (v fileVectors) Norms(context.Context) ([]float64, error)    { return nil, nil }
func (v fileVectors) Labels(context.Context) ([]string, error)    { return v.labels, nil }

// Open opens the matrix under a prefix or in a directory, or else the matrix file
// there. A file that cannot be read in place is converted into temporary files.
func Open(ctx context.Context, s process.Resources, url string, read formats.Options) (*Matrix, error) {
	if _, err := s.Spare(0); err != nil {
		return nil, err
	}
	url, err := s.Client.Admit(url)
	if err != nil {
		return nil, err
	}
	m, err := OpenStored(ctx, s, url)
	if errors.Is(err, ErrNoMatrix) || errors.Is(err, bucket.ErrHidden) {
		return openFile(ctx, s, url, read)
	}
	if err == nil && m.file != nil {
		m.Warnings = m.file.Warnings()
		err = m.file.CheckPins(ctx, s.Client)
	}
	if err == nil {
		err = m.choose(ctx, read)
	}
	return m, err
}

// ErrNoMatrix says that there is no manifest at a URL.
var ErrNoMatrix = fmt.Errorf("%s %w", shardfile.ManifestKey, bucket.ErrNotFound)

// openBucket returns the bucket of a matrix, given its URL or its manifest's.
func openBucket(s process.Resources, url string) (bucket.Bucket, error) {
	url = strings.TrimSuffix(url, "/"+shardfile.ManifestKey)
	if info, err := os.Stat(url); err == nil && !info.IsDir() {
		return nil, errIsFile(url)
	}
	return s.Client.Open(url)
}

func errIsFile(url string) error {
	return fmt.Errorf("%s is a file, not a stored matrix (%w): name a directory or prefix that import, kernel or attach made", url, ErrNoMatrix)
}

// isWebFile reports whether url names a file on a web server.
func isWebFile(ctx context.Context, s process.Resources, url string) bool {
	if !bucket.IsWeb(url) {
		return false
	}
	b, key, err := s.Client.OpenFile(url)
	if err == nil {
		_, err = b.Stat(ctx, key)
	}
	return err == nil
}

// ReadManifest returns the bucket and the manifest of a stored or attached matrix.
func ReadManifest(ctx context.Context, s process.Resources, url string) (bucket.Bucket, *shardfile.Manifest, error) {
	b, err := openBucket(s, url)
	if err != nil {
		return nil, nil, err
	}
	// A web server may answer anything for a path below a file. So a name with an
	// extension is first taken for a file, and any other once it has no manifest.
	hasExtension := path.Ext(b.URL("")) != ""
	if hasExtension && isWebFile(ctx, s, b.URL("")) {
		return nil, nil, errIsFile(url)
	}
	m, err := shardfile.ReadManifest(ctx, b)
	switch {
	case errors.Is(err, bucket.ErrNotFound):
		err = fmt.Errorf("no matrix at %s (%w): check the name, or finish the command that builds it", url, ErrNoMatrix)
	case err != nil && !hasExtension && isWebFile(ctx, s, b.URL("")):
		err = errIsFile(url)
	}
	return b, m, err
}

// OpenStored opens a stored or attached matrix, or a lazy kernel.
func OpenStored(ctx context.Context, s process.Resources, url string) (*Matrix, error) {
	b, manifest, err := ReadManifest(ctx, s, url)
	if err != nil {
		return nil, err
	}
	opened := shardfile.Opened{Client: s.Client, Bucket: b, Manifest: manifest}
	reader, err := store.Open(shardfile.WithOpened(ctx, opened), url, store.Options{})
	if err != nil {
		return nil, err
	}
	m := &Matrix{Manifest: manifest, URL: b.URL(""), Rows: selection.All(manifest.N), Resources: s, vectors: reader, stored: true}
	m.objects = shardfile.NewReader(b, manifest)
	if m.Lazy() {
		m.source = source.NewKernel(m.KernelSpec(), m.coordinates)
		return m, nil
	}
	limits := s.Limits()
	if manifest.Source != nil {
		m.file = &inplace.File{Layout: *manifest.Source, Precision: manifest.Precision}
		limits = m.file.Scale(limits)
	}
	m.source, err = source.OpenBlocks(reader, limits)
	return m, err
}

func openFile(ctx context.Context, s process.Resources, url string, read formats.Options) (*Matrix, error) {
	file, err := ingest.OpenInput(ctx, s, []string{url}, read)
	if errors.Is(err, formats.ErrNoFile) {
		return nil, fmt.Errorf("no matrix at %s (%w); check the name, or finish the command that builds it", url, err)
	}
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if file.Staged {
		return openConverted(ctx, s, file, url)
	}
	raw := file.Raw()
	if _, err := s.Spare(8 * int64(raw.N)); err != nil {
		return nil, err
	}
	raw.Diagonal, err = file.Probe(ctx, s, nil)
	if err != nil {
		return nil, err
	}
	m := &Matrix{Manifest: file.Describe(), URL: url, Rows: file.Rows, Warnings: file.Warnings, Resources: s, file: raw}
	m.vectors, m.Trace = fileVectors{raw.Diagonal, file.Labels}, floats.Sum(raw.Diagonal)
	if bucket.IsRemote(url) && m.Rows.Count() > 10_000 {
		m.Warnings = append(m.Warnings, "every job on this file first reads its scattered diagonal; gramstore attach stores that once")
	}
	m.source, err = raw.Blocks(s.Client, s.Limits())
	return m, err
}

// openConverted imports a staged file, which checks all of it.
func openConverted(ctx context.Context, s process.Resources, file *ingest.Input, url string) (m *Matrix, err error) {
	dir, err := os.MkdirTemp(s.TempDir, "gramstore-matrix-*")
	if err != nil {
		return nil, fmt.Errorf("converting %s: %w; point --temp-dir at a disk with room", url, err)
	}
	defer func() {
		if m == nil { // after an error or a panic
			err = errors.Join(err, os.RemoveAll(dir))
		}
	}()
	private := s.Private()
	result, err := file.StoreWindow(ctx, private, ingest.Target{URL: dir})
	if err == nil {
		m, err = OpenStored(ctx, private, dir)
	}
	if err != nil {
		return nil, err
	}
	m.URL, m.tempDir, m.Warnings, m.Rows = url, dir, result.Warnings, file.Rows
	return m, nil
}

// Close removes the matrix's temporary files.
func (m *Matrix) Close() error {
	if m.tempDir == "" {
		return nil
	}
	return os.RemoveAll(m.tempDir)
}

// Diagonal returns the diagonal, which callers must not change.
func (m *Matrix) Diagonal(ctx context.Context) ([]float64, error) { return m.vectors.Diagonal(ctx) }

// Labels returns the names of the rows, or nil. Callers must not change them.
func (m *Matrix) Labels(ctx context.Context) ([]string, error) { return m.vectors.Labels(ctx) }

// Converted reports whether the matrix is a temporary copy of a user's file.
func (m *Matrix) Converted() bool { return m.tempDir != "" }

// Counts returns the entries asked for so far, and the blocks found in the cache.
func (m *Matrix) Counts() (entries, cacheHits int64) { return m.source.Counts() }

// Bytes returns the size of the values, as they are stored.
func (m *Matrix) Bytes() int64 { return int64(m.source.Layout().Bytes()) }

// Ref is how another process finds a matrix: by URL and ID, or as raw files.
type Ref struct {
	URL, ID string
	File    *inplace.File
}

// Ref returns the matrix's reference, unless it lives in temporary files.
func (m *Matrix) Ref() (Ref, bool) {
	if !m.stored {
		return Ref{File: m.file}, true
	}
	return Ref{URL: m.URL, ID: m.ID}, m.tempDir == ""
}

// Counted is a source that counts the entries asked for, and the blocks found in its cache.
type Counted interface {
	source.Source
	Counts() (entries, cacheHits int64)
}

// Open returns the matrix's source and diagonal.
func (r Ref) Open(ctx context.Context, s process.Resources) (Counted, []float64, error) {
	if r.File != nil {
		src, err := r.File.Blocks(s.Client, s.Limits())
		return src, r.File.Diagonal, err
	}
	m, err := OpenStored(ctx, s, r.URL)
	if err != nil {
		return nil, nil, err
	}
	if m.ID != r.ID {
		return nil, nil, fmt.Errorf("the matrix at %s has %w; run the job again", r.URL, bucket.ErrChanged)
	}
	diagonal, err := m.Diagonal(ctx)
	return m.source, diagonal, err
}

// Remove deletes a matrix, or with leftoversOnly what unfinished work left in it.
func Remove(ctx context.Context, s process.Resources, url string, leftoversOnly, dryRun bool) (shardfile.Removal, error) {
	b, err := openBucket(s, url)
	if err != nil {
		return shardfile.Removal{}, err
	}
	return shardfile.Remove(ctx, b, leftoversOnly, dryRun)
}
