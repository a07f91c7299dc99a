//go:build unix

package e2e

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// gate stands before a server, to stop a command at a chosen request.
type gate struct {
	URL string

	mu     sync.Mutex
	filter func(http.ResponseWriter, *http.Request) (pass bool)
	puts   map[string]int // by path, of those that passed
	stored map[string]int // by path, the uploads that the server accepted as the object
}

func newGate(t *testing.T, s s3test.Server) *gate {
	target, err := url.Parse(s.Endpoint)
	must(t, err)
	g, transport := &gate{puts: map[string]int{}, stored: map[string]int{}}, &http.Transport{MaxIdleConnsPerHost: 64}
	forward := &httputil.ReverseProxy{Transport: transport, ErrorLog: log.New(io.Discard, "", 0), Rewrite: func(r *httputil.ProxyRequest) {
		r.Out.URL.Scheme, r.Out.URL.Host = target.Scheme, target.Host // Host stays, and with it the signature
	}}
	forward.ModifyResponse = func(resp *http.Response) error {
		r := resp.Request
		multipart := r.URL.Query().Has("uploadId")
		stores := r.Method == http.MethodPut && !multipart || r.Method == http.MethodPost && multipart
		if stores && resp.StatusCode == http.StatusOK {
			g.mu.Lock()
			defer g.mu.Unlock()
			g.stored[r.URL.Path]++
		}
		return nil
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		g.mu.Lock()
		filter := g.filter
		g.mu.Unlock()
		if filter != nil && !filter(w, r) {
			return
		}
		if r.Method == http.MethodPut {
			g.mu.Lock()
			g.puts[r.URL.Path]++
			g.mu.Unlock()
		}
		forward.ServeHTTP(w, r)
	}))
	t.Cleanup(func() {
		server.Close()
		transport.CloseIdleConnections()
	})
	g.URL = server.URL
	return g
}

func (g *gate) set(filter func(http.ResponseWriter, *http.Request) bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.filter = filter
}

// hold is a request that waits at the gate.
type hold struct {
	mu      sync.Mutex
	seen    int
	path    string
	verdict chan bool
}

// hold stops the nth request, from 1, that has the method and the part in its path.
func (g *gate) hold(t *testing.T, nth int, method, part string) *hold {
	h := &hold{verdict: make(chan bool, 1)}
	g.set(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.Method != method || !strings.Contains(r.URL.Path, part) {
			return true
		}
		h.mu.Lock()
		h.seen++
		held := h.seen == nth
		if held {
			h.path = r.URL.Path
		}
		h.mu.Unlock()
		if !held {
			return true
		}
		select {
		case pass := <-h.verdict:
			return pass
		case <-t.Context().Done():
			return false
		}
	})
	return h
}

// held returns the request's path, once it has come.
func (h *hold) held() string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.path
}

func (h *hold) reached() bool { return h.held() != "" }

// end lets the request through, or drops it.
func (h *hold) end(pass bool) { h.verdict <- pass }

// writtenOnce requires that some objects have part in their path, and that none of
// them was written twice.
func (g *gate) writtenOnce(t *testing.T, part string) {
	t.Helper()
	g.mu.Lock()
	defer g.mu.Unlock()
	objects := 0
	for path, count := range g.puts {
		if strings.Contains(path, part) {
			if objects++; count > 1 {
				t.Errorf("%s was written %d times", path, count)
			}
		}
	}
	if objects == 0 {
		t.Errorf("no %s was written", part)
	}
}
