// Package gramstore stores and opens positive-semidefinite matrices far larger
// than memory, in S3-compatible storage or in a directory.
//
// A matrix is named by s3://bucket/prefix, by a local path or, for reading, by an
// https:// URL. [Open] reads it through a block cache, and [Matrix.Oracle] hands it to the routines of package
// [algo], which read only the blocks that they need. [Create] and [Import] store
// one. A stored matrix exists whole or not at all, and never changes.
//
// Indices count from 0. The zero value of an option is its default, and errors
// name options by their command-line flags.
package gramstore

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/exec/process"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/matrix"
	"github.com/gramstore/gramstore/internal/files/selection"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

// Errors that callers tell apart with errors.Is.
var (
	// ErrNotFound says that there is no matrix under a name.
	ErrNotFound = bucket.ErrNotFound
	// ErrExists says that a name already holds a matrix.
	ErrExists = bucket.ErrExists
	// ErrCorrupt says that stored data is missing, or not what was written.
	ErrCorrupt = block.ErrCorrupt
	// ErrChanged says that a file read in place is no longer the one that was opened.
	ErrChanged = bucket.ErrChanged
)

// Options say how to reach storage, and what to spend on it. S3 settings that are
// left empty come from the AWS environment variables and shared files.
type Options struct {
	// Endpoint is the URL of an S3-compatible server, such as http://127.0.0.1:9000.
	Endpoint, Region                   string
	AccessKey, SecretKey, SessionToken string
	// Anonymous sends unsigned requests. InstanceRole allows credentials from the
	// machine's role, which is never probed for otherwise.
	Anonymous, InstanceRole bool
	// RequesterPays accepts the charges of a bucket that bills its readers.
	RequesterPays bool
	// SoleWriter promises that nobody else writes the same matrix at the same time.
	// It counts only on a server without conditional writes; see docs/s3.md.
	SoleWriter bool
	// Concurrency is the most requests in flight. The default is 64.
	Concurrency int
	// Memory is the budget in bytes for the cache, the reads in flight and one
	// routine at a time. The default is 1 GiB.
	Memory int64
	// TempDir holds what does not fit. The default is the system's directory.
	TempDir string
	// Delimiter, Decimal and Header say how to read delimited text: the character
	// between cells, the decimal mark, and whether the first row names the
	// columns. Each is detected if it is left zero; write new(false) for no header.
	Delimiter, Decimal rune
	Header             *bool
	// Select makes Open give, and Import store, a submatrix, whose rows count from 0.
	Select Selection
	// LabelFile names the rows: a list, or a .fam, .psam, .bim or .pvar file.
	LabelFile string
	// Triangle is "lower" or "upper" if only that triangle of a file counts, and "sum" if
	// the matrix is T + T'.
	Triangle string
	// Raw is the type of a file of bare values, such as "float32". Array names the matrix
	// in a .npz file that holds several.
	Raw, Array string
	// Progress, if set, is told how far a conversion or a write has come.
	Progress func(stage string, done, total int64)
}

func (o Options) resources() process.Resources {
	concurrency := cmp.Or(max(o.Concurrency, 0), process.DefaultConcurrency)
	return process.Resources{
		Client: bucket.NewClient(bucket.Config{Endpoint: o.Endpoint, Region: o.Region, Concurrency: concurrency,
			AccessKey: o.AccessKey, SecretKey: o.SecretKey, SessionToken: o.SessionToken,
			Anonymous: o.Anonymous, InstanceRole: o.InstanceRole,
			RequesterPays: o.RequesterPays, SoleWriter: o.SoleWriter, TempDir: o.TempDir}),
		Memory: cmp.Or(o.Memory, budget.Default), Concurrency: concurrency, TempDir: o.TempDir, Progress: o.Progress,
	}
}

