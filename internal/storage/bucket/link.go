package bucket

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"time"

	"github.com/gramstore/gramstore/internal/storage/login"
)

// link is a client's way to servers of one kind: its connections, its bounds on
// concurrency, and its rules for trying again.
type link struct {
	transport *transport
	keys      *keyring
	policy    RetryPolicy
	count     *counters
	hedger    hedger
	// Uploads have a window of their own, because their bodies may read.
	requests, uploads *limiter
	// unreachableHint is the way out when nothing has ever answered.
	unreachableHint string
}

func newLink(c Config, t *transport, source login.Source, unreachableHint string) *link {
	return &link{
		transport:       t,
		keys:            newKeyring(source),
		policy:          c.Retry,
		count:           t.count,
		hedger:          hedger{floor: hedgeFloor, count: t.count},
		requests:        newLimiter(c.Concurrency),
		uploads:         newLimiter(c.Concurrency),
		unreachableHint: unreachableHint,
	}
}

func (s *link) close() { s.transport.base.CloseIdleConnections() }

var errStalled = errors.New("the transfer stalled")

// try runs the request f once, in a slot of l and under a watchdog.
func (s *link) try(ctx context.Context, l *limiter, f func(context.Context) error) (err error) {
	if err := s.keys.ensure(ctx); err != nil {
		return err
	}
	defer s.keys.review(ctx, s.keys.state.Load(), &err)
	ticket, err := l.acquire(ctx)
	if err != nil {
		return err
	}
	defer func() { l.release(ticket, err) }()
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	x := &exchange{abort: abort, patience: s.policy.StallTimeout}
	x.watchdog = time.AfterFunc(x.patience, func() { abort(fmt.Errorf("%w for %v", errStalled, x.patience)) })
	defer x.watchdog.Stop()
	err = f(context.WithValue(ctx, exchangeKey{}, x))
	if _, settled := errors.AsType[final](err); err != nil && !settled && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// call runs the request f, with retries.
func (s *link) call(ctx context.Context, f func(context.Context) error) error {
	return s.retry(ctx, func() error { return s.try(ctx, s.requests, f) })
}

const (
	// sameDamage is how often the same bad bytes must come to be taken for what
	// is stored. A fault can repeat itself exactly, as when a cache serves the
	// wrong range. At a rate of 1.5%, three in a row would befall 4 reads in a
	// million, and five, 1 in a billion.
	sameDamage = 5
	// firstContact is the most tries at a server that has never been reached.
	firstContact = 3
)

// damaged reports bytes that may have been spoiled in transit, with their digest.
// Its error is the outcome should they prove to be what the server sends.
type damaged struct {
	error
	digest uint32
}

func (d damaged) Unwrap() error { return d.error }

func checked(check func([]byte) error, data []byte) error {
	if err := runCheck(check, data); err != nil {
		return damaged{final{err}, crc32.ChecksumIEEE(data)}
	}
	return nil
}

// retry repeats f until it succeeds, fails for good, or the policy runs out.
func (s *link) retry(ctx context.Context, f func() error) error {
	return s.retryExcusing(ctx, new(time.Duration), f)
}

// retryExcusing is retry with a deadline that leaves out the time that f adds to
// excused.
func (s *link) retryExcusing(ctx context.Context, excused *time.Duration, f func() error) error {
	var firstFailure time.Time
	var seen map[uint32]int
	ceiling := s.policy.BaseDelay
	for tries := 1; ; tries++ {
		err := f()
		if err == nil {
			return nil
		}
		if ctx.Err() != nil {
			return final{ctx.Err()}
		}
		if tries == 1 {
			firstFailure, seen, *excused = time.Now(), map[uint32]int{}, 0
		}
		var delay time.Duration
		switch d, isDamaged := err.(damaged); { //nolint:errorlint // it is never wrapped
		case isDamaged:
			if seen[d.digest]++; seen[d.digest] == sameDamage {
				return d.error
			}
		case !passing(err):
			return err
		case tries >= min(firstContact, s.policy.Attempts) && unreachable(err) && !s.transport.answered.Load():
			return refusal{fmt.Errorf("cannot connect: %w", err), s.unreachableHint}
		default:
			delay = rand.N(ceiling)
			ceiling = min(2*ceiling, 256*s.policy.BaseDelay)
		}
		if tries >= s.policy.Attempts || time.Since(firstFailure)-*excused+delay > s.policy.Deadline {
			return refusal{
				fmt.Errorf("gave up after %d attempts: %w", tries, s.worded(err)),
				"check the server and the network, or lower --concurrency",
			}
		}
		if err := pause(ctx, delay); err != nil {
			return err
		}
		s.count.retries.Add(1)
	}
}

// pause waits for d, or until ctx ends.
func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return final{ctx.Err()}
	}
}
