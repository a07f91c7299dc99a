package bucket

import (
	"bufio"
	"bytes"
	"context"
	"crypto/md5"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/gramstore/gramstore/internal/base/guard"
)

const maxParts = 10_000

func (b *s3Bucket) Put(ctx context.Context, key string, size int64, body func(io.Writer) error) error {
	return b.do(ctx, "write", key, func(object string) error {
		if size < 0 {
			return final{fmt.Errorf("size %d is negative", size)}
		}
		var working time.Duration // a long body must not use up the time for retries
		timed := func(w io.Writer) error {
			defer func(start time.Time) { working += time.Since(start) }(time.Now())
			return body(w)
		}
		return b.retryExcusing(ctx, &working, func() error {
			if size > b.singleLimit {
				return b.putParts(ctx, object, size, timed)
			}
			return b.try(ctx, b.uploads, func(tryCtx context.Context) error {
				return pipe(ctx, size, timed, func(r io.Reader) error {
					_, err := b.core.PutObject(tryCtx, b.name, object, r, size, "", "", minio.PutObjectOptions{DisableContentSha256: true})
					return err
				})
			})
		})
	})
}

// putParts makes one whole multipart upload, or aborts it. Nothing is buffered,
// so a part that fails fails them all.
func (b *s3Bucket) putParts(ctx context.Context, object string, size int64, body func(io.Writer) error) (err error) {
	var id string
	err = b.try(ctx, b.requests, func(ctx context.Context) (err error) {
		id, err = b.core.NewMultipartUpload(ctx, b.name, object, minio.PutObjectOptions{})
		return err
	})
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			b.abortParts(ctx, object, id)
		}
	}()
	var parts []minio.CompletePart
	partSize := max(b.partSize, size/maxParts+1)
	err = pipe(ctx, size, body, func(r io.Reader) error {
		for left := size; left > 0; left -= partSize {
			n := min(left, partSize)
			err := b.try(ctx, b.uploads, func(ctx context.Context) error {
				part, err := b.core.PutObjectPart(ctx, b.name, object, id, len(parts)+1, io.LimitReader(r, n), n,
					minio.PutObjectPartOptions{DisableContentSha256: true})
				parts = append(parts, minio.CompletePart{PartNumber: part.PartNumber, ETag: part.ETag})
				return err
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return b.try(ctx, b.requests, func(ctx context.Context) error {
		_, err := b.core.CompleteMultipartUpload(ctx, b.name, object, id, parts, minio.PutObjectOptions{})
		return err
	})
}

// abortParts discards an upload's parts. It gets a moment even after ctx ends.
// Its own failure matters less than the one that led here.
func (b *s3Bucket) abortParts(ctx context.Context, object, id string) {
	if ctx.Err() != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
	}
	_ = b.call(ctx, func(ctx context.Context) error { return b.core.AbortMultipartUpload(ctx, b.name, object, id) })
}

var errUploadEnded = errors.New("the upload has ended")

// pipe runs body, and send on what it writes. The last byte reaches send only
// after body has succeeded, so no server can complete the object before that.
func pipe(ctx context.Context, size int64, body func(io.Writer) error, send func(io.Reader) error) error {
	r, w := io.Pipe()
	defer w.CloseWithError(errUploadEnded) // should body panic
	sent := make(chan error, 1)
	go func() {
		defer r.CloseWithError(errUploadEnded)
		gate := &lastByteGate{r: r, left: size}
		if size == 0 {
			if err := gate.wait(); err != nil {
				sent <- err
				return
			}
		}
		sent <- guard.Do(func() error { return send(gate) })
	}()
	buffered := bufio.NewWriterSize(w, 32<<10) // gathers small writes, and passes large ones
	err := writeExactly(ctx, buffered, size, body)
	if err == nil {
		err = buffered.Flush()
	}
	if err == nil {
		w.Close()
		return <-sent
	}
	w.CloseWithError(errUploadEnded)
	sendErr := <-sent
	if !errors.Is(err, errUploadEnded) {
		return final{err}
	}
	if sendErr == nil {
		return errors.New("the server replied before the upload was complete")
	}
	return sendErr
}

// lastByteGate withholds the read that completes its count until r has ended well.
type lastByteGate struct {
	r    io.Reader
	left int64
}

func (g *lastByteGate) Read(p []byte) (int, error) {
	n, err := g.r.Read(p)
	if g.left -= int64(n); g.left == 0 && n > 0 {
		if err := g.wait(); err != nil {
			return 0, err
		}
	}
	return n, err
}

func (g *lastByteGate) wait() error {
	_, err := io.Copy(io.Discard, g.r)
	return err
}

// writerHeader holds a random name of the Create that stored an object.
const writerHeader = "X-Amz-Meta-Gramstore-Writer"

// Create may be refused because of its own earlier try, whose reply was lost. The
// stored name tells that from a rival's write, even one of the same bytes.
func (b *s3Bucket) Create(ctx context.Context, key string, data []byte) error {
	return b.do(ctx, "write", key, func(object string) error {
		me := rand.Text()
		opts := minio.PutObjectOptions{DisableContentSha256: true, UserMetadata: map[string]string{writerHeader: me}}
		opts.SetMatchETagExcept("*")
		sum := md5.Sum(data)
		err := b.call(ctx, func(ctx context.Context) error {
			_, err := b.core.PutObject(ctx, b.name, object, bytes.NewReader(data), int64(len(data)),
				base64.StdEncoding.EncodeToString(sum[:]), "", opts)
			return err
		})
		if replyOf(err).StatusCode != http.StatusPreconditionFailed {
			return err
		}
		return b.call(ctx, func(ctx context.Context) error {
			stored, err := b.core.StatObject(ctx, b.name, object, minio.StatObjectOptions{})
			if replyOf(err).StatusCode == http.StatusNotFound || (err == nil && stored.Metadata.Get(writerHeader) != me) {
				return final{ErrExists}
			}
			return err
		})
	})
}

func (b *s3Bucket) Delete(ctx context.Context, key string) error {
	return b.do(ctx, "delete", key, func(object string) error {
		err := b.call(ctx, func(ctx context.Context) error {
			return b.core.RemoveObject(ctx, b.name, object, minio.RemoveObjectOptions{})
		})
		if replyOf(err).Code == "NoSuchKey" {
			return nil
		}
		return err
	})
}
