package digest

import (
	"context"

	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// Put stores v, sealed, under key.
func Put(ctx context.Context, b bucket.Writer, key string, v any) error {
	data, err := seal(key, v)
	if err != nil {
		return err
	}
	return bucket.PutBytes(ctx, b, key, data)
}

// Get reads into v what Put stored under key, if that is at most limit bytes.
func Get(ctx context.Context, b bucket.Reader, key string, limit int64, v any) error {
	_, err := b.Get(ctx, key, limit, func(data []byte) error { return unseal(key, data, v) })
	return err
}
