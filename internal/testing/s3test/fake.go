package s3test

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

// Fake serves an empty bucket from memory, on loopback, for the length of the
// test. It accepts any keys.
func Fake(t testing.TB) Server { return Mock(t) }

// Mock is Fake with the quirks of some service. The first sees a request first.
func Mock(t testing.TB, quirks ...Quirk) Server {
	t.Helper()
	s := Server{AccessKey: "fake-access-key", SecretKey: "fake-secret-key", Bucket: "gramstore-test"}
	backend := s3mem.New()
	if err := backend.CreateBucket(s.Bucket); err != nil {
		t.Fatalf("make the fake bucket: %v", err)
	}
	fake := gofakes3.New(backend).Server()
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet || r.Method == http.MethodHead {
			w = &getReply{ResponseWriter: w, ifMatch: r.Header.Get("If-Match")}
		}
		fake.ServeHTTP(w, r)
	})
	for _, quirk := range slices.Backward(quirks) {
		next := handler
		handler = func(w http.ResponseWriter, r *http.Request) { quirk(w, r, next) }
	}
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	s.Endpoint = server.URL
	return s
}

// getReply adds what gofakes3 lacks: If-Match on reads.
type getReply struct {
	http.ResponseWriter
	ifMatch          string
	started, refused bool
}

func (r *getReply) WriteHeader(status int) {
	if r.started {
		return
	}
	r.started = true
	h := r.Header()
	etag := strings.Trim(h.Get("ETag"), `"`)
	if r.ifMatch != "" && etag != "" && etag != strings.Trim(r.ifMatch, `"`) {
		clear(h)
		status, r.refused = http.StatusPreconditionFailed, true
	}
	r.ResponseWriter.WriteHeader(status)
}

func (r *getReply) Write(p []byte) (int, error) {
	r.WriteHeader(http.StatusOK)
	if r.refused {
		return len(p), nil
	}
	return r.ResponseWriter.Write(p)
}
