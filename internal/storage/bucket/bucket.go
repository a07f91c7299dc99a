// Package bucket reads and writes named objects under a prefix of an
// S3-compatible store or under a local directory.
//
// Keys are relative and slash-separated. A read fills its buffer or fails. A
// write appears whole or not at all. Passing faults are retried inside the
// call, so every error that comes out is final. All methods are safe for
// concurrent use.
package bucket

import (
	"context"
	"errors"
	"io"
)

// Errors that callers tell apart with errors.Is.
var (
	ErrNotFound = errors.New("not found")
	ErrExists   = errors.New("already exists")
	ErrChanged  = errors.New("changed since it was pinned")
	ErrShort    = errors.New("shorter than expected")
	ErrTooLarge = errors.New("too large")
)

// Info describes one object.
type Info struct {
	Key  string
	Size int64
	// Version changes when the content does: the ETag of an S3 object, the
	// size and modification time of a file.
	Version string
}

// Range names the bytes that ReadAt fetches; the buffer gives their number.
type Range struct {
	Key    string
	Offset int64
	// Version, if set, makes a read of any other version fail with ErrChanged.
	Version string
	// Check, if set, validates the filled buffer. Bytes that fail it may have
	// been damaged in transit, so they are fetched again before its error is
	// returned, wrapped. Calls for one ReadAt never overlap.
	Check func([]byte) error
}

// Reader is the reading half of a Bucket.
type Reader interface {
	// ReadAt fills buf, with one request when nothing goes wrong. It returns
	// ErrShort if the object ends first.
	ReadAt(ctx context.Context, r Range, buf []byte) error
	// Walk passes the pieces of a route through buf, with one request when nothing
	// goes wrong. An error from Use ends it and is returned.
	Walk(ctx context.Context, r Route, buf []byte) error
	// Get returns a whole object, or ErrTooLarge past limit bytes. check, which
	// may be nil, acts as Range.Check does.
	Get(ctx context.Context, key string, limit int64, check func([]byte) error) ([]byte, error)
	Stat(ctx context.Context, key string) (Info, error)
	// List visits, at any depth and in key order, the objects whose keys start
	// with prefix. An error from visit ends it and is returned.
	List(ctx context.Context, prefix string, visit func(Info) error) error
}

// Writer is the writing half of a Bucket.
type Writer interface {
	// Put streams exactly size bytes from body into key, replacing any object
	// there. A retry calls body again from the start; an error of body's own is
	// returned without a retry.
	Put(ctx context.Context, key string, size int64, body func(io.Writer) error) error
	// Create writes key only if it is absent, and returns ErrExists otherwise.
	Create(ctx context.Context, key string, data []byte) error
	// Delete removes key. Deleting an absent key is not an error.
	Delete(ctx context.Context, key string) error
}

// Bucket is a prefix of an object store, or a directory.
type Bucket interface {
	Reader
	Writer
	// URL returns the full name of key (of the bucket itself for ""), as
	// s3://bucket/prefix/key or an absolute path.
	URL(key string) string
}
