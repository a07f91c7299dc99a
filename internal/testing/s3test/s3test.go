// Package s3test gives tests a fresh bucket on an S3 server: a fake in the same
// process, or a real MinIO named by the environment.
package s3test

import (
	"context"
	"crypto/rand"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/gramstore/gramstore/internal/storage/bucket"
)

const region = "us-east-1"

// Server is one bucket on an S3 server. Endpoint is a URL, such as
// http://127.0.0.1:9000.
type Server struct {
	Endpoint, AccessKey, SecretKey, Bucket string
}

// Config returns the settings that reach s, whatever the environment holds.
func (s Server) Config() bucket.Config {
	return bucket.Config{Endpoint: s.Endpoint, Region: region, AccessKey: s.AccessKey, SecretKey: s.SecretKey}
}

// URL returns s3://bucket/name.
func (s Server) URL(name string) string { return bucket.Join("s3://"+s.Bucket, name) }

// Env returns the NAME=value pairs that point a subprocess at s. Appended to an
// inherited environment, they override its AWS settings.
func (s Server) Env() []string {
	return []string{
		"AWS_ENDPOINT_URL=" + s.Endpoint,
		"AWS_ENDPOINT_URL_S3=" + s.Endpoint,
		"AWS_REGION=" + region,
		"AWS_ACCESS_KEY_ID=" + s.AccessKey,
		"AWS_SECRET_ACCESS_KEY=" + s.SecretKey,
		"AWS_SESSION_TOKEN=",
		"AWS_PROFILE=",
	}
}

// Each runs f as the subtests "fake" and "minio".
func Each(t *testing.T, f func(t *testing.T, s Server)) {
	t.Helper()
	t.Run("fake", func(t *testing.T) { f(t, Fake(t)) })
	t.Run("minio", func(t *testing.T) { f(t, Real(t)) })
}

// Real makes a bucket, for the length of the test, on the server named by
// $GRAMSTORE_TEST_S3_ENDPOINT, $GRAMSTORE_TEST_S3_ACCESS_KEY and
// $GRAMSTORE_TEST_S3_SECRET_KEY. Without a server it skips the test, or fails it
// if $GRAMSTORE_TEST_STRICT is set.
func Real(t testing.TB) Server {
	t.Helper()
	s := Server{
		Endpoint:  os.Getenv("GRAMSTORE_TEST_S3_ENDPOINT"),
		AccessKey: os.Getenv("GRAMSTORE_TEST_S3_ACCESS_KEY"),
		SecretKey: os.Getenv("GRAMSTORE_TEST_S3_SECRET_KEY"),
		Bucket:    "gramstore-test-" + strings.ToLower(rand.Text()),
	}
	if s.Endpoint == "" {
		const why = "no MinIO: GRAMSTORE_TEST_S3_ENDPOINT is not set (see deploy/minio.sh)"
		if os.Getenv("GRAMSTORE_TEST_STRICT") != "" {
			t.Fatal(why)
		}
		t.Skip(why)
	}
	if !strings.Contains(s.Endpoint, "://") {
		s.Endpoint = "http://" + s.Endpoint
	}
	u, err := url.Parse(s.Endpoint)
	if err != nil {
		t.Fatalf("GRAMSTORE_TEST_S3_ENDPOINT: %v", err)
	}
	admin, err := minio.New(u.Host, &minio.Options{
		Creds:      credentials.NewStaticV4(s.AccessKey, s.SecretKey, ""),
		Secure:     u.Scheme == "https",
		Region:     region,
		Transport:  &http.Transport{DisableKeepAlives: true},
		MaxRetries: 3,
	})
	if err == nil {
		err = admin.MakeBucket(t.Context(), s.Bucket, minio.MakeBucketOptions{})
	}
	if err != nil {
		t.Fatalf("make a bucket at %s: %v", s.Endpoint, err)
	}
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
		defer cancel()
		if err := admin.RemoveBucketWithOptions(ctx, s.Bucket, minio.RemoveBucketOptions{ForceDelete: true}); err != nil {
			t.Errorf("remove bucket %s: %v", s.Bucket, err)
		}
	})
	return s
}
