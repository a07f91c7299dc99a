package bucket

import (
	"context"
	"fmt"
	"io"
	"math"
	"net/http"
	"strconv"
	"strings"
)

// origin is what an S3 bucket and a web server do differently in a read.
type origin interface {
	// do runs f, which works on key, and describes its error.
	do(ctx context.Context, verb, key string, f func() error) error
	// get makes one request, for a piece or, with nil, for the whole object. The
	// server may be asked to refuse any but the given version.
	get(ctx context.Context, key, version string, p *Piece) (response, error)
}

// response is a reply that carries an object, or part of one.
type response struct {
	io.ReadCloser
	header http.Header
	length int64 // of the body; negative if it is not stated
	// matched says that the server was asked to refuse any other version.
	matched bool
}

// objectSize returns the size of the whole object, or -1 if the reply does not say.
func (r response) objectSize() int64 {
	_, total, ranged := strings.Cut(r.header.Get("Content-Range"), "/")
	if !ranged {
		return r.length
	}
	size, err := strconv.ParseInt(total, 10, 64)
	if err != nil {
		return -1
	}
	return size
}

// header returns the piece as the value of a Range header.
func (p Piece) header() string { return fmt.Sprintf("bytes=%d-%d", p.Offset, p.Offset+p.Length-1) }

// remote reads objects over HTTP.
type remote struct {
	*link
	origin
}

func (b remote) ReadAt(ctx context.Context, r Range, buf []byte) error {
	return b.do(ctx, "read", r.Key, func() error {
		if err := checkRange(r.Offset, len(buf)); err != nil {
			return final{err}
		}
		if len(buf) == 0 {
			return nil
		}
		fetch := func(ctx context.Context, buf []byte, started func()) error {
			return b.try(ctx, b.requests, func(ctx context.Context) error {
				started()
				return b.getRange(ctx, r, buf)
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
func (b remote) getRange(ctx context.Context, r Range, buf []byte) error {
	body, err := b.openRange(ctx, r.Key, r.Version, Piece{r.Offset, int64(len(buf))})
	if err != nil {
		return err
	}
	defer body.Close()
	return body.fill(buf)
}

// openRange makes one request, and checks the headers of its reply.
func (b remote) openRange(ctx context.Context, key, version string, p Piece) (*rangeBody, error) {
	r, err := b.get(ctx, key, version, &p)
	if err != nil {
		switch replyOf(err).StatusCode {
		case http.StatusPreconditionFailed:
			err = final{fmt.Errorf("%w: its ETag is no longer %s", ErrChanged, version)}
		case http.StatusRequestedRangeNotSatisfiable:
			err = final{fmt.Errorf("%w: it ends at or before offset %d, where %d bytes were wanted", ErrShort, p.Offset, p.Length)}
		}
		return nil, err
	}
	err = checkVersion(version, r)
	if err == nil {
		err = checkReply(p.Offset, int(p.Length), r.header.Get("Content-Range"), r.length)
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	return &rangeBody{ReadCloser: r, asked: p, at: p.Offset, unsized: r.length < 0}, nil
}

func (b remote) Get(ctx context.Context, key string, limit int64, check func([]byte) error) (data []byte, err error) {
	err = b.do(ctx, "read", key, func() error {
		data, err = b.getWhole(ctx, key, limit, check)
		return err
	})
	if err != nil {
		return nil, err
	}
	return data, nil
}

func (b remote) getWhole(ctx context.Context, key string, limit int64, check func([]byte) error) (data []byte, err error) {
	fetch := func(ctx context.Context) error {
		r, err := b.get(ctx, key, "", nil)
		if err != nil {
			return err
		}
		defer r.Close()
		switch part := r.header.Get("Content-Range"); {
		case part != "" && part != fmt.Sprintf("bytes 0-%d/%d", r.length-1, r.length):
			return fmt.Errorf("the reply has Content-Range %q, not the whole object", part)
		case r.length > limit:
			return final{errTooLarge(r.length, limit)}
		case r.length >= 0:
			data = make([]byte, r.length)
			_, err = io.ReadFull(r, data)
		default:
			data, err = io.ReadAll(io.LimitReader(r, min(limit, math.MaxInt64-1)+1))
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
