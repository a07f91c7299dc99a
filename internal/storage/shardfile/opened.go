package shardfile

import (
	"context"

	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// Opened is a matrix whose manifest has been read.
type Opened struct {
	Client   *bucket.Client
	Bucket   bucket.Bucket
	Manifest *Manifest
}

type openedKey struct{}

// WithOpened hands store.Open a manifest that the caller has read, and the client
// that it shares with other work. These types are no part of the public API, so they
// cannot travel in its options.
func WithOpened(ctx context.Context, o Opened) context.Context {
	return context.WithValue(ctx, openedKey{}, o)
}

// OpenedIn returns what WithOpened has put in a context.
func OpenedIn(ctx context.Context) (Opened, bool) {
	o, ok := ctx.Value(openedKey{}).(Opened)
	return o, ok
}