// reading returns the options that say how to read a file.
func (o Options) reading() formats.Options {
	read := formats.Options{Delimiter: o.Delimiter, Decimal: o.Decimal, Select: o.Select.internal(), LabelFile: o.LabelFile,
		Triangle: o.Triangle, Raw: o.Raw, Array: o.Array}
	switch {
	case o.Header == nil:
	case *o.Header:
		read.Header = "yes"
	default:
		read.Header = "no"
	}
	return read
}

// Matrix is an open matrix. It is safe for concurrent use.
type Matrix struct {
	// Every field is comparable, as in release 1.
	m      *matrix.Matrix
	client *bucket.Client
	chosen *selection.Rows // of the matrix or the file that was named
	trace  float64
	read   *formats.Options // for text
}

// Open opens a stored matrix, or a matrix file in any format of docs/files.md.
// An uncompressed binary file is read in place; any other is converted into
// temporary files, which Close removes.
func Open(ctx context.Context, url string, opts Options) (*Matrix, error) {
	return open(ctx, opts.resources(), url, opts.reading())
}

func open(ctx context.Context, s process.Resources, url string, read formats.Options) (*Matrix, error) {
	m, err := guard.Value(func() (*matrix.Matrix, error) { return matrix.Open(ctx, s, url, read) })
	if err != nil {
		s.Client.Close()
		return nil, err
	}
	opened := &Matrix{m: m, client: s.Client, chosen: &m.Rows, read: &read}
	opened.trace, err = guard.Value(func() (float64, error) { return m.ChosenTrace(ctx) })
	if err != nil {
		return nil, errors.Join(err, opened.Close())
	}
	return opened, nil
}

// Close frees the matrix's connections and temporary files.
func (m *Matrix) Close() error {
	m.client.Close()
	return m.m.Close()
}

// Oracle returns the matrix as package algo takes it. Its methods batch their
// queries into few requests, and check every block of a stored matrix.
func (m *Matrix) Oracle() algo.Oracle { return m.m.Chosen() }

// Info describes a matrix.
type Info struct {
	N int
	// DType is float32 or float64.
	DType string
	Trace float64
	// FrobeniusSquared is exact if the matrix was imported, and 0 if it is read in place
	// or rows of it are left out.
	FrobeniusSquared float64
	// Bytes is the size of the values.
	Bytes int64
	// Warnings are what was noticed in the file that the matrix comes from.
	Warnings []string
	// Dropped counts the rows that Options.Select left out, and Missing lists those of
	// them that held NaN.
	Dropped int
	Missing []int
}

// Info describes the matrix, without I/O.
func (m *Matrix) Info() Info {
	info := Info{N: m.m.Rows.Count(), DType: m.m.DType, Trace: m.trace, Bytes: m.m.Bytes(), Warnings: slices.Clone(m.m.Warnings),
		Dropped: m.chosen.Dropped(), Missing: slices.Clone(m.chosen.Missing)}
	if m.m.Rows.Keep == nil {
		info.FrobeniusSquared = m.m.FrobeniusSquared
	}
	return info
}

// Labels returns the names of the rows, or nil if they have none. A GCTA or PLINK
// ID is the family's and the individual's, with a tab between, and then any SID.
func (m *Matrix) Labels(ctx context.Context) (_ []string, err error) {
	defer guard.Catch(&err)
	labels, err := m.m.Labels(ctx)
	return slices.Clone(selection.Pick(m.m.Rows, labels)), err
}

// IO counts reading.
type IO struct {
	// Requests and Bytes are as the server would count them, Retries included.
	Requests, Bytes, Retries int64
	// Entries counts those that were asked for, and CacheHits the blocks that did
	// not have to be fetched.
	Entries, CacheHits int64
}

// IO returns what has been read so far.
func (m *Matrix) IO() IO {
	stats := m.client.Stats()
	entries, hits := m.m.Counts()
	return IO{Requests: stats.Requests, Bytes: stats.Bytes, Retries: stats.Retries, Entries: entries, CacheHits: hits}
}
