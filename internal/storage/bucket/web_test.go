package bucket_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gramstore/gramstore/internal/storage/bucket"
)

var longAgo = time.Unix(1e9, 0)

// webConfig has keys, which no web server may see, and an endpoint that nothing may use.
func webConfig(t *testing.T) bucket.Config {
	endpoint := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("S3 was contacted") })
	return bucket.Config{Endpoint: endpoint, AccessKey: "access", SecretKey: "secret", TempDir: t.TempDir(),
		Retry: bucket.RetryPolicy{BaseDelay: 50 * time.Microsecond}}
}

// serveFile serves content under every name, with the date and the ETag that it returns.
func serveFile(t *testing.T, content func() (data []byte, date time.Time, etag string)) string {
	return serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "" {
			t.Error("a web server was sent credentials")
		}
		data, date, etag := content()
		if etag != "" {
			w.Header().Set("ETag", etag)
		}
		http.ServeContent(w, r, "", date, bytes.NewReader(data))
	})
}

func wantRange(t *testing.T, b bucket.Bucket, r bucket.Range, want []byte) {
	t.Helper()
	got := make([]byte, len(want))
	must(t, b.ReadAt(t.Context(), r, got))
	if !bytes.Equal(got, want) {
		t.Errorf("wrong bytes at offset %d", r.Offset)
	}
}

func TestWebFileIsPinnedByWhatTheServerGives(t *testing.T) {
	for _, kind := range []string{"strong", "weak", "date", "nothing"} {
		t.Run(kind, func(t *testing.T) {
			var edition atomic.Int64
			c, b := open(t, webConfig(t), serveFile(t, func() ([]byte, time.Time, string) {
				k := edition.Load()
				data := bytes.Repeat([]byte{byte(k)}, 20_000)
				switch kind {
				case "strong":
					return data, time.Time{}, fmt.Sprintf(`"%d"`, k)
				case "weak":
					return data, time.Time{}, fmt.Sprintf(`W/"%d"`, k)
				case "date":
					return data, longAgo.Add(time.Duration(k) * time.Second), ""
				}
				return data, time.Time{}, ""
			}))
			first, err := b.Stat(t.Context(), "a")
			must(t, err)
			pinned := bucket.Range{Key: "a", Offset: 7, Version: first.Version}
			wantRange(t, b, pinned, make([]byte, 100))
			edition.Store(1)
			second, err := b.Stat(t.Context(), "a")
			must(t, err)
			if second.Is(first.Size, first.Version) || bucket.Pinned(first.Version) == (kind == "nothing") || c.Stats().Retries != 0 {
				t.Errorf("%+v became %+v, with %+v", first, second, c.Stats())
			}
			if kind != "nothing" {
				wantError(t, b.ReadAt(t.Context(), pinned, make([]byte, 100)), bucket.ErrChanged)
			}
		})
	}
}

func TestRedirectIsRememberedUntilItExpires(t *testing.T) {
	data := random(1000)
	var asked, valid atomic.Int64
	mirror := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.RawQuery != fmt.Sprint(valid.Load()) {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		http.ServeContent(w, r, "", longAgo, bytes.NewReader(data))
	})
	_, b := open(t, webConfig(t), serve(t, func(w http.ResponseWriter, r *http.Request) {
		asked.Add(1)
		http.Redirect(w, r, fmt.Sprint(mirror, "/a?", valid.Load()), http.StatusTemporaryRedirect)
	}))
	for k := range int64(6) {
		valid.Store(k / 3)
		wantRange(t, b, bucket.Range{Key: "a", Offset: k}, data[k:][:10])
	}
	if n := asked.Load(); n != 2 {
		t.Errorf("the first server was asked %d times, want 2", n)
	}
}

func TestServerThatIgnoresRange(t *testing.T) {
	data := random(10_000)
	for _, sized := range []bool{true, false} {
		c, b := open(t, webConfig(t), serve(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("ETag", `"1"`)
			if sized {
				w.Header().Set("Content-Length", fmt.Sprint(len(data)))
			}
			_, _ = w.Write(data)
		}))
		bucket.SetDownloadLimit(b, 15_000)
		for _, offset := range []int64{5000, 0, 9990} {
			wantRange(t, b, bucket.Range{Key: "a", Offset: offset}, data[offset:][:10])
		}
		wantError(t, b.ReadAt(t.Context(), bucket.Range{Key: "a", Offset: 9991}, make([]byte, 10)), bucket.ErrShort)
		if n := c.Stats().Requests; n != 1 {
			t.Errorf("%d requests, want one download", n)
		}
		_, err := b.Stat(t.Context(), "second")
		wantError(t, err, nil, "ignores Range", "download it yourself")
	}
}

func TestWebRefusalsNameTheCause(t *testing.T) {
	const query = "?sig=0f1e2d3c"
	root := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch strings.TrimPrefix(r.URL.Path, "/") {
		case "loop":
			http.Redirect(w, r, "/loop"+query, http.StatusFound)
		case "ftp":
			http.Redirect(w, r, "ftp://127.0.0.1/a"+query, http.StatusFound)
		case "page":
			_, _ = io.WriteString(w, "<html>Please log in</html>")
		case "private":
			http.Error(w, query, http.StatusForbidden)
		default:
			http.Error(w, query, http.StatusNotFound)
		}
	})
	_, b := open(t, webConfig(t), root+query)
	for _, tc := range []struct {
		key, says string
		kind      error
	}{
		{"loop", "redirects", nil}, {"ftp", "names no http://", nil}, {"page", "web page", bucket.ErrHidden},
		{"private", "403", bucket.ErrHidden}, {"none", "404", bucket.ErrNotFound},
	} {
		_, err := b.Stat(t.Context(), tc.key)
		wantError(t, err, tc.kind, root+"/"+tc.key, tc.says)
		if strings.Contains(err.Error(), "sig=") {
			t.Errorf("error %q shows the query", err)
		}
	}
}

func TestRedact(t *testing.T) {
	for text, want := range map[string]string{
		"read https://h/a.npy?sig=1&x=2: 403":   "read https://h/a.npy: 403",
		`got ["http://h/a b.npy?sig=1" "why?"]`: `got ["http://h/a b.npy" "why?"]`,
		"HTTPS://me:word@h/a (see --help)":      "HTTPS://h/a (see --help)",
		"is s3://b/a?x at http://h:9000 meant?": "is s3://b/a?x at http://h:9000 meant?",
	} {
		if got := bucket.Redact(text); got != want {
			t.Errorf("Redact(%q) = %q, want %q", text, got, want)
		}
	}
}
