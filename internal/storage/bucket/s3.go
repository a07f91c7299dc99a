package bucket

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/minio/minio-go/v7"
)

// s3Bucket is a prefix of an S3 bucket.
type s3Bucket struct {
	*service
	*site
	prefix string // empty, or ending in a slash
	reader remote
}

func (b *s3Bucket) URL(key string) string { return Join(s3Scheme+b.name, b.prefix, key) }

func (b *s3Bucket) ReadAt(ctx context.Context, r Range, buf []byte) error {
	return b.reader.ReadAt(ctx, r, buf)
}

func (b *s3Bucket) Walk(ctx context.Context, r Route, buf []byte) error {
	return b.reader.Walk(ctx, r, buf)
}

func (b *s3Bucket) Get(ctx context.Context, key string, limit int64, check func([]byte) error) ([]byte, error) {
	return b.reader.Get(ctx, key, limit, check)
}

// do implements origin.
func (b *s3Bucket) do(ctx context.Context, verb, key string, f func() error) error {
	if err := checkKey(key); err != nil {
		return fmt.Errorf("%s in %s: %w", verb, b.URL(""), err)
	}
	if err := ctx.Err(); err != nil {
		return b.describe(verb, key, final{err})
	}
	err := b.adapting(f)
	if reads := verb == "read" || verb == "stat"; reads && denied(err) {
		return b.unmask(ctx, verb, key, err)
	}
	return b.describe(verb, key, err)
}

func denied(err error) bool { return replyOf(err).Code == "AccessDenied" }

// unmask describes a denied read. AWS also denies that of a missing key, unless the
// reader may list the whole bucket. A listing of just that key may still tell.
func (b *s3Bucket) unmask(ctx context.Context, verb, key string, denial error) error {
	var first []Info
	err := b.call(ctx, func(ctx context.Context) (err error) {
		first, err = b.listing(ctx, minio.ListObjectsOptions{Prefix: b.prefix + key, Recursive: true}, 1)
		return err
	})
	switch {
	case err != nil:
		return marked{b.describe(verb, key, denial), ErrHidden}
	case len(first) == 0 || first[0].Key != b.prefix+key:
		return b.describe(verb, key, minio.ErrorResponse{Code: "NoSuchKey"})
	}
	return b.describe(verb, key, denial)
}

// get implements origin.
func (b *s3Bucket) get(ctx context.Context, key, version string, p *Piece) (response, error) {
	var opts minio.GetObjectOptions
	if p != nil {
		opts.Set("Range", p.header())
	}
	if isStrong(version) {
		opts.Set("If-Match", `"`+version+`"`)
	}
	body, info, _, err := b.core().GetObject(ctx, b.name, b.prefix+key, opts)
	if err != nil {
		return response{}, err
	}
	r := response{ReadCloser: body, header: replyHeader(ctx), length: info.Size, matched: isStrong(version)}
	if info.Size == 0 && info.ETag == "" { // SeaweedFS sends that for a folder, which its HEAD does not find
		body.Close()
		r.ReadCloser = http.NoBody
		_, err = b.core().StatObject(ctx, b.name, b.prefix+key, minio.StatObjectOptions{})
	}
	return r, err
}

func (b *s3Bucket) Stat(ctx context.Context, key string) (info Info, err error) {
	err = b.do(ctx, "stat", key, func() error {
		info, err = b.reader.pin(ctx, key, func() (int64, http.Header, error) {
			size, header, err := b.head(ctx, key)
			return size, header, b.clarify(ctx, key, err)
		})
		return err
	})
	return info, err
}

// head returns an object's size, and the header that describes it.
func (b *s3Bucket) head(ctx context.Context, key string) (size int64, header http.Header, err error) {
	err = b.call(ctx, func(ctx context.Context) error {
		o, err := b.core().StatObject(ctx, b.name, b.prefix+key, minio.StatObjectOptions{})
		if err == nil && o.Size < 0 {
			return refusal{errors.New("the server gave no Content-Length"), "check that the endpoint is that of an S3 service"}
		}
		size, header = o.Size, replyHeader(ctx)
		return err
	})
	return size, header, err
}

// clarify finds out why a HEAD failed. Its reply has no body, so a missing
// bucket looks like a missing key, and wrong keys like a missing permission. The
// reply to a GET tells.
func (b *s3Bucket) clarify(ctx context.Context, key string, err error) error {
	if err == nil {
		b.exists.Store(true)
		return nil
	}
	reply := replyOf(err)
	certain := reply.StatusCode == 0 || passingStatus(reply.StatusCode) || reply.Code == "NoSuchKey" && b.exists.Load()
	if certain {
		return err
	}
	why := b.call(ctx, func(ctx context.Context) error { return b.reader.getRange(ctx, Range{Key: key}, make([]byte, 1)) })
	if why != nil && !errors.Is(why, ErrShort) { // or else it has just been written
		err = why
	}
	if replyOf(err).Code == "NoSuchKey" {
		b.exists.Store(true)
	}
	return err
}
