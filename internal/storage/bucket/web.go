package bucket

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/minio/minio-go/v7"

	"github.com/gramstore/gramstore/internal/base/version"
	"github.com/gramstore/gramstore/internal/storage/login"
)

const (
	maxRedirects = 10
	sniffBytes   = 512
)

var errReadOnly = errors.New("a web server can only be read: write to a directory or to s3://bucket/prefix")

// web is a client's connection to web servers. It shares nothing with S3, so no
// credential can reach them.
type web struct {
	*link
	queries   queries
	redirects *lru.Cache[string, string] // where a URL last led
	downloads *downloads
}

func newWeb(c Config, count *counters) *web {
	const remembered = 4096
	redirects, _ := lru.New[string, string](remembered) // it fails only for a size below 1
	t := &transport{base: newHTTPTransport(c.Concurrency), count: count}
	return &web{
		link:      newLink(c, t, login.Source{}, "check the URL and the network"),
		queries:   queries{byURL: map[string]string{}},
		redirects: redirects,
		downloads: newDownloads(c.TempDir),
	}
}

func (w *web) close() {
	w.link.close()
	w.downloads.close()
}

func (w *web) open(root string) Bucket {
	b := &webBucket{web: w, root: root}
	b.reader = remote{w.link, b}
	return b
}

// request makes one GET, and follows its redirects. It goes straight to where url
// led before, while that place still serves.
func (w *web) request(ctx context.Context, url string, p *Piece) (*http.Response, error) {
	if known, ok := w.redirects.Get(url); ok {
		resp, err := w.follow(ctx, known, p)
		if err == nil {
			return resp, nil
		}
		w.redirects.Remove(url)
		if replyOf(err).StatusCode/100 != 4 { // as when a signed location has expired
			return nil, err
		}
	}
	resp, err := w.follow(ctx, url, p)
	if err == nil && resp.Request.URL.String() != url {
		w.redirects.Add(url, resp.Request.URL.String())
	}
	return resp, err
}

// follow is in place of an http.Client, which would put the query in its errors,
// and send it to the next host as the Referer.
func (w *web) follow(ctx context.Context, url string, p *Piece) (*http.Response, error) {
	for range maxRedirects + 1 {
		req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
		if err != nil {
			return nil, final{errors.New("the URL is not valid")}
		}
		req.Header.Set("User-Agent", "gramstore/"+version.String())
		req.Header.Set("Accept-Encoding", "identity")
		if p != nil {
			req.Header.Set("Range", p.header())
		}
		resp, err := w.transport.RoundTrip(req)
		if err != nil {
			return nil, err
		}
		ranged := resp.StatusCode == http.StatusPartialContent && resp.Header.Get("Content-Range") != ""
		if resp.StatusCode == http.StatusOK || ranged {
			return resp, nil
		}
		_, _ = io.CopyN(io.Discard, resp.Body, 4<<10) // so that the connection can be used again
		resp.Body.Close()
		url, err = redirection(resp)
		if err != nil {
			return nil, err
		}
	}
	return nil, refusal{fmt.Errorf("more than %d redirects", maxRedirects), "check the URL"}
}

// redirection returns the URL that a reply sends to. If it is no redirect, its error
// is its status alone, since the body may repeat the query.
func redirection(resp *http.Response) (string, error) {
	if resp.StatusCode/100 != 3 {
		return "", minio.ErrorResponse{StatusCode: resp.StatusCode}
	}
	next, err := resp.Location()
	switch {
	case err != nil || !IsWeb(next.String()):
		return "", refusal{fmt.Errorf("a %d reply names no http:// or https:// location", resp.StatusCode), "check the URL"}
	case resp.Request.URL.Scheme == "https" && next.Scheme != "https":
		return "", refusal{fmt.Errorf("it redirects from https:// to http://%s, which anyone on the way could alter", next.Host), "name the http:// URL itself to accept that"}
	}
	return next.String(), nil
}

// webBucket is a path on a web server.
type webBucket struct {
	*web
	root   string
	reader remote
}

func (b *webBucket) URL(key string) string { return joinWeb(b.root, key) }

// address returns the URL to ask for, which may hold a secret.
func (b *webBucket) address(key string) string {
	url := b.URL(key)
	if query := b.queries.of(url); query != "" {
		return url + "?" + query
	}
	return url
}

func (b *webBucket) ReadAt(ctx context.Context, r Range, buf []byte) error {
	return b.reader.ReadAt(ctx, r, buf)
}

func (b *webBucket) Walk(ctx context.Context, r Route, buf []byte) error {
	return b.reader.Walk(ctx, r, buf)
}

func (b *webBucket) Get(ctx context.Context, key string, limit int64, check func([]byte) error) ([]byte, error) {
	return b.reader.Get(ctx, key, limit, check)
}

