package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"golang.org/x/sync/errgroup"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/s3test/proxy"
)

// The bare transfers use minio-go and none of gramstore. They keep no byte, so
// their one small buffer stays in the processor's cache.

// transfer makes count requests, so many at a time, on new connections.
func transfer(ctx context.Context, endpoint string, count, concurrency int,
	request func(ctx context.Context, c *minio.Core, k int, buf []byte) (int64, error)) (*row, error) {
	transport := &http.Transport{MaxIdleConnsPerHost: concurrency, DisableCompression: true}
	defer transport.CloseIdleConnections()
	c, err := minio.NewCore(strings.TrimPrefix(endpoint, "http://"), &minio.Options{Creds: credentials.NewEnvAWS(),
		Region: os.Getenv("AWS_REGION"), Transport: transport})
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
				if bytes.Add(n); err != nil {
					return err
				}
			}
			return nil
		})
	}
	err = g.Wait()
	r := &row{Seconds: time.Since(start).Seconds()}
	r.IO.Requests, r.IO.Bytes = int64(count), bytes.Load()
	return r, err
}

// replay makes the reads of a log, in any order.
func (b *bench) replay(ctx context.Context, endpoint string, log []proxy.Request, concurrency int) (*row, error) {
	return transfer(ctx, endpoint, len(log), concurrency, func(ctx context.Context, c *minio.Core, k int, buf []byte) (total int64, err error) {
		var o minio.GetObjectOptions
		if log[k].Range != "" {
			o.Set("Range", log[k].Range)
		}
		body, _, _, err := c.GetObject(ctx, b.bucketName, strings.TrimPrefix(log[k].Path, "/"+b.bucketName+"/"), o)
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

// shards lists the matrix's shards.
func (b *bench) shards(ctx context.Context) (shards []bucket.Info, err error) {
	objects, err := b.client.Open(b.url("matrix"))
	if err != nil {
		return nil, err
	}
	return shards, objects.List(ctx, "", func(o bucket.Info) error {
		if strings.Contains(o.Key, "/shard-") {
			shards = append(shards, o)
		}
		return nil
	})
}

// scan reads every shard, in ranges of 32 MiB.
func (b *bench) scan(ctx context.Context, endpoint string) (*row, error) {
	const each = 32 * size.MiB
	shards, err := b.shards(ctx)
	if err != nil {
		return nil, err
	}
	var log []proxy.Request
	for _, s := range shards {
		for lo := int64(0); lo < s.Size; lo += each {
			log = append(log, proxy.Request{Path: b.prefix + "/matrix/" + s.Key, Range: fmt.Sprintf("bytes=%d-%d", lo, min(lo+each, s.Size)-1)})
		}
	}
	return b.replay(ctx, endpoint, log, 8)
}

// upload writes objects of the shards' sizes, from noise that is ready in memory.
func (b *bench) upload(ctx context.Context) (*row, error) {
	shards, err := b.shards(ctx)
	if err != nil {
		return nil, err
	}
	noise := make(endless, 256*size.KiB)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // it cannot fail
	return transfer(ctx, b.endpoint, len(shards), 4, func(ctx context.Context, c *minio.Core, k int, _ []byte) (int64, error) {
		_, err := c.PutObject(ctx, b.bucketName, fmt.Sprintf("%s/upload/%d", b.prefix, k), io.LimitReader(noise, shards[k].Size),
			shards[k].Size, "", "", minio.PutObjectOptions{DisableContentSha256: true})
		return shards[k].Size, err
	})
}

type endless []byte

func (e endless) Read(p []byte) (int, error) { return copy(p, e), nil }
