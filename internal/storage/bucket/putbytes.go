package bucket

import (
	"context"
	"io"
)

// PutBytes is Put for data that is in memory.
func PutBytes(ctx context.Context, b Writer, key string, data []byte) error {
	return b.Put(ctx, key, int64(len(data)), func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}
