package bucket

import (
	"context"
	"crypto/rand"
	"io"
	"net/http"
)

// exclusion is how Create keeps a second writer from a key.
type exclusion int

const (
	unprobed exclusion = iota
	// byCondition leaves it to the server, with If-None-Match: *.
	byCondition
	// byClaim aborts the uploads of rivals; see claim.go.
	byClaim
	// byPromise looks before it writes, and relies on Config.SoleWriter.
	byPromise
)

// writerHeader holds a random name of the Create that stored an object. A Create
// may meet the object of its own earlier try, whose reply was lost. The name tells
// that from a rival's, even one of the same bytes.
const writerHeader = "X-Amz-Meta-Gramstore-Writer"

func (b *s3Bucket) Create(ctx context.Context, key string, size int64, body func(io.Writer) error) error {
	name := map[string]string{writerHeader: rand.Text()}
	return b.write(ctx, key, size, body, func(u *upload) error {
		u.options.UserMetadata = name
		how, err := b.probeOnce(ctx)
		switch {
		case err != nil:
			return err
		case how == byCondition && size <= b.singleLimit: // the probe says nothing of multipart uploads
			return b.createIfAbsent(ctx, u)
		case how == byPromise || size == 0: // an empty object has no part to upload
			return b.createUnguarded(ctx, u)
		}
		return b.createClaimed(ctx, u)
	})
}

// occupant is the object that a Create finds under its key.
type occupant struct {
	size int64
	own  bool
}

// verdict is the outcome of that Create.
func (o *occupant) verdict() error {
	if o.own {
		return nil
	}
	return final{ErrExists}
}

// occupantOf returns nil if the key is free.
func (b *s3Bucket) occupantOf(ctx context.Context, u *upload) (*occupant, error) {
	size, header, err := b.head(ctx, u.key)
	if missing(err) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return &occupant{size: size, own: header.Get(writerHeader) == u.options.UserMetadata[writerHeader]}, nil
}

func conditionFailed(err error) bool { return replyOf(err).StatusCode == http.StatusPreconditionFailed }

func (b *s3Bucket) createIfAbsent(ctx context.Context, u *upload) error {
	u.options.SetMatchETagExcept("*")
	if err := b.put(ctx, u); !conditionFailed(err) {
		return err
	}
	found, err := b.occupantOf(ctx, u)
	switch {
	case err != nil:
		return err
	case found == nil: // it has been removed since
		return final{ErrExists}
	}
	return found.verdict()
}

func (b *s3Bucket) createUnguarded(ctx context.Context, u *upload) error {
	found, err := b.occupantOf(ctx, u)
	switch {
	case err != nil:
		return err
	case found != nil:
		return found.verdict()
	}
	return b.put(ctx, u)
}
