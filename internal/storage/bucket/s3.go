package bucket

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"strconv"
	"strings"

	"github.com/minio/minio-go/v7"
)

// s3Bucket is a prefix of an S3 bucket.
type s3Bucket struct {
	*service
	name   string
	prefix string // empty, or ending in a slash
}

func (b *s3Bucket) URL(key string) string { return Join(s3Scheme+b.name, b.prefix, key) }

// do runs f on the full name of key, and describes its error.
func (b *s3Bucket) do(ctx context.Context, verb, key string, f func(object string) error) error {
	if err := checkKey(key); err != nil {
		return fmt.Errorf("%s in %s: %w", verb, b.URL(""), err)
	}
	if err := ctx.Err(); err != nil {
		return b.describe(verb, key, final{err})
	}
	return b.describe(verb, key, f(b.prefix+key))
}

func (b *s3Bucket) ReadAt(ctx context.Context, r Range, buf []byte) error {
	return b.do(ctx, "read", r.Key, func(object string) error {
		if err := checkRange(r.Offset, len(buf)); err != nil {
			return final{err}
		}
		if len(buf) == 0 {
			return nil
		}
		fetch := func(ctx context.Context, buf []byte, started func()) error {
			return b.try(ctx, b.requests, func(ctx context.Context) error {
				started()
				return b.getRange(ctx, object, r, buf)
			})
		}
		return b.retry(ctx, func() error {
			if err := b.hedger.read(ctx, buf, fetch); err != nil {
				return err
			}
			return checked(r.Check, buf)
		})
	})
}

// getRange makes one request, and reads its body straight into buf.
func (b *s3Bucket) getRange(ctx context.Context, object string, r Range, buf []byte) error {
	body, err := b.openRange(ctx, object, r.Version, Piece{r.Offset, int64(len(buf))})
	if err != nil {
		return err
	}
	defer body.Close()
	return body.fill(buf)
}

// openRange makes one request, and checks the headers of its reply.
func (b *s3Bucket) openRange(ctx context.Context, object, version string, p Piece) (*rangeBody, error) {
	var opts minio.GetObjectOptions
	opts.Set("Range", fmt.Sprintf("bytes=%d-%d", p.Offset, p.Offset+p.Length-1))
	if version != "" {
		opts.Set("If-Match", `"`+version+`"`)
	}
	body, info, header, err := b.core.GetObject(ctx, b.name, object, opts)
	if err != nil {
		switch replyOf(err).StatusCode {
		case http.StatusPreconditionFailed:
			err = final{fmt.Errorf("%w: its ETag is no longer %s", ErrChanged, version)}
		case http.StatusRequestedRangeNotSatisfiable:
			err = final{fmt.Errorf("%w: it ends at or before offset %d, where %d bytes were wanted", ErrShort, p.Offset, p.Length)}
		}
		return nil, err
	}
	if version != "" && info.ETag != "" && info.ETag != version { // the server ignored If-Match
		err = final{fmt.Errorf("%w: its ETag was %s, and is now %s", ErrChanged, version, oneLine(info.ETag))}
	} else {
		err = checkReply(p.Offset, int(p.Length), header.Get("Content-Range"), info.Size)
	}
	if err != nil {
		body.Close()
		return nil, err
	}
	return &rangeBody{ReadCloser: body, asked: p, at: p.Offset, unsized: info.Size < 0}, nil
}

var errSurplus = errors.New("the reply has more than the bytes asked for")

// rangeBody is the body of a reply whose headers promise the bytes asked for.
type rangeBody struct {
	io.ReadCloser
	asked   Piece
	at      int64 // the offset of its next byte
	unsized bool  // it has no Content-Length
}

// fill reads the next len(p) bytes.
func (r *rangeBody) fill(p []byte) error {
	n, err := io.ReadFull(r, p)
	if r.at += int64(n); err != nil {
		return fmt.Errorf("the reply broke off after %d of %d bytes: %w", r.at-r.asked.Offset, r.asked.Length, err)
	}
	if r.unsized && r.at == r.asked.Offset+r.asked.Length {
		if extra, _ := io.CopyN(io.Discard, r, 1); extra > 0 {
			return fmt.Errorf("%w (%d)", errSurplus, r.asked.Length)
		}
	}
	return nil
}

