// Package bucket reads and writes named objects under a prefix of an
// S3-compatible store or under a local directory, and reads them from web servers.
//
// Keys are relative and slash-separated. A read fills its buffer or fails. Passing
// faults are retried inside the call, so every error that comes out is final. All
// methods are safe for concurrent use.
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
	// ErrHidden is the refusal of a server that does not say whether the object
	// exists, as AWS does not to those who may not list the bucket.
	ErrHidden = errors.New("absent or forbidden")
	// ErrNoListing says that the server cannot list objects, or will not.
	ErrNoListing = errors.New("cannot be listed")
)

// Info describes one object.
type Info struct {
	Key  string
	Size int64
	// Version changes when the content does, as far as the server can tell; see
	// [Pinned]. It is an ETag where there is one, and else a size and a time.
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
	// there. body may be called again, and then writes the same from the start; an
	// error of its own is returned without a retry. Some servers show a Put while it
	// is under way, and remove the key if it breaks off.
	Put(ctx context.Context, key string, size int64, body func(io.Writer) error) error
	// Create is Put for a key that is absent. Of all who create one key, at most one
	// succeeds, and the others get ErrExists. None of those touches the object,
	// however late it runs, and wherever it is paused or killed.
	Create(ctx context.Context, key string, size int64, body func(io.Writer) error) error
	// CheckCreate fails if the store cannot give what Create promises.
	CheckCreate(ctx context.Context) error
	// Delete removes key. Deleting an absent key is not an error.
	Delete(ctx context.Context, key string) error
}

// Bucket is a prefix of an object store or a web server, or a directory.
type Bucket interface {
	Reader
	Writer
	// URL returns the full name of key (of the bucket itself for ""), as
	// s3://bucket/prefix/key, https://host/path/key or an absolute path. It holds no secret.
	URL(key string) string
}
