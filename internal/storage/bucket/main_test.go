package bucket_test

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/s3test"
	"github.com/gramstore/gramstore/internal/testing/s3test/proxy"
)

func TestMain(m *testing.M) {
	// No test may see the settings of whoever runs it.
	for _, pair := range os.Environ() {
		if name, _, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "AWS_") {
			_ = os.Unsetenv(name)
		}
	}
	_ = os.Setenv("AWS_CONFIG_FILE", os.DevNull)
	_ = os.Setenv("AWS_SHARED_CREDENTIALS_FILE", os.DevNull)
	goleak.VerifyTestMain(m)
}

var errOwn = errors.New("the caller's own error")

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wantError checks that err is one line, is target (unless that is nil), and
// holds all the phrases.
func wantError(t testing.TB, err, target error, phrases ...string) {
	t.Helper()
	if err == nil || (target != nil && !errors.Is(err, target)) || strings.Contains(err.Error(), "\n") {
		t.Fatalf("error = %v, want one line with %v %q", err, target, phrases)
	}
	for _, phrase := range phrases {
		if !strings.Contains(err.Error(), phrase) {
			t.Errorf("error %q lacks %q", err, phrase)
		}
	}
}

func random(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(n)}).Read(data)
	return data
}

func writes(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

func equals(want []byte) func([]byte) error {
	return func(got []byte) error {
		if !bytes.Equal(got, want) {
			return errOwn
		}
		return nil
	}
}

func put(t testing.TB, b bucket.Bucket, key string, data []byte) {
	t.Helper()
	must(t, b.Put(t.Context(), key, int64(len(data)), writes(data)))
}

func wantObject(t testing.TB, b bucket.Bucket, key string, want []byte) {
	t.Helper()
	got, err := b.Get(t.Context(), key, int64(len(want)), nil)
	if err != nil || !bytes.Equal(got, want) {
		t.Fatalf("Get(%q) = %d bytes, %v; want the %d written", key, len(got), err, len(want))
	}
}

func keys(t testing.TB, b bucket.Bucket, prefix string) (all []string) {
	t.Helper()
	must(t, b.List(t.Context(), prefix, func(info bucket.Info) error {
		all = append(all, info.Key)
		return nil
	}))
	return all
}

func open(t testing.TB, config bucket.Config, url string) (*bucket.Client, bucket.Bucket) {
	t.Helper()
	c := bucket.NewClient(config)
	t.Cleanup(c.Close)
	b, err := c.Open(url)
	must(t, err)
	return c, b
}

// quick returns settings that reach s at endpoint, and retry without delay.
func quick(s s3test.Server, endpoint string) bucket.Config {
	config := s.Config()
	config.Endpoint = endpoint
	config.Retry.BaseDelay = 50 * time.Microsecond
	return config
}

func startProxy(t testing.TB, s s3test.Server, options proxy.Options) *proxy.Proxy {
	t.Helper()
	p, err := proxy.Start(s.Endpoint, options)
	must(t, err)
	t.Cleanup(p.Close)
	return p
}

func serve(t testing.TB, f http.HandlerFunc) string {
	server := httptest.NewServer(f)
	t.Cleanup(server.Close)
	return server.URL
}

// intercept returns an endpoint served by f, which may pass requests on to s.
func intercept(t testing.TB, s s3test.Server, f func(w http.ResponseWriter, r *http.Request, next http.Handler)) string {
	t.Helper()
	target, err := url.Parse(s.Endpoint)
	must(t, err)
	next := httputil.NewSingleHostReverseProxy(target)
	next.Transport = &http.Transport{DisableKeepAlives: true}
	next.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	return serve(t, func(w http.ResponseWriter, r *http.Request) { f(w, r, next) })
}

func refuse(w http.ResponseWriter, status int, code, more string) {
	w.WriteHeader(status)
	_, _ = io.WriteString(w, "<Error><Code>"+code+"</Code>"+more+"</Error>")
}
