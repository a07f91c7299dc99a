package bucket

import (
	"bytes"
	"context"
	"encoding/xml"
	"fmt"
	"hash/crc32"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"slices"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"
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
}

type exchangeKey struct{}

func (x *exchange) progress() { x.watchdog.Reset(x.patience) }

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
}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	x, ok := req.Context().Value(exchangeKey{}).(*exchange)
	if !ok {
		return t.base.RoundTrip(req)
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
	if err := screen(resp); err != nil {
		x.abort(err)
		return nil, err
	}
	return resp, nil
}

// screen returns the error of a reply that minio-go must not see, and closes it:
// a passing fault, or a 404 whose body does not say what is missing. minio-go
// would take the latter for a missing key, which a caller may fill with zeros.
func screen(resp *http.Response) error {
	if !passingStatus(resp.StatusCode) && resp.StatusCode != http.StatusNotFound {
		return nil
	}
	body, readErr := io.ReadAll(io.LimitReader(resp.Body, 64<<10))
	resp.Body.Close()
	var reply minio.ErrorResponse
	parseErr := xml.Unmarshal(body, &reply)
	reply.StatusCode = resp.StatusCode
	switch {
	case resp.StatusCode != http.StatusNotFound:
		return reply
	case readErr != nil:
		return fmt.Errorf("the reply broke off: %w", readErr)
	case len(body) == 0, parseErr == nil && slices.Contains([]string{"NoSuchKey", "NoSuchBucket", "NoSuchUpload"}, reply.Code):
		resp.Body = io.NopCloser(bytes.NewReader(body))
		return nil
	}
	return damaged{refusal{
		fmt.Errorf("%s, in a reply that names no missing key or bucket", oneLine("404 "+reply.Code)),
		"check that the endpoint is that of an S3 service",
	}, crc32.ChecksumIEEE([]byte(reply.Code))}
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
		b.x.watchdog.Reset(4 * b.x.patience)
	}
	return n, err
}
