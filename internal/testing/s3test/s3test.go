// Package s3test gives tests a fresh bucket on an S3 server: a fake in the same
// process, or a real one named by the environment.
package s3test

import (
	"context"
	"crypto/rand"
	"fmt"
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

// Every runs f as a subtest for each kind of store: those of Each, the other real
// servers, and the mocks of B2 and GCS.
func Every(t *testing.T, f func(t *testing.T, s Server)) {
	t.Helper()
	Each(t, f)
	t.Run("seaweedfs", func(t *testing.T) { f(t, SeaweedFS(t)) })
	Unconditional(t, f)
}

// Unconditional runs f as a subtest for each store that has no conditional writes.
func Unconditional(t *testing.T, f func(t *testing.T, s Server)) {
	t.Helper()
	t.Run("rclone", func(t *testing.T) { f(t, Rclone(t)) })
	t.Run("b2", func(t *testing.T) { f(t, Mock(t, RefusesConditions, KeepsVersions)) })
	t.Run("gcs", func(t *testing.T) { f(t, Mock(t, IgnoresConditions)) })
}

// Real makes a bucket, for the length of the test, on the MinIO named by
// $GRAMSTORE_TEST_S3_ENDPOINT, $GRAMSTORE_TEST_S3_ACCESS_KEY and
// $GRAMSTORE_TEST_S3_SECRET_KEY. Without a server it skips the test, or fails it
// if $GRAMSTORE_TEST_STRICT is set.
func Real(t testing.TB) Server { return named(t, "S3", "minio.sh") }

// Rclone is Real for "rclone serve s3", with RCLONE for S3 in the variables.
func Rclone(t testing.TB) Server { return named(t, "RCLONE", "rclone.sh") }

// RcloneWithoutETags is Real for an rclone that sends no ETags, with NOETAGS for S3.
func RcloneWithoutETags(t testing.TB) Server { return named(t, "NOETAGS", "rclone.sh") }

// SeaweedFS is Real for SeaweedFS, with SEAWEEDFS for S3 in the variables.
func SeaweedFS(t testing.TB) Server { return named(t, "SEAWEEDFS", "seaweedfs.sh") }

func named(t testing.TB, name, script string) Server {
	t.Helper()
	variable := "GRAMSTORE_TEST_" + name
	s := Server{
		Endpoint:  os.Getenv(variable + "_ENDPOINT"),
		AccessKey: os.Getenv(variable + "_ACCESS_KEY"),
		SecretKey: os.Getenv(variable + "_SECRET_KEY"),
		Bucket:    "gramstore-test-" + strings.ToLower(rand.Text()),
	}
	if s.Endpoint == "" {
		why := fmt.Sprintf("no server: %s_ENDPOINT is not set (see deploy/%s)", variable, script)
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
		t.Fatalf("%s_ENDPOINT: %v", variable, err)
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
		if err := removeBucket(ctx, admin, s.Bucket); err != nil {
			t.Errorf("remove bucket %s: %v", s.Bucket, err)
		}
	})
	return s
}

// removeBucket empties the bucket itself where the server will not.
func removeBucket(ctx context.Context, admin *minio.Client, name string) error {
	if admin.RemoveBucketWithOptions(ctx, name, minio.RemoveBucketOptions{ForceDelete: true}) == nil {
		return nil
	}
	for o := range admin.ListObjectsIter(ctx, name, minio.ListObjectsOptions{Recursive: true}) {
		if o.Err != nil {
			return o.Err
		}
		if err := admin.RemoveObject(ctx, name, o.Key, minio.RemoveObjectOptions{}); err != nil {
			return err
		}
	}
	// rclone may keep the empty directory of an upload that broke off.
	_ = admin.RemoveBucket(ctx, name)
	return nil
}
