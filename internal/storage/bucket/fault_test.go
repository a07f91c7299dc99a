package bucket_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/s3test"
	"github.com/gramstore/gramstore/internal/testing/s3test/proxy"
)

// readChecked reads 1,000 bytes of the object "k", which holds data.
func readChecked(ctx context.Context, b bucket.Bucket, data []byte, offset int) error {
	buf, check := make([]byte, 1000), equals(data[offset:][:1000])
	if err := b.ReadAt(ctx, bucket.Range{Key: "k", Offset: int64(offset), Check: check}, buf); err != nil {
		return err
	}
	return check(buf)
}

func TestEachFaultCostsOneRetry(t *testing.T) {
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		p := startProxy(t, s, proxy.Options{StallFor: time.Millisecond})
		c, b := open(t, quick(s, p.URL), s.URL(""))
		data := random(10_000)
		put(t, b, "k", data)
		for _, fault := range []proxy.Fault{proxy.SlowDown, proxy.Reset, proxy.Cut, proxy.Stall, proxy.BitFlip, proxy.WrongRange, proxy.LyingRange} {
			for name, read := range map[string]func() error{
				"ReadAt": func() error { return readChecked(t.Context(), b, data, 500) },
				"Get":    func() error { _, err := b.Get(t.Context(), "k", 10_000, equals(data)); return err },
				"Stat":   func() error { _, err := b.Stat(t.Context(), "k"); return err },
			} {
				before := c.Stats()
				if name == "Stat" {
					p.InjectOn(http.MethodHead, fault)
				} else {
					p.Inject(fault)
				}
				err := read()
				if after := c.Stats(); err != nil || after.Requests != before.Requests+2 || after.Retries != before.Retries+1 {
					t.Errorf("%s after %s: %v; Stats went from %+v to %+v", name, fault, err, before, after)
				}
			}
		}
	})
}

func TestFaultStorm(t *testing.T) {
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		p := startProxy(t, s, proxy.Options{FaultRate: 0.2, Seed: 1, StallFor: 10 * time.Millisecond})
		c, b := open(t, quick(s, p.URL), s.URL(""))
		data := random(100_000)
		put(t, b, "k", data)
		var g errgroup.Group
		g.SetLimit(16)
		for i := range 600 {
			g.Go(func() error { return readChecked(t.Context(), b, data, 100*i) })
		}
		must(t, g.Wait())
		if got, want := c.Stats(), p.Stats(); got.Requests != want.Requests || len(want.Faults) != 7 {
			t.Errorf("the client counts %+v, and the proxy %+v", got, want)
		}
	})
}

func TestCountsMatchTheServer(t *testing.T) {
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		p := startProxy(t, s, proxy.Options{Log: true})
		c, b := open(t, quick(s, p.URL), s.URL("m"))
		data := random(5000)
		put(t, b, "k", data)
		must(t, readChecked(t.Context(), b, data, 7))
		path := "/" + s.Bucket + "/m/k"
		if want := []proxy.Request{{Method: "PUT", Path: path}, {Method: "GET", Path: path, Range: "bytes=7-1006"}}; !slices.Equal(p.Log(), want) {
			t.Errorf("requests = %v, want %v", p.Log(), want)
		}
		p.Inject(proxy.SlowDown)
		keys(t, b, "")
		_, err := b.Stat(t.Context(), "none")
		wantError(t, err, bucket.ErrNotFound)
		got, want := c.Stats(), p.Stats()
		if got.Requests != want.Requests || got.Bytes != want.Bytes || got.Writes != want.Writes || got.BytesWritten != want.BytesWritten {
			t.Errorf("the client counts %+v, and the proxy %+v", got, want)
		}
	})
}

func TestHeadersAloneExposeBadRanges(t *testing.T) {
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		p := startProxy(t, s, proxy.Options{})
		c, b := open(t, quick(s, p.URL), s.URL(""))
		data := random(100)
		put(t, b, "k", data)
		buf := make([]byte, 100)
		p.Inject(proxy.WrongRange)
		must(t, b.ReadAt(t.Context(), bucket.Range{Key: "k", Offset: 10}, buf[:50]))
		must(t, equals(data[10:60])(buf[:50]))
		p.Inject(slices.Repeat([]proxy.Fault{proxy.IgnoreRange}, 4)...)
		wantError(t, b.ReadAt(t.Context(), bucket.Range{Key: "k"}, buf[:50]), nil, "ignores Range", p.URL)
		wantError(t, b.ReadAt(t.Context(), bucket.Range{Key: "k", Offset: 50}, buf[:50]), nil, "ignores Range")
		wantError(t, b.ReadAt(t.Context(), bucket.Range{Key: "k"}, make([]byte, 101)), bucket.ErrShort)
		must(t, b.ReadAt(t.Context(), bucket.Range{Key: "k"}, buf))
		if !bytes.Equal(buf, data) || c.Stats().Retries != 1 {
			t.Errorf("wrong bytes, or retries in %+v", c.Stats())
		}
	})
}

