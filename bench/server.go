package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
)

// server is the MinIO that every tool reads.
type server struct{ endpoint, region, accessKey, secretKey string }

// findServer reads AWS's variables, and accepts only a server on loopback.
func findServer(getenv func(string) string) (server, error) {
	s := server{getenv("AWS_ENDPOINT_URL"), cmp.Or(getenv("AWS_REGION"), "us-east-1"), getenv("AWS_ACCESS_KEY_ID"), getenv("AWS_SECRET_ACCESS_KEY")}
	host, plain := strings.CutPrefix(s.endpoint, "http://")
	address, err := netip.ParseAddrPort(host)
	if !plain || err != nil || !address.Addr().IsLoopback() || s.accessKey == "" || s.secretKey == "" {
		return s, errors.New(`AWS_ENDPOINT_URL must be like http://127.0.0.1:9000, with both keys set: deploy/minio.sh start && eval "$(deploy/minio.sh env)"`)
	}
	return s, nil
}

// environment returns a tool's variables. They name this server and its keys, and
// rule out profiles, proxies, instance metadata and anything that would slow BLAS.
func (s server) environment(inherited []string) []string {
	kept := slices.DeleteFunc(slices.Clone(inherited), func(variable string) bool {
		name, _, _ := strings.Cut(strings.ToUpper(variable), "=")
		family, _, _ := strings.Cut(name, "_")
		return slices.Contains([]string{"AWS", "TENSORSTORE", "OPENBLAS", "OMP"}, family) || strings.HasSuffix(name, "_PROXY")
	})
	return append(kept, "AWS_ENDPOINT_URL="+s.endpoint, "AWS_REGION="+s.region,
		"AWS_ACCESS_KEY_ID="+s.accessKey, "AWS_SECRET_ACCESS_KEY="+s.secretKey,
		"AWS_EC2_METADATA_DISABLED=true", "AWS_CONFIG_FILE="+os.DevNull, "AWS_SHARED_CREDENTIALS_FILE="+os.DevNull)
}

func (s server) client(transport http.RoundTripper) (*minio.Core, error) {
	return minio.NewCore(strings.TrimPrefix(s.endpoint, "http://"),
		&minio.Options{Creds: credentials.NewStaticV4(s.accessKey, s.secretKey, ""), Region: s.region, Transport: transport})
}

// connect finds the server, once.
func (b *bench) connect() (err error) {
	if b.objects != nil {
		return nil
	}
	if b.server, err = findServer(os.Getenv); err != nil {
		return err
	}
	b.objects, err = b.server.client(&http.Transport{})
	return err
}

func (b *bench) url(name string) string { return "s3://" + b.bucket + "/" + b.prefix + "/" + name }

func splitURL(url string) (bucket, key string) {
	bucket, key, _ = strings.Cut(strings.TrimPrefix(url, "s3://"), "/")
	return bucket, strings.TrimSuffix(key, "/")
}

// list returns the objects below a URL.
func (b *bench) list(ctx context.Context, url string) (objects []minio.ObjectInfo, err error) {
	bucket, key := splitURL(url)
	for o := range b.objects.Client.ListObjects(ctx, bucket, minio.ListObjectsOptions{Prefix: key + "/", Recursive: true}) {
		err = cmp.Or(err, o.Err)
		objects = append(objects, o)
	}
	return objects, err
}

// remove deletes the objects below one of the benchmark's own names.
func (b *bench) remove(ctx context.Context, name string) error {
	objects, err := b.list(ctx, b.url(name))
	if err != nil {
		return err
	}
	queue := make(chan minio.ObjectInfo, len(objects))
	for _, o := range objects {
		queue <- o
	}
	close(queue)
	for failure := range b.objects.RemoveObjects(ctx, b.bucket, queue, minio.RemoveObjectsOptions{}) {
		err = cmp.Or(err, failure.Err)
	}
	return err
}

// store has write fill a name in the bucket, unless an earlier run finished that.
func (b *bench) store(ctx context.Context, name string, write func(url string) error) error {
	marker := b.prefix + "/finished/" + name
	_, err := b.objects.StatObject(ctx, b.bucket, marker, minio.StatObjectOptions{})
	if minio.ToErrorResponse(err).Code != "NoSuchKey" {
		return err
	}
	say("storing %s", b.url(name))
	if err := b.remove(ctx, name); err != nil {
		return err
	}
	if err := write(b.url(name)); err != nil {
		return fmt.Errorf("storing %s: %w", b.url(name), err)
	}
	_, err = b.objects.Client.PutObject(ctx, b.bucket, marker, bytes.NewReader(nil), 0, minio.PutObjectOptions{})
	return err
}

// clean removes the prepared matrices.
func (b *bench) clean(ctx context.Context) error {
	if err := b.connect(); err != nil {
		return err
	}
	if err := b.remove(ctx, "finished"); err != nil {
		return err
	}
	return errors.Join(b.remove(ctx, ""), os.RemoveAll(b.path(matrixDir)))
}
