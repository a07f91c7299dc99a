package bucket

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"sync/atomic"
	"time"
)

func newHTTPTransport(concurrency int) *http.Transport {
	return &http.Transport{
		Proxy:                 http.ProxyFromEnvironment,
		DialContext:           (&net.Dialer{Timeout: 5 * time.Second}).DialContext,
		TLSHandshakeTimeout:   10 * time.Second,
		ExpectContinueTimeout: time.Second,
		MaxIdleConnsPerHost:   concurrency,
		IdleConnTimeout:       15 * time.Second,
		DisableCompression:    true, // offsets and lengths are those of the stored bytes
	}
}

// An exchange is one try of a request. It travels through minio-go to the
// transport in the request's context.
type exchange struct {
	abort    context.CancelCauseFunc
	watchdog *time.Timer // aborts unless it is reset within patience
	patience time.Duration
	header   http.Header // of the latest reply, as the server sent it
}

type exchangeKey struct{}

func (x *exchange) progress() { x.watchdog.Reset(x.patience) }

// replyHeader returns the header of the latest reply in the exchange that ctx carries.
func replyHeader(ctx context.Context) http.Header {
	return ctx.Value(exchangeKey{}).(*exchange).header
}

// unwatched runs f, which is the caller's own work and no stall, within the
// exchange that ctx carries.
func unwatched(ctx context.Context, f func() error) error {
	if x, ok := ctx.Value(exchangeKey{}).(*exchange); ok {
		x.watchdog.Stop()
		defer x.progress()
	}
	return f()
}

// transport counts traffic and reports progress. It also aborts the exchange at
// a passing fault: even with its retries off, minio-go would sleep after one.
type transport struct {
	base     *http.Transport
	count    *counters
	answered atomic.Bool // whether the server has ever replied
	// amend, if set, returns the request to send in place of the given one.
	amend func(*http.Request) *http.Request
	// screen, if set, returns the error of a reply that ends the exchange, and closes it.
	screen func(*http.Response) error
}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	x, ok := req.Context().Value(exchangeKey{}).(*exchange)
	if !ok {
		return t.base.RoundTrip(req)
	}
	if t.amend != nil {
		req = t.amend(req)
	}
	requests, received := &t.count.writes, (*atomic.Int64)(nil)
	if req.Method == http.MethodGet || req.Method == http.MethodHead {
		requests, received = &t.count.requests, &t.count.bytes
	}
	// net/http itself resends a read whose reused connection broke, so requests
	// are counted as they are written.
	var sent atomic.Bool
	req = req.WithContext(httptrace.WithClientTrace(req.Context(), &httptrace.ClientTrace{WroteHeaders: func() {
		requests.Add(1)
		if sent.Swap(true) {
			t.count.retries.Add(1)
		}
	}}))
	if req.Body != nil {
		req.Body = &requestBody{ReadCloser: req.Body, x: x, count: &t.count.bytesWritten, left: req.ContentLength}
		if req.ContentLength >= 1<<20 { // hear a refusal before it is lost in a reset
			req.Header = req.Header.Clone()
			req.Header.Set("Expect", "100-continue")
		}
	}
	resp, err := t.base.RoundTrip(req)
	if err != nil {
		x.abort(err)
		return nil, err
	}
	t.answered.Store(true)
	x.progress()
	resp.Body = &responseBody{ReadCloser: resp.Body, x: x, count: received}
	x.header = resp.Header
	if t.screen == nil {
		return resp, nil
	}
	if err := t.screen(resp); err != nil {
		x.abort(err)
		return nil, err
	}
	return resp, nil
}

type responseBody struct {
	io.ReadCloser
	x     *exchange
	count *atomic.Int64 // nil for the reply to a write
}

func (b *responseBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	b.x.progress()
	if b.count != nil {
		b.count.Add(int64(n))
	}
	return n, err
}

// uploadPatience is how many stall timeouts the reply to an upload may take.
const uploadPatience = 4

type requestBody struct {
	io.ReadCloser
	x     *exchange
	count *atomic.Int64
	left  int64
}

// Read holds the watchdog while the caller produces bytes, which is no stall.
// After the last, the server gets longer to drain its socket and sync its disks.
func (b *requestBody) Read(p []byte) (int, error) {
	b.x.watchdog.Stop()
	n, err := b.ReadCloser.Read(p)
	b.count.Add(int64(n))
	if b.left -= int64(n); b.left > 0 {
		b.x.progress()
	} else {
		b.x.watchdog.Reset(uploadPatience * b.x.patience)
	}
	return n, err
}