func TestIgnoredIfMatch(t *testing.T) {
	s := s3test.Fake(t)
	_, b := open(t, quick(s, intercept(t, s, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		r.Header.Del("If-Match")
		next.ServeHTTP(w, r)
	})), s.URL(""))
	put(t, b, "k", random(10))
	wantError(t, b.ReadAt(t.Context(), bucket.Range{Key: "k", Version: "old"}, make([]byte, 1)), bucket.ErrChanged)
}

func TestStalledReadAndCancel(t *testing.T) {
	s := s3test.Fake(t)
	p := startProxy(t, s, proxy.Options{})
	config := quick(s, p.URL)
	config.Retry.StallTimeout = 100 * time.Millisecond
	_, b := open(t, config, s.URL(""))
	data := random(1000)
	put(t, b, "k", data)
	p.Inject(proxy.Stall)
	must(t, readChecked(t.Context(), b, data, 0))

	config.Retry = bucket.RetryPolicy{BaseDelay: 1000 * time.Hour, StallTimeout: time.Hour, Deadline: 10000 * time.Hour}
	_, b = open(t, config, s.URL(""))
	for _, fault := range []proxy.Fault{proxy.Stall, proxy.SlowDown} { // in a transfer, and between two
		p.Inject(fault, fault)
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		wantError(t, readChecked(ctx, b, data, 0), context.DeadlineExceeded)
		cancel()
	}
}

func TestGivingUp(t *testing.T) {
	s := s3test.Server{AccessKey: "a", SecretKey: "s", Bucket: "bkt"}
	endpoint := serve(t, func(w http.ResponseWriter, _ *http.Request) { refuse(w, 500, "InternalError", "") })
	for _, tc := range []struct {
		attempts int
		deadline time.Duration
		want     int64
	}{{4, time.Hour, 4}, {1000, time.Nanosecond, 1}} {
		config := quick(s, endpoint)
		config.Retry.Attempts, config.Retry.Deadline = tc.attempts, tc.deadline
		c, b := open(t, config, s.URL(""))
		_, err := b.Stat(t.Context(), "k")
		wantError(t, err, nil, fmt.Sprintf("gave up after %d attempts: 500", tc.want), endpoint)
		if c.Stats().Requests != tc.want {
			t.Errorf("Stats = %+v, want %d requests", c.Stats(), tc.want)
		}
	}
}

func TestSlowDownShrinksTheWindowAndItRecovers(t *testing.T) {
	s := s3test.Fake(t)
	p := startProxy(t, s, proxy.Options{})
	config := quick(s, p.URL)
	config.Concurrency = 8
	_, b := open(t, config, s.URL(""))
	data := random(1000)
	put(t, b, "k", data)
	p.Inject(proxy.SlowDown, proxy.SlowDown)
	must(t, readChecked(t.Context(), b, data, 0))
	low := bucket.Window(b)
	for range 40 {
		must(t, readChecked(t.Context(), b, data, 0))
	}
	if low != 2 || bucket.Window(b) != 8 {
		t.Errorf("the window went to %d and then %d, want 2 and 8", low, bucket.Window(b))
	}
}

func TestHedgeBeatsAStall(t *testing.T) {
	s := s3test.Fake(t)
	p := startProxy(t, s, proxy.Options{})
	config := quick(s, p.URL)
	config.Retry.StallTimeout = time.Hour
	c, b := open(t, config, s.URL(""))
	data := random(2000)
	put(t, b, "k", data)
	for range 50 {
		must(t, readChecked(t.Context(), b, data, 0))
	}
	bucket.SetHedgeFloor(b, 100*time.Millisecond)
	p.Inject(proxy.Stall)
	must(t, readChecked(t.Context(), b, data, 1000))

	p.Inject(proxy.Stall) // the budget is spent
	ctx, cancel := context.WithTimeout(t.Context(), 400*time.Millisecond)
	defer cancel()
	wantError(t, readChecked(ctx, b, data, 0), context.DeadlineExceeded)
	if got := c.Stats(); got.Hedges != 1 || got.Retries != 0 {
		t.Errorf("Stats = %+v, want one hedge and no retry", got)
	}
}

func TestListPages(t *testing.T) {
	s := s3test.Fake(t)
	p := startProxy(t, s, proxy.Options{})
	_, direct := open(t, s.Config(), s.URL("m"))
	var want []string
	for i := range 1005 {
		want = append(want, fmt.Sprintf("%04d", i))
		put(t, direct, want[i], nil)
	}
	_, b := open(t, quick(s, p.URL), s.URL("m"))
	p.Inject(proxy.Cut, "", "", proxy.Cut)
	if got := keys(t, b, ""); !slices.Equal(got, want) || p.Stats().Requests != 6 {
		t.Errorf("listed %d keys of %d in %d requests", len(got), len(want), p.Stats().Requests)
	}
}

