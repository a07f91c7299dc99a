package bucket

import "context"

// PutBytes is Put for data that is in memory.
func PutBytes(ctx context.Context, b Writer, key string, data []byte) error {
	return b.Put(ctx, key, int64(len(data)), writeBytes(data))
}

// CreateBytes is Create for data that is in memory.
func CreateBytes(ctx context.Context, b Writer, key string, data []byte) error {
	return b.Create(ctx, key, int64(len(data)), writeBytes(data))
}
