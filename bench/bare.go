package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"
	"golang.org/x/sync/errgroup"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/testing/s3test/proxy"
)

// The bare transfers use minio-go and none of gramstore. They keep no byte, so
// their one small buffer stays in the processor's cache.

// The requests in flight. More would only contend with the server for the cores.
const bareReads, bareWrites = 8, 4

// transfer makes count requests, so many at a time, on new connections.
func (b *bench) transfer(ctx context.Context, count, concurrency int,
	request func(ctx context.Context, c *minio.Core, k int, buf []byte) (int64, error)) (*outcome, error) {
	transport := &http.Transport{MaxIdleConnsPerHost: concurrency, DisableCompression: true}
	defer transport.CloseIdleConnections()
	c, err := b.server.client(transport)
	if err != nil {
		return nil, err
	}
	var next, bytes atomic.Int64
	g, ctx := errgroup.WithContext(ctx)
	start := time.Now()
	for range concurrency {
		g.Go(func() error {
			buf := make([]byte, 256*size.KiB)
			for k := int(next.Add(1)) - 1; k < count; k = int(next.Add(1)) - 1 {
				n, err := request(ctx, c, k, buf)
				if err != nil {
					return err
				}
				bytes.Add(n)
			}
			return nil
		})
	}
	err = g.Wait()
	return &outcome{Seconds: time.Since(start).Seconds(), IO: traffic{int64(count), bytes.Load()}}, err
}

// reads returns the GET requests that a gramstore command makes.
func (b *bench) reads(ctx context.Context, args ...string) ([]proxy.Request, error) {
	logger, err := proxy.Start(b.server.endpoint, proxy.Options{Log: true})
	if err != nil {
		return nil, err
	}
	defer logger.Close()
	_, err = b.gramstore(ctx, append(args, "--endpoint", logger.URL)...)
	return slices.DeleteFunc(logger.Log(), func(r proxy.Request) bool { return r.Method != http.MethodGet }), err
}

// replay makes the reads of a log, in any order.
func (b *bench) replay(ctx context.Context, log []proxy.Request) (*outcome, error) {
	return b.transfer(ctx, len(log), bareReads, func(ctx context.Context, c *minio.Core, k int, buf []byte) (total int64, err error) {
		var o minio.GetObjectOptions
		if log[k].Range != "" {
			o.Set("Range", log[k].Range)
		}
		bucket, key := splitURL(strings.TrimPrefix(log[k].Path, "/"))
		body, _, _, err := c.GetObject(ctx, bucket, key, o)
		if err != nil {
			return 0, err
		}
		defer body.Close()
		for n := 0; err == nil; total += int64(n) {
			n, err = body.Read(buf)
		}
		if errors.Is(err, io.EOF) {
			err = nil
		}
		return total, err
	})
}

// scan reads every object below a URL, in ranges of 32 MiB.
func (b *bench) scan(ctx context.Context, url string) (*outcome, error) {
	const each = 32 * size.MiB
	objects, err := b.list(ctx, url)
	if err != nil {
		return nil, err
	}
	bucket, _ := splitURL(url)
	var log []proxy.Request
	for _, o := range objects {
		for lo := int64(0); lo < o.Size; lo += each {
			log = append(log, proxy.Request{Path: bucket + "/" + o.Key, Range: fmt.Sprintf("bytes=%d-%d", lo, min(lo+each, o.Size)-1)})
		}
	}
	return b.replay(ctx, log)
}

// upload writes objects of the sizes of those below a URL, from noise in memory.
func (b *bench) upload(ctx context.Context, like, url string) (*outcome, error) {
	objects, err := b.list(ctx, like)
	if err != nil {
		return nil, err
	}
	noise := make(endless, 256*size.KiB)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // it cannot fail
	bucket, prefix := splitURL(url)
	return b.transfer(ctx, len(objects), bareWrites, func(ctx context.Context, c *minio.Core, k int, _ []byte) (int64, error) {
		bytes := objects[k].Size
		_, err := c.PutObject(ctx, bucket, fmt.Sprint(prefix, "/", k), io.LimitReader(noise, bytes), bytes, "", "",
			minio.PutObjectOptions{DisableContentSha256: true})
		return bytes, err
	})
}

type endless []byte

func (e endless) Read(p []byte) (int, error) { return copy(p, e), nil }