// checkReply accepts the headers of a reply only if its body, of the given
// length (negative if unknown), is the n bytes at offset.
func checkReply(offset int64, n int, contentRange string, length int64) error {
	end := offset + int64(n)
	if contentRange == "" { // a 200: the whole object
		switch {
		case offset == 0 && length == end:
			return nil
		case offset == 0 && 0 <= length && length < end:
			return final{errShort(offset, n, length)}
		}
		return refusal{
			fmt.Errorf("the server ignores Range: it sent the whole object for bytes %d-%d", offset, end-1),
			"use a server or proxy that honors ranges, or copy the data to a directory",
		}
	}
	span, total, _ := strings.Cut(strings.TrimPrefix(contentRange, "bytes "), "/")
	if span == fmt.Sprintf("%d-%d", offset, end-1) {
		if length >= 0 && length != int64(n) {
			return fmt.Errorf("the reply has %d bytes, not the %d asked for", length, n)
		}
		return nil
	}
	if size, err := strconv.ParseInt(total, 10, 64); err == nil && size < end && span == fmt.Sprintf("%d-%d", offset, size-1) {
		return final{errShort(offset, n, size)}
	}
	return fmt.Errorf("the reply has Content-Range %q, not the bytes %d-%d asked for", contentRange, offset, end-1)
}

func (b *s3Bucket) Get(ctx context.Context, key string, limit int64, check func([]byte) error) (data []byte, err error) {
	err = b.do(ctx, "read", key, func(object string) error {
		data, err = b.get(ctx, object, limit, check)
		return err
	})
	if err != nil {
		return nil, err
	}
	return data, nil
}

func (b *s3Bucket) get(ctx context.Context, object string, limit int64, check func([]byte) error) (data []byte, err error) {
	fetch := func(ctx context.Context) error {
		body, info, header, err := b.core.GetObject(ctx, b.name, object, minio.GetObjectOptions{})
		if err != nil {
			return err
		}
		defer body.Close()
		switch part := header.Get("Content-Range"); {
		case part != "" && part != fmt.Sprintf("bytes 0-%d/%d", info.Size-1, info.Size):
			return fmt.Errorf("the reply has Content-Range %q, not the whole object", part)
		case info.Size > limit:
			return final{errTooLarge(info.Size, limit)}
		case info.Size >= 0:
			data = make([]byte, info.Size)
			_, err = io.ReadFull(body, data)
		default:
			data, err = io.ReadAll(io.LimitReader(body, min(limit, math.MaxInt64-1)+1))
			if int64(len(data)) > limit {
				return final{fmt.Errorf("%w: it has more than the limit of %d bytes", ErrTooLarge, limit)}
			}
		}
		if err != nil {
			return fmt.Errorf("the reply broke off: %w", err)
		}
		return nil
	}
	err = b.retry(ctx, func() error {
		if err := b.try(ctx, b.requests, fetch); err != nil {
			return err
		}
		return checked(check, data)
	})
	return data, err
}

func (b *s3Bucket) Stat(ctx context.Context, key string) (info Info, err error) {
	err = b.do(ctx, "stat", key, func(object string) error {
		err := b.call(ctx, func(ctx context.Context) error {
			o, err := b.core.StatObject(ctx, b.name, object, minio.StatObjectOptions{})
			if err == nil && o.Size < 0 {
				return refusal{errors.New("the server gave no Content-Length"), "check that the endpoint is that of an S3 service"}
			}
			if err == nil {
				info = Info{Key: key, Size: o.Size, Version: o.ETag}
			}
			return err
		})
		return b.clarify(ctx, object, err)
	})
	return info, err
}

// clarify finds out why a HEAD failed. Its reply has no body, so a missing
// bucket looks like a missing key, and wrong keys like a missing permission. The
// reply to a GET tells.
func (b *s3Bucket) clarify(ctx context.Context, object string, err error) error {
	reply := replyOf(err)
	if _, exists := b.exists.Load(b.name); reply.StatusCode == 0 || passingStatus(reply.StatusCode) || (exists && reply.Code == "NoSuchKey") {
		if err == nil {
			b.exists.Store(b.name, true)
		}
		return err
	}
	why := b.call(ctx, func(ctx context.Context) error { return b.getRange(ctx, object, Range{}, make([]byte, 1)) })
	if why != nil && !errors.Is(why, ErrShort) { // or else it has just been written
		err = why
	}
	if replyOf(err).Code == "NoSuchKey" {
		b.exists.Store(b.name, true)
	}
	return err
}
