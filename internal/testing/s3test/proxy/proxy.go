// Package proxy is a reverse proxy on loopback that stands between a client and
// an S3 server, to count requests, add latency and inject faults. It passes the
// Host header on, so signatures hold.
package proxy

import (
	"context"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"
)

// Options configure a proxy. The zero value forwards faithfully.
type Options struct {
	// Latency delays every request.
	Latency time.Duration
	// FaultRate is the share of requests, of all methods, that meet a fault.
	FaultRate float64
	// Faults are the kinds to draw from, evenly. The default is every kind but
	// IgnoreRange.
	Faults []Fault
	// Seed fixes the sequence of faults, in order of the requests' arrival.
	Seed uint64
	// StallFor, if positive, drops a stalled connection after this long.
	// Otherwise a stall lasts until the client gives up.
	StallFor time.Duration
	// IgnoreRange gives every ranged GET the fault of that name.
	IgnoreRange bool
	// Log keeps a record of requests for Proxy.Log.
	Log bool
}

// Stats counts traffic.
type Stats struct {
	// Requests and Bytes count GET and HEAD requests and their replies' bodies.
	Requests, Bytes int64
	// Writes and BytesWritten count other requests and their declared bodies.
	Writes, BytesWritten int64
	Faults               map[Fault]int64
}

// Request is an entry of the log. Range is the header as sent, if any.
type Request struct{ Method, Path, Query, Range string }

// Proxy is a running proxy. Its methods are safe for concurrent use.
type Proxy struct {
	// URL is the endpoint to give to clients.
	URL string

	options   Options
	target    *url.URL
	server    *http.Server
	transport *http.Transport
	buffers   sync.Pool
	serving   sync.WaitGroup

	mu       sync.Mutex
	random   *rand.Rand
	injected map[string][]Fault // by method
	stats    Stats
	log      []Request
	earlier  map[int64]*http.Request // the last ranged GET of each length
}

// Start runs a proxy for the server at the URL target, until Close.
func Start(target string, options Options) (*Proxy, error) {
	u, err := url.Parse(target)
	if err != nil || u.Host == "" {
		return nil, fmt.Errorf("proxy target %q is not of the form http://host:port", target)
	}
	if !(options.FaultRate >= 0 && options.FaultRate <= 1) {
		return nil, fmt.Errorf("fault rate %v is not between 0 and 1", options.FaultRate)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("start a proxy: %w", err)
	}
	if len(options.Faults) == 0 {
		options.Faults = []Fault{SlowDown, Reset, Cut, Stall, BitFlip, WrongRange, LyingRange}
	}
	p := &Proxy{
		URL:       "http://" + listener.Addr().String(),
		options:   options,
		target:    u,
		transport: &http.Transport{MaxIdleConnsPerHost: 256, DisableCompression: true, ExpectContinueTimeout: time.Second},
		buffers:   sync.Pool{New: func() any { return new([256 << 10]byte) }},
		random:    rand.New(rand.NewPCG(options.Seed, 0)),
		stats:     Stats{Faults: map[Fault]int64{}},
		injected:  map[string][]Fault{},
		earlier:   map[int64]*http.Request{},
	}
	p.server = &http.Server{Handler: http.HandlerFunc(p.serve), ReadHeaderTimeout: time.Minute}
	p.serving.Go(func() { _ = p.server.Serve(listener) }) // it fails only by Close
	return p, nil
}

// Close stops the proxy and drops its connections.
func (p *Proxy) Close() {
	p.server.Close()
	p.serving.Wait()
	p.transport.CloseIdleConnections()
}

// Inject makes the next GET requests meet these faults, one each.
func (p *Proxy) Inject(faults ...Fault) { p.InjectOn(http.MethodGet, faults...) }

// InjectOn is Inject for requests of any one method. The fault "" spares one.
func (p *Proxy) InjectOn(method string, faults ...Fault) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.injected[method] = append(p.injected[method], faults...)
}

// Stats returns the counts since Start or Reset.
func (p *Proxy) Stats() Stats {
	p.mu.Lock()
	defer p.mu.Unlock()
	stats := p.stats
	stats.Faults = maps.Clone(stats.Faults)
	return stats
}

