package bucket

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/minio/minio-go/v7"
)

const (
	maxParts = 10_000
	// smallBody is the size up to which a body is produced before its request
	// begins. It then cannot break the upload off, and its MD5 costs nothing.
	smallBody = 256 << 10
)

// upload is one call of Put or Create.
type upload struct {
	key     string
	size    int64
	body    func(io.Writer) error
	options minio.PutObjectOptions
	working time.Duration // spent in body, which must not use up the time for retries
	// beforeBody, if set, runs between the header of a single PUT and its body.
	beforeBody func()
}

// write runs send on the upload of a body.
func (b *s3Bucket) write(ctx context.Context, key string, size int64, body func(io.Writer) error, send func(*upload) error) error {
	var u *upload
	return b.do(ctx, "write", key, func() (err error) {
		if u == nil {
			u, err = newUpload(ctx, key, size, body)
		}
		if err != nil {
			return final{err}
		}
		return send(u)
	})
}

func newUpload(ctx context.Context, key string, size int64, body func(io.Writer) error) (*upload, error) {
	if size < 0 {
		return nil, fmt.Errorf("size %d is negative", size)
	}
	if size <= smallBody {
		held := bytes.NewBuffer(make([]byte, 0, size))
		if err := writeExactly(ctx, held, size, body); err != nil {
			return nil, err
		}
		return heldUpload(key, held.Bytes()), nil
	}
	u := &upload{key: key, size: size}
	u.body = func(w io.Writer) error {
		defer func(start time.Time) { u.working += time.Since(start) }(time.Now())
		return body(w)
	}
	return u, nil
}

func heldUpload(key string, data []byte) *upload {
	return &upload{key: key, size: int64(len(data)), body: writeBytes(data)}
}

func (b *s3Bucket) Put(ctx context.Context, key string, size int64, body func(io.Writer) error) error {
	return b.write(ctx, key, size, body, func(u *upload) error { return b.put(ctx, u) })
}

// put uploads, with retries.
func (b *s3Bucket) put(ctx context.Context, u *upload) error {
	return b.retryExcusing(ctx, &u.working, func() error {
		if u.size > b.singleLimit {
			return b.putParts(ctx, u)
		}
		return b.putWhole(ctx, u)
	})
}

// putWhole makes one PUT.
func (b *s3Bucket) putWhole(ctx context.Context, u *upload) error {
	sums, err := b.digests(ctx, u, max(u.size, 1))
	if err != nil {
		return err
	}
	options := u.options
	options.DisableContentSha256 = true
	return b.try(ctx, b.uploads, func(tryCtx context.Context) error {
		return pipe(ctx, u.size, u.body, func(r io.Reader) error {
			if u.beforeBody != nil {
				r = io.MultiReader(prelude(u.beforeBody), r)
			}
			_, err := b.core().PutObject(tryCtx, b.name, b.prefix+u.key, r, u.size, sums[0], "", options)
			return err
		})
	})
}

// prelude is an empty reader that runs a function.
type prelude func()

func (f prelude) Read([]byte) (int, error) {
	f()
	return 0, io.EOF
}

// digests returns the Content-MD5 of each part, or "" where none is to be sent. The
// header precedes the body, so this takes a run of the body of its own.
func (b *s3Bucket) digests(ctx context.Context, u *upload, partSize int64) ([]string, error) {
	sums := make([]string, max(1, (u.size+partSize-1)/partSize))
	wanted := b.access.Load().digests || u.size <= smallBody && !b.isDirectory()
	if !wanted {
		return sums, nil
	}
	err := pipe(ctx, u.size, u.body, func(r io.Reader) error {
		for k := range sums {
			h := md5.New()
			if _, err := io.Copy(h, io.LimitReader(r, partSize)); err != nil {
				return err
			}
			sums[k] = base64.StdEncoding.EncodeToString(h.Sum(nil))
		}
		return nil
	})
	return sums, err
}

// putParts makes one whole multipart upload, or aborts it.
func (b *s3Bucket) putParts(ctx context.Context, u *upload) error {
	id, err := b.beginParts(ctx, u)
	if err != nil {
		return err
	}
	parts, err := b.sendParts(ctx, u, id)
	if err == nil {
		err = b.completeParts(ctx, u, id, parts)
	}
	if err != nil {
		ctx, cancel := lastMoment(ctx)
		defer cancel()
		_ = b.abortParts(ctx, u.key, id) // its failure matters less than the one that led here
	}
	return err
}

// lastMoment gives cleaning up a second, if ctx has ended.
func lastMoment(ctx context.Context) (context.Context, context.CancelFunc) {
	if ctx.Err() == nil {
		return ctx, func() {}
	}
	return context.WithTimeout(context.WithoutCancel(ctx), time.Second)
}

func (b *s3Bucket) beginParts(ctx context.Context, u *upload) (id string, err error) {
	err = b.call(ctx, func(ctx context.Context) (err error) {
		id, err = b.core().NewMultipartUpload(ctx, b.name, b.prefix+u.key, minio.PutObjectOptions{UserMetadata: u.options.UserMetadata})
		return err
	})
	return id, err
}

// sendParts buffers nothing, so a part that fails fails them all.
func (b *s3Bucket) sendParts(ctx context.Context, u *upload, id string) (parts []minio.CompletePart, err error) {
	partSize := u.size
	if u.size > b.singleLimit {
		partSize = max(b.partSize, u.size/maxParts+1)
	}
	sums, err := b.digests(ctx, u, partSize)
	if err != nil {
		return nil, err
	}
	err = pipe(ctx, u.size, u.body, func(r io.Reader) error {
		for k, sum := range sums {
			n := min(u.size-int64(k)*partSize, partSize)
			err := b.try(ctx, b.uploads, func(ctx context.Context) error {
				part, err := b.core().PutObjectPart(ctx, b.name, b.prefix+u.key, id, k+1, io.LimitReader(r, n), n,
					minio.PutObjectPartOptions{Md5Base64: sum, DisableContentSha256: true})
				parts = append(parts, minio.CompletePart{PartNumber: part.PartNumber, ETag: part.ETag})
				return err
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
	return parts, err
}

// completeParts makes one request.
func (b *s3Bucket) completeParts(ctx context.Context, u *upload, id string, parts []minio.CompletePart) error {
	return b.try(ctx, b.requests, func(ctx context.Context) error {
		_, err := b.core().CompleteMultipartUpload(ctx, b.name, b.prefix+u.key, id, parts, minio.PutObjectOptions{})
		return err
	})
}

// errNoUpload says that an upload was aborted before, or is past aborting.
var errNoUpload = errors.New("the upload is no longer open")

func (b *s3Bucket) abortParts(ctx context.Context, key, id string) error {
	return b.call(ctx, func(ctx context.Context) error {
		err := b.core().AbortMultipartUpload(ctx, b.name, b.prefix+key, id)
		if replyOf(err).Code == "NoSuchUpload" {
			return final{errNoUpload}
		}
		return err
	})
}
