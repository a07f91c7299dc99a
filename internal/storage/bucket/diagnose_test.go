package bucket_test

import (
	"encoding/pem"
	"errors"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// wantRefusals checks that every method fails at once, in words that help.
func wantRefusals(t *testing.T, config bucket.Config, url string, phrases ...string) {
	t.Helper()
	c, b := open(t, config, url)
	ctx := t.Context()
	_, statErr := b.Stat(ctx, "k")
	_, getErr := b.Get(ctx, "k", 1, nil)
	for _, err := range []error{
		statErr, getErr, b.ReadAt(ctx, bucket.Range{Key: "k"}, make([]byte, 1)), b.List(ctx, "k", nil),
		b.Put(ctx, "k", 8<<20, writes(make([]byte, 8<<20))), bucket.CreateBytes(ctx, b, "k", []byte("x")), b.Delete(ctx, "k"),
	} {
		wantError(t, err, nil, append(phrases, b.URL("k"), config.Endpoint, "credentials: ")...)
		if errors.Is(err, bucket.ErrNotFound) || (config.SecretKey != "" && strings.Contains(err.Error(), config.SecretKey)) {
			t.Errorf("error %q is ErrNotFound, or shows the secret", err)
		}
	}
	t.Log(statErr)
	if c.Stats().Retries != 0 {
		t.Errorf("Stats = %+v, want no retries", c.Stats())
	}
}

func TestMissingBucket(t *testing.T) {
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		wantRefusals(t, s.Config(), "s3://"+s.Bucket+"-none/m", "NoSuchBucket", "create the bucket")
	})
}

func TestWrongKeys(t *testing.T) {
	s := s3test.Real(t)
	wantRefusals(t, bucket.Config{Endpoint: s.Endpoint, Anonymous: true}, s.URL("m"), "403", "--anonymous")
	s.SecretKey = "not-the-secret"
	wantRefusals(t, s.Config(), s.URL("m"), "SignatureDoesNotMatch", "check the keys")
	s.AccessKey = "nobody"
	wantRefusals(t, s.Config(), s.URL("m"), "InvalidAccessKeyId", "check the keys")
}

func TestPermanentReplies(t *testing.T) {
	s := s3test.Server{AccessKey: "access", SecretKey: "the-secret-key", Bucket: "bkt"}
	for _, tc := range []struct {
		status           int
		code, more, want string
	}{
		{400, "AuthorizationHeaderMalformed", "<Region>eu-west-2</Region>", "puts the bucket in eu-west-2"},
		{301, "PermanentRedirect", "", "--region"},
		{403, "AccessDenied", "<Message>two\nlines with the-secret-key</Message>", "permissions"},
		{507, "XMinioStorageFull", "", "free some space"},
	} {
		s.Endpoint = serve(t, func(w http.ResponseWriter, _ *http.Request) { refuse(w, tc.status, tc.code, tc.more) })
		wantRefusals(t, s.Config(), s.URL("m"), tc.code, tc.want)
	}
}

func TestTLS(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) }))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	config := bucket.Config{Endpoint: server.URL, Anonymous: true}
	wantRefusals(t, config, "s3://bkt", "certificate", "AWS_CA_BUNDLE")

	bundle := filepath.Join(t.TempDir(), "ca.pem")
	must(t, os.WriteFile(bundle, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	t.Setenv("AWS_CA_BUNDLE", bundle)
	_, b := open(t, config, "s3://bkt")
	must(t, b.Delete(t.Context(), "k"))

	config.Endpoint = strings.Replace(serve(t, http.NotFound), "http:", "https:", 1)
	wantRefusals(t, config, "s3://bkt", "try http://")
}

func TestConnectionRefused(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) }))
	config := quick(s3test.Server{AccessKey: "a", SecretKey: "s"}, server.URL)
	_, served := open(t, config, "s3://bkt")
	must(t, served.Delete(t.Context(), "k"))
	server.Close()
	wantError(t, served.Delete(t.Context(), "k"), nil, "gave up after 14 attempts") // it may be restarting

	c, fresh := open(t, config, "s3://bkt")
	wantError(t, fresh.Delete(t.Context(), "k"), nil, "cannot connect", server.URL, "--endpoint")
	if got := c.Stats(); got != (bucket.Stats{Retries: 2}) {
		t.Errorf("Stats = %+v, want two retries that reached no server", got)
	}
}