// Log returns the requests since Start or Reset, if Options.Log is set.
func (p *Proxy) Log() []Request {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.log)
}

// Reset clears the counts and the log.
func (p *Proxy) Reset() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stats, p.log = Stats{Faults: map[Fault]int64{}}, nil
}

func isRead(r *http.Request) bool { return r.Method == http.MethodGet || r.Method == http.MethodHead }

// admit records a request and decides its fate.
func (p *Proxy) admit(r *http.Request) plan {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.options.Log {
		p.log = append(p.log, Request{r.Method, r.URL.Path, r.URL.RawQuery, r.Header.Get("Range")})
	}
	if isRead(r) {
		p.stats.Requests++
	} else {
		p.stats.Writes++
		p.stats.BytesWritten += max(r.ContentLength, 0)
	}
	pl := p.draw(r)
	if pl.fault != "" {
		p.stats.Faults[pl.fault]++
	}
	return pl
}

func (p *Proxy) serve(w http.ResponseWriter, r *http.Request) {
	pl := p.admit(r)
	if p.options.Latency > 0 {
		pause(r.Context(), p.options.Latency)
	}
	switch pl.fault {
	case Reset:
		hangUp(w, true)
		return
	case SlowDown:
		p.refuse(w, r, http.StatusServiceUnavailable, "SlowDown")
		return
	}
	resp, err := p.forward(r.Context(), r)
	if err != nil {
		p.refuse(w, r, http.StatusBadGateway, "BadGateway")
		return
	}
	defer resp.Body.Close()
	if body := p.spoil(r.Context(), pl, resp); body != nil {
		maps.Copy(w.Header(), resp.Header)
		w.WriteHeader(resp.StatusCode)
		if p.send(w, r, body) == nil && pl.fault != Cut && pl.fault != Stall {
			return
		}
		_ = http.NewResponseController(w).Flush() // the client may be gone
	}
	if pl.fault == Stall {
		pause(r.Context(), p.options.StallFor)
	}
	hangUp(w, false)
}

func (p *Proxy) forward(ctx context.Context, r *http.Request) (*http.Response, error) {
	out := r.Clone(ctx)
	out.RequestURI, out.URL.Scheme, out.URL.Host = "", p.target.Scheme, p.target.Host
	return p.transport.RoundTrip(out)
}

func (p *Proxy) refuse(w http.ResponseWriter, r *http.Request, status int, code string) {
	w.WriteHeader(status)
	if r.Method != http.MethodHead {
		body := "<Error><Code>" + code + "</Code><Message>The proxy refused the request.</Message></Error>"
		p.sent(r, len(body))
		_, _ = io.WriteString(w, body) // the client may be gone
	}
}

// send counts bytes before it writes them, so that a client that has its reply
// finds it in Stats.
func (p *Proxy) send(w io.Writer, r *http.Request, body io.Reader) error {
	buf := p.buffers.Get().(*[256 << 10]byte)
	defer p.buffers.Put(buf)
	for {
		n, readErr := body.Read(buf[:])
		p.sent(r, n)
		if n > 0 {
			if _, err := w.Write(buf[:n]); err != nil {
				return err
			}
		}
		if readErr == io.EOF {
			return nil
		} else if readErr != nil {
			return readErr
		}
	}
}

func (p *Proxy) sent(r *http.Request, n int) {
	if isRead(r) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.stats.Bytes += int64(n)
	}
}

// pause waits for d, or for ever if d is not positive, unless ctx ends first.
func pause(ctx context.Context, d time.Duration) {
	var elapsed <-chan time.Time
	if d > 0 {
		elapsed = time.After(d)
	}
	select {
	case <-elapsed:
	case <-ctx.Done():
	}
}

func hangUp(w http.ResponseWriter, reset bool) {
	conn, _, err := http.NewResponseController(w).Hijack()
	if err != nil {
		return
	}
	if tcp, ok := conn.(*net.TCPConn); ok && reset {
		_ = tcp.SetLinger(0) // failing that, a plain close is fault enough
	}
	conn.Close()
}
