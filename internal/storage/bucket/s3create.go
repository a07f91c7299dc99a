package bucket

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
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

func (b *s3Bucket) CheckCreate(ctx context.Context) error {
	return b.describe("write", "", b.adapting(func() error {
		_, err := b.probeOnce(ctx)
		return err
	}))
}

// probeOnce returns the bucket's exclusion, which the first caller finds out.
func (b *s3Bucket) probeOnce(ctx context.Context) (how exclusion, err error) {
	select {
	case b.probing <- struct{}{}:
		defer func() { <-b.probing }()
	case <-ctx.Done():
		return unprobed, final{ctx.Err()}
	}
	if b.exclusion == unprobed {
		b.exclusion, err = b.probe(ctx)
	}
	return b.exclusion, err
}

// probe tries the server out on an object of its own.
func (b *s3Bucket) probe(ctx context.Context) (exclusion, error) {
	u := heldUpload(tempPrefix+"probe-"+rand.Text(), []byte("probe"))
	defer func() {
		ctx, cancel := lastMoment(ctx)
		defer cancel()
		_ = b.remove(ctx, u.key) // at worst it stays as a leftover
	}()
	honored, err := b.honorsCondition(ctx, u)
	switch {
	case err != nil:
		return unprobed, err
	case honored:
		return byCondition, nil
	case b.soleWriter:
		return byPromise, nil
	}
	if err := b.checkAbort(ctx, u); err != nil {
		return unprobed, err
	}
	return byClaim, nil
}

// honorsCondition reports whether the second of two conditional PUTs is refused.
func (b *s3Bucket) honorsCondition(ctx context.Context, u *upload) (bool, error) {
	u.options.SetMatchETagExcept("*")
	err := b.put(ctx, u)
	if err == nil || conditionFailed(err) { // as after a lost reply
		err = b.put(ctx, u)
	}
	if conditionFailed(err) {
		// A server that refused every conditional PUT would hold no object.
		_, _, err = b.head(ctx, u.key)
		if missing(err) {
			return false, nil
		}
		return err == nil, err
	}
	if notImplemented(err) {
		return false, nil
	}
	return false, err
}

// notImplemented reports whether the server refuses a feature, and not the user.
func notImplemented(err error) bool {
	reply := replyOf(err)
	switch reply.StatusCode {
	case http.StatusNotImplemented, http.StatusMethodNotAllowed:
		return true
	case http.StatusBadRequest:
		return slices.Contains([]string{"NotImplemented", "InvalidArgument", "InvalidRequest"}, reply.Code)
	}
	return false
}

// checkAbort fails unless an aborted upload cannot be completed.
func (b *s3Bucket) checkAbort(ctx context.Context, u *upload) error {
	err := b.retry(ctx, func() error {
		id, err := b.beginParts(ctx, u)
		if err != nil {
			return err
		}
		parts, sendErr := b.sendParts(ctx, u, id)
		if err := b.abortParts(ctx, u.key, id); err != nil && !errors.Is(err, errNoUpload) {
			return err
		}
		if sendErr != nil {
			return sendErr
		}
		err = b.completeParts(ctx, u, id, parts)
		status := replyOf(err).StatusCode
		switch {
		case err == nil:
			return errNoExclusion("it completed an upload that had been aborted")
		case status == http.StatusNotFound || status == http.StatusBadRequest:
			return nil
		}
		return err
	})
	if notImplemented(err) || denied(err) {
		return errNoExclusion(b.worded(err).Error())
	}
	return err
}

func errNoExclusion(why string) error {
	return refusal{
		fmt.Errorf("the server has no conditional writes, and multipart uploads cannot stand in for them (%s), so two writers could destroy each other's work", why),
		"allow multipart uploads, or add --sole-writer if nobody else will write to this name",
	}
}