// do implements origin.
func (b *webBucket) do(ctx context.Context, verb, key string, f func() error) error {
	if err := checkKey(key); err != nil {
		return fmt.Errorf("%s in %s: %w", verb, b.root, err)
	}
	err := error(final{ctx.Err()})
	if ctx.Err() == nil {
		err = f()
	}
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s %s: %w", verb, b.URL(key), b.advise(err))
}

// advise adds the way out to the error of a whole call.
func (b *webBucket) advise(err error) error {
	switch e := err.(type) { //nolint:errorlint // only the outermost kind counts
	case final:
		return e.error
	case refusal:
		return fmt.Errorf("%w: %s", e, e.hint)
	case minio.ErrorResponse:
		switch e.StatusCode {
		case http.StatusNotFound, http.StatusGone:
			return fmt.Errorf("%w (%w)", ErrNotFound, b.worded(e))
		case http.StatusUnauthorized, http.StatusForbidden:
			const hint = "check the URL, and that its signature has not expired; no credentials are sent to a web server"
			return marked{fmt.Errorf("%w: %s", b.worded(e), hint), ErrHidden}
		}
		return fmt.Errorf("%w: check the URL", b.worded(e))
	}
	if tlsHint(err) != "" {
		return fmt.Errorf("%w: check the URL's scheme and host, or add the server's certificate authority to those that this system trusts", err)
	}
	return fmt.Errorf("%w: check the server and the network", err)
}

// get implements origin. It sends no If-Match, which a redirecting server would
// compare with an ETag of its own.
func (b *webBucket) get(ctx context.Context, key, _ string, p *Piece) (response, error) {
	url := b.address(key)
	send := func() (*http.Response, error) { return b.request(ctx, url, p) }
	if p != nil {
		return b.downloads.readThrough(ctx, url, *p, send)
	}
	resp, err := send() //nolint:bodyclose // the caller closes the response
	if err != nil {
		return response{}, err
	}
	return responseOf(resp), nil
}

func responseOf(resp *http.Response) response {
	return response{ReadCloser: resp.Body, header: resp.Header, length: resp.ContentLength}
}

func (b *webBucket) Stat(ctx context.Context, key string) (info Info, err error) {
	err = b.do(ctx, "stat", key, func() error {
		b.redirects.Remove(b.address(key))
		info, err = b.reader.pin(ctx, key, func() (size int64, header http.Header, err error) {
			err = b.call(ctx, func(ctx context.Context) (err error) {
				size, header, err = b.look(ctx, key)
				return err
			})
			return size, header, err
		})
		return err
	})
	if chosen := selector(b.queries.of(b.URL(key))); chosen != "" {
		info.Version += queryMark + chosen
	}
	return info, err
}

// look asks for the start of a file, since a presigned URL allows no HEAD.
func (b *webBucket) look(ctx context.Context, key string) (int64, http.Header, error) {
	r, err := b.get(ctx, key, "", &Piece{0, sniffBytes})
	if replyOf(err).StatusCode == http.StatusRequestedRangeNotSatisfiable { // it is empty, or shorter than a server likes
		r, err = b.get(ctx, key, "", nil)
	}
	if err != nil {
		return 0, nil, err
	}
	defer r.Close()
	start, err := io.ReadAll(io.LimitReader(r, sniffBytes))
	switch {
	case err != nil:
		return 0, nil, fmt.Errorf("the reply broke off: %w", err)
	case isPage(r.header, start):
		return 0, nil, final{marked{fmt.Errorf("%w: the server sends a web page there, not a file", ErrNotFound), ErrHidden}}
	case r.objectSize() < 0:
		return 0, nil, refusal{errors.New("the server does not give the file's size"), "download the file, and name the copy"}
	}
	return r.objectSize(), r.header, nil
}

// isPage reports whether a reply is HTML: an index, a login form or a "not found".
func isPage(h http.Header, start []byte) bool {
	return strings.HasPrefix(h.Get("Content-Type"), "text/html") && bytes.HasPrefix(bytes.TrimSpace(start), []byte("<"))
}

func (b *webBucket) List(context.Context, string, func(Info) error) error {
	return fmt.Errorf("%s is on a web server, and %w", b.root, ErrNoListing)
}

func (b *webBucket) refuseWrite(key string) error {
	return fmt.Errorf("%s: %w", b.URL(key), errReadOnly)
}

func (b *webBucket) Put(_ context.Context, key string, _ int64, _ func(io.Writer) error) error {
	return b.refuseWrite(key)
}

func (b *webBucket) Create(_ context.Context, key string, _ int64, _ func(io.Writer) error) error {
	return b.refuseWrite(key)
}

func (b *webBucket) CheckCreate(context.Context) error { return b.refuseWrite("") }

func (b *webBucket) Delete(_ context.Context, key string) error { return b.refuseWrite(key) }

// CheckWritable fails for a location that can only be read.
func CheckWritable(url string) error {
	if IsWeb(url) {
		return fmt.Errorf("%s: %w", Redact(url), errReadOnly)
	}
	return nil
}
