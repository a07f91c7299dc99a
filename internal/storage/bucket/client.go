package bucket

import (
	"fmt"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Config holds the S3 settings. What it leaves empty comes from the AWS
// environment variables and shared files; see docs/s3.md.
type Config struct {
	Endpoint, Region string
	// Anonymous sends unsigned requests.
	Anonymous bool
	// InstanceRole takes credentials from the machine's or container's role.
	InstanceRole                       bool
	AccessKey, SecretKey, SessionToken string
	// RequesterPays accepts the charges of a bucket that bills its readers.
	RequesterPays bool
	// SoleWriter promises that nobody else writes the same keys. Create then makes
	// a plain upload where the server has no conditional one.
	SoleWriter bool
	// TempDir holds the files of web servers that ignore Range.
	TempDir string
	// Concurrency is the most requests in flight. The default is 64. Calls of Put
	// are bounded apart from the rest, so that their bodies can read.
	Concurrency int
	Retry       RetryPolicy
}

// RetryPolicy bounds the effort spent on passing faults. A zero field takes its
// default.
type RetryPolicy struct {
	// Attempts is the most tries of one operation. The default is 14.
	Attempts int
	// BaseDelay is the longest wait before the first retry. It doubles with each
	// retry, up to 256 times itself. The default is 40 ms.
	BaseDelay time.Duration
	// StallTimeout abandons a request that moves no byte for this long. The
	// default is 15 s.
	StallTimeout time.Duration
	// Deadline is how long after its first failure an operation may still be
	// retried, not counting the time in Put's body. The default is 2 min.
	Deadline time.Duration
}

func (c Config) withDefaults() Config {
	c.Concurrency = positiveOr(c.Concurrency, 64)
	c.Retry.Attempts = positiveOr(c.Retry.Attempts, 14)
	c.Retry.BaseDelay = positiveOr(c.Retry.BaseDelay, 40*time.Millisecond)
	c.Retry.StallTimeout = positiveOr(c.Retry.StallTimeout, 15*time.Second)
	c.Retry.Deadline = positiveOr(c.Retry.Deadline, 2*time.Minute)
	return c
}

func positiveOr[T int | time.Duration](v, fallback T) T {
	if v > 0 {
		return v
	}
	return fallback
}

// Stats counts a client's traffic as the server would. In a directory each call
// is one request.
type Stats struct {
	// Requests and Bytes count read requests (GET, HEAD, LIST), failed, retried
	// and hedged ones included, and the bytes of their replies' bodies.
	Requests, Bytes int64
	// Writes and BytesWritten count all other requests and the bytes they sent.
	Writes, BytesWritten int64
	// Retries counts repeats of failed requests; Hedges, duplicates of slow ones.
	Retries, Hedges int64
}

type counters struct {
	requests, bytes, writes, bytesWritten, retries, hedges atomic.Int64
}

// Client opens buckets, which share its connections, its bound on concurrency
// and its counters.
type Client struct {
	config Config
	count  counters

	mu  sync.Mutex
	s3  *service // nil until an s3:// URL is opened
	web *web     // nil until an http:// or https:// URL is named
}

// NewClient returns a client. It does no I/O.
func NewClient(config Config) *Client {
	return &Client{config: config.withDefaults()}
}

// Open returns the bucket at s3://bucket[/prefix], at an http:// or https:// URL,
// or in a local directory, which the first write creates. It sends no request.
func (c *Client) Open(url string) (Bucket, error) {
	url, err := c.locate(url)
	if err != nil {
		return nil, err
	}
	switch {
	case IsWeb(url):
		return c.webSide().open(url), nil
	case !IsS3(url):
		return &dir{root: url, count: &c.count}, nil
	}
	s, err := c.s3Side()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", url, err)
	}
	return s.open(splitS3(url))
}

// OpenFile returns the bucket that holds the object at url, and its key there.
func (c *Client) OpenFile(url string) (b Bucket, key string, err error) {
	url, err = c.locate(url)
	if err != nil {
		return nil, "", err
	}
	parent, key := filepath.Split(url)
	if IsRemote(url) {
		parent, key = path.Split(url)
	}
	if key == "" || strings.HasSuffix(parent, "://") {
		return nil, "", fmt.Errorf("%s names no file: add the file's name after it", url)
	}
	b, err = c.Open(parent)
	return b, key, err
}

// locate returns the canonical form of url, and keeps its query.
func (c *Client) locate(url string) (string, error) {
	url, err := c.Admit(url)
	if err != nil {
		return "", err
	}
	return Abs(url)
}

func (c *Client) s3Side() (s *service, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.s3 == nil {
		c.s3, err = newService(c.config, &c.count)
	}
	return c.s3, err
}

func (c *Client) webSide() *web {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.web == nil {
		c.web = newWeb(c.config, &c.count)
	}
	return c.web
}

// Stats returns the counts so far.
func (c *Client) Stats() Stats {
	return Stats{
		Requests:     c.count.requests.Load(),
		Bytes:        c.count.bytes.Load(),
		Writes:       c.count.writes.Load(),
		BytesWritten: c.count.bytesWritten.Load(),
		Retries:      c.count.retries.Load(),
		Hedges:       c.count.hedges.Load(),
	}
}

// Close drops the idle connections and any downloads. Once all calls have returned, it leaves no
// goroutine behind.
func (c *Client) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.s3 != nil {
		c.s3.close()
	}
	if c.web != nil {
		c.web.close()
	}
}
