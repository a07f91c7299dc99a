package bucket

import (
	"fmt"
	"path"
	"path/filepath"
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

	mu sync.Mutex
	s3 *service // nil until an s3:// URL is opened
}

// NewClient returns a client. It does no I/O.
func NewClient(config Config) *Client {
	return &Client{config: config.withDefaults()}
}

// Open returns the bucket at s3://bucket[/prefix] or in a local directory, which
// the first write creates. It sends no request.
func (c *Client) Open(url string) (Bucket, error) {
	url, err := Abs(url)
	if err != nil {
		return nil, err
	}
	if !IsS3(url) {
		return &dir{root: url, count: &c.count}, nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.s3 == nil {
		if c.s3, err = newService(c.config, &c.count); err != nil {
			return nil, fmt.Errorf("%s: %w", url, err)
		}
	}
	name, prefix := splitS3(url)
	if prefix != "" {
		prefix += "/"
	}
	return &s3Bucket{service: c.s3, name: name, prefix: prefix}, nil
}

// OpenFile returns the bucket that holds the object at url, and its key there.
func (c *Client) OpenFile(url string) (b Bucket, key string, err error) {
	if url, err = Abs(url); err != nil {
		return nil, "", err
	}
	parent, key := filepath.Split(url)
	if IsS3(url) {
		parent, key = path.Split(url)
	}
	if key == "" || parent == s3Scheme {
		return nil, "", fmt.Errorf("%s names no file: add the file's name after it", url)
	}
	b, err = c.Open(parent)
	return b, key, err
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

// Close drops the idle connections. Once all calls have returned, it leaves no
// goroutine behind.
func (c *Client) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.s3 != nil {
		c.s3.close()
	}
}