func TestPutRetries(t *testing.T) {
	s := s3test.Fake(t)
	data := random(24 << 20) // more than the sockets hold
	release := make(chan struct{})
	defer close(release)
	var tries atomic.Int64
	config := quick(s, intercept(t, s, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		switch tries.Add(1) {
		case 1:
			refuse(w, 503, "SlowDown", "")
		case 2:
			_, _ = io.CopyN(io.Discard, r.Body, 1000)
			panic(http.ErrAbortHandler)
		case 3:
			_, _ = io.CopyN(io.Discard, r.Body, 1000)
			<-release
		default:
			next.ServeHTTP(w, r)
		}
	}))
	config.Retry.StallTimeout = 300 * time.Millisecond
	c, b := open(t, config, s.URL(""))
	put(t, b, "k", data)
	wantObject(t, b, "k", data)
	if c.Stats().Retries < 3 {
		t.Errorf("Stats = %+v, want 3 retries", c.Stats())
	}
}

// streamed is the size of a body that is sent as it is produced.
const streamed = 300 << 10

func TestSlowBodyIsNoStall(t *testing.T) {
	s := s3test.Fake(t)
	config := s.Config()
	config.Retry.StallTimeout = 200 * time.Millisecond
	_, b := open(t, config, s.URL(""))
	must(t, b.Put(t.Context(), "k", streamed, func(w io.Writer) error {
		time.Sleep(400 * time.Millisecond)
		return writes(random(streamed))(w)
	}))
	wantObject(t, b, "k", random(streamed))
}

func TestMultipart(t *testing.T) {
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		var started, aborted atomic.Int64
		_, b := open(t, quick(s, intercept(t, s, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			switch {
			case r.URL.Query().Has("uploads"):
				started.Add(1)
			case r.Method == http.MethodDelete:
				aborted.Add(1)
			case r.URL.Query().Get("partNumber") == "2" && started.Load() == 1:
				refuse(w, 500, "InternalError", "")
				return
			}
			next.ServeHTTP(w, r)
		})), s.URL(""))
		bucket.SetMultipart(b, 1<<20, 5<<20)
		data := random(10<<20 + 3)
		put(t, b, "k", data)
		wantObject(t, b, "k", data)
		wantError(t, b.Put(t.Context(), "bad", int64(len(data)), func(w io.Writer) error {
			return errors.Join(writes(data)(w), errOwn)
		}), errOwn)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		wantError(t, b.Put(ctx, "bad", int64(len(data)), func(w io.Writer) error {
			defer cancel()
			return writes(data[:6<<20])(w)
		}), context.Canceled)
		if got := keys(t, b, ""); len(got) != 1 || started.Load() != 4 || aborted.Load() != 3 {
			t.Errorf("%d uploads and %d aborts left %q; want 4, 3 and k", started.Load(), aborted.Load(), got)
		}
	})
}

func TestCreateAfterALostReply(t *testing.T) {
	s3test.Every(t, func(t *testing.T, s s3test.Server) {
		p := startProxy(t, s, proxy.Options{StallFor: time.Millisecond})
		_, b := open(t, quick(s, p.URL), s.URL(""))
		must(t, b.CheckCreate(t.Context()))
		for _, fault := range []proxy.Fault{proxy.Cut, proxy.Stall, proxy.Reset, proxy.SlowDown} {
			key := string(fault)
			p.InjectOn(http.MethodPut, fault)
			p.InjectOn(http.MethodHead, fault)
			must(t, bucket.CreateBytes(t.Context(), b, key, []byte("mine")))
			for _, rival := range []string{"mine", "ours", "theirs"} { // equal bytes lose too
				p.InjectOn(http.MethodPut, fault)
				wantError(t, bucket.CreateBytes(t.Context(), b, key, []byte(rival)), bucket.ErrExists)
			}
			wantObject(t, b, key, []byte("mine"))
		}
	})
}

func TestCreateRetriesAConflict(t *testing.T) {
	s := s3test.Fake(t)
	var tries atomic.Int64
	_, b := open(t, quick(s, intercept(t, s, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if strings.HasSuffix(r.URL.Path, "/k") && tries.Add(1) == 1 {
			refuse(w, 409, "ConditionalRequestConflict", "")
			return
		}
		next.ServeHTTP(w, r)
	})), s.URL(""))
	must(t, bucket.CreateBytes(t.Context(), b, "k", []byte("mine")))
	wantObject(t, b, "k", []byte("mine"))
}

func TestLongBodyKeepsItsRetries(t *testing.T) {
	s := s3test.Fake(t)
	p := startProxy(t, s, proxy.Options{})
	config := quick(s, p.URL)
	config.Retry.Deadline = 800 * time.Millisecond
	_, b := open(t, config, s.URL(""))
	p.InjectOn(http.MethodPut, proxy.Cut, proxy.Cut)
	calls := 0
	must(t, b.Put(t.Context(), "k", streamed, func(w io.Writer) error {
		if calls++; calls == 2 {
			time.Sleep(config.Retry.Deadline)
		}
		return writes(random(streamed))(w)
	}))
	wantObject(t, b, "k", random(streamed))
}
