package bucket

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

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
	honored, err := b.honorsCondition(ctx, *u)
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

// honorsCondition reports whether one of two conditional PUTs is refused. They overlap,
// since some servers test the condition only when a request begins, and so let both
// of two racing writers succeed.
func (b *s3Bucket) honorsCondition(ctx context.Context, model upload) (bool, error) {
	model.options.SetMatchETagExcept("*")
	model.beforeBody = overlap(ctx)
	var errs [2]error
	var wg sync.WaitGroup
	for k := range errs {
		u := model
		wg.Go(func() { errs[k] = b.put(ctx, &u) })
	}
	wg.Wait()
	for _, err := range errs {
		if notImplemented(err) {
			return false, nil
		}
		if err != nil && !conditionFailed(err) {
			return false, err
		}
	}
	if errs[0] == nil && errs[1] == nil {
		return false, nil
	}
	// Both are refused after a lost reply, or by a server that refuses every conditional PUT.
	_, _, err := b.head(ctx, model.key)
	if missing(err) {
		return false, nil
	}
	return err == nil, err
}

// overlap returns a function that holds two requests until a server has seen the headers
// of both. The wait is bounded, as a concurrency of one lets only the first begin.
func overlap(ctx context.Context) func() {
	const patience, margin = 500 * time.Millisecond, 25 * time.Millisecond
	var arrived atomic.Int32
	both := make(chan struct{})
	return func() {
		if arrived.Add(1) == 2 {
			close(both)
		}
		select {
		case <-both:
			_ = pause(ctx, margin) // the request fails if ctx has ended
		case <-time.After(patience):
		case <-ctx.Done():
		}
	}
}

// notImplemented reports whether the server refuses a feature, and not the user.
func notImplemented(err error) bool {
	reply := replyOf(err)
	switch reply.StatusCode {
	case http.StatusNotImplemented, http.StatusMethodNotAllowed:
		return true
	case http.StatusBadRequest:
		return slices.Contains([]string{"NotImplemented", "InvalidArgument", "InvalidRequest"}, reply.Code) && !wantsDigest(reply)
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
