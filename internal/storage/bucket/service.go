package bucket

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/minio/minio-go/v7"
)

// service is a client's connection to its S3 endpoint.
type service struct {
	settings
	core      *minio.Core
	transport *transport
	keys      *keyring
	policy    RetryPolicy
	count     *counters
	hedger    hedger
	// Uploads have a window of their own, because their bodies may read.
	requests, uploads *limiter
	exists            sync.Map // the names of buckets known to exist

	singleLimit, partSize int64 // the most bytes in one PUT, and the least in a part
}

func newService(c Config, count *counters) (*service, error) {
	base := newHTTPTransport(c.Concurrency)
	set, err := resolve(c, base)
	if err != nil {
		return nil, err
	}
	s := &service{
		settings:    set,
		transport:   &transport{base: base, count: count},
		keys:        newKeyring(set.source),
		policy:      c.Retry,
		count:       count,
		hedger:      hedger{floor: hedgeFloor, count: count},
		requests:    newLimiter(c.Concurrency),
		uploads:     newLimiter(c.Concurrency),
		singleLimit: 5 << 30,
		partSize:    256 << 20,
	}
	s.core, err = minio.NewCore(set.endpoint.Host, &minio.Options{
		Creds:      s.keys.signer,
		Secure:     set.endpoint.Scheme == "https",
		Region:     set.region,
		Transport:  s.transport,
		MaxRetries: 1, // one try
	})
	if err != nil {
		return nil, fmt.Errorf("endpoint %s is not valid: %w", set.endpoint, err)
	}
	return s, nil
}

func (s *service) close() { s.transport.base.CloseIdleConnections() }

var errStalled = errors.New("the transfer stalled")

// try runs the request f once, in a slot of l and under a watchdog.
func (s *service) try(ctx context.Context, l *limiter, f func(context.Context) error) (err error) {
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
func (s *service) call(ctx context.Context, f func(context.Context) error) error {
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
func (s *service) retry(ctx context.Context, f func() error) error {
	return s.retryExcusing(ctx, new(time.Duration), f)
}

// retryExcusing is retry with a deadline that leaves out the time that f adds to
// excused.
func (s *service) retryExcusing(ctx context.Context, excused *time.Duration, f func() error) error {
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
			return refusal{fmt.Errorf("cannot connect: %w", err), "check that the server is running, and --endpoint or AWS_ENDPOINT_URL"}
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
		select {
		case <-time.After(delay):
			s.count.retries.Add(1)
		case <-ctx.Done():
			return final{ctx.Err()}
		}
	}
}
