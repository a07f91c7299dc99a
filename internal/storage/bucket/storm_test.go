package bucket_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/s3test"
	"github.com/gramstore/gramstore/internal/testing/s3test/proxy"
)

func list(ctx context.Context, b bucket.Bucket, prefix string) (all []bucket.Info, err error) {
	err = b.List(ctx, prefix, func(info bucket.Info) error {
		all = append(all, info)
		return nil
	})
	return all, err
}

// lifeCycle uses every method under dir, and fails at any wrong answer.
func lifeCycle(ctx context.Context, b bucket.Bucket, dir string, data []byte) error {
	key, lock := dir+"k", dir+"lock"
	if err := b.Put(ctx, key, int64(len(data)), writes(data)); err != nil {
		return err
	}
	results := make(chan error, 2)
	for range 2 {
		go func() { results <- bucket.CreateBytes(ctx, b, lock, []byte("same")) }()
	}
	if x, y := <-results, <-results; (x == nil) == (y == nil) || !errors.Is(errors.Join(x, y), bucket.ErrExists) {
		return fmt.Errorf("want one winner: %w", errors.Join(x, y, errOwn))
	}
	info, err := b.Stat(ctx, key)
	if err != nil {
		return err
	}
	buf := make([]byte, 500)
	readErr := b.ReadAt(ctx, bucket.Range{Key: key, Offset: 7, Version: info.Version, Check: equals(data[7:507])}, buf)
	whole, getErr := b.Get(ctx, key, info.Size, equals(data))
	if err := errors.Join(readErr, getErr, equals(data[7:507])(buf), equals(data)(whole), b.Delete(ctx, lock)); err != nil {
		return err
	}
	if all, err := list(ctx, b, dir); err != nil || !slices.Equal(all, []bucket.Info{info}) {
		return errors.Join(err, fmt.Errorf("listed %v, want %v", all, info))
	}
	_, statErr := b.Stat(ctx, lock)
	_, getErr = b.Get(ctx, lock, 10, nil)
	if !errors.Is(statErr, bucket.ErrNotFound) || !errors.Is(getErr, bucket.ErrNotFound) {
		return fmt.Errorf("want two of ErrNotFound: %w", errors.Join(statErr, getErr, errOwn))
	}
	return nil
}

// Here a stall ends only by the client's own timeout.
func TestEveryMethodInAStorm(t *testing.T) {
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		p := startProxy(t, s, proxy.Options{FaultRate: 0.1, Seed: 2})
		config := quick(s, p.URL)
		config.Retry.StallTimeout = 400 * time.Millisecond
		_, b := open(t, config, s.URL(""))
		var g errgroup.Group
		g.SetLimit(16)
		for i := range 150 {
			g.Go(func() error { return lifeCycle(t.Context(), b, fmt.Sprintf("%d/", i), random(1000+i)) })
		}
		must(t, g.Wait())
		var faults int64
		for _, n := range p.Stats().Faults {
			faults += n
		}
		if faults < 150 {
			t.Errorf("too few faults: %+v", p.Stats())
		}
	})
}

func TestFlippedListingsAndErrors(t *testing.T) {
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		p := startProxy(t, s, proxy.Options{Seed: 3})
		_, b := open(t, quick(s, p.URL), s.URL(""))
		_, missing := open(t, quick(s, p.URL), "s3://"+s.Bucket+"-none")
		for i := range 5 {
			put(t, b, fmt.Sprint("shard-", i), random(i))
		}
		want, err := list(t.Context(), b, "")
		must(t, err)
		for range 150 {
			p.Inject(proxy.BitFlip)
			if got, err := list(t.Context(), b, ""); err != nil || !slices.Equal(got, want) {
				t.Fatalf("List = %v, %v; want %v", got, err, want)
			}
			p.Inject(proxy.BitFlip)
			_, err = b.Get(t.Context(), "none", 1, nil)
			wantError(t, err, bucket.ErrNotFound)
			p.Inject(proxy.BitFlip)
			_, err = missing.Get(t.Context(), "none", 1, nil)
			wantError(t, err, nil, "NoSuchBucket")
		}
	})
}

func TestListOfAChangingPrefix(t *testing.T) {
	var n atomic.Int64
	endpoint := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, "<ListBucketResult><Contents><Key>k%d</Key></Contents></ListBucketResult>", n.Add(1))
	})
	_, b := open(t, bucket.Config{Endpoint: endpoint, Anonymous: true}, "s3://bkt")
	if got := keys(t, b, ""); !slices.Equal(got, []string{"k6"}) {
		t.Errorf("List = %q, want the sixth copy", got)
	}
}

func TestWebServerIsNoEmptyBucket(t *testing.T) {
	endpoint := serve(t, http.NotFound)
	_, b := open(t, bucket.Config{Endpoint: endpoint, Anonymous: true}, "s3://bkt")
	_, statErr := b.Stat(t.Context(), "k")
	_, getErr := b.Get(t.Context(), "k", 1, nil)
	for _, err := range []error{statErr, getErr, b.Delete(t.Context(), "k")} {
		if wantError(t, err, nil, "404", endpoint, "S3 service"); errors.Is(err, bucket.ErrNotFound) {
			t.Errorf("error %q is ErrNotFound", err)
		}
	}
}
