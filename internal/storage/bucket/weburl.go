package bucket

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	neturl "net/url"
	"regexp"
	"strings"
	"sync"
)

// A query may be a secret, as a presigned URL's is. So it is split off where a URL
// enters, and only the client keeps it. All else sees the bare URL.

// IsWeb reports whether url starts with http:// or https://.
func IsWeb(url string) bool {
	scheme, _, found := strings.Cut(url, "://")
	return found && (strings.EqualFold(scheme, "http") || strings.EqualFold(scheme, "https"))
}

var (
	webSecrets = regexp.MustCompile(`(?i)(https?://)(?:[^\s/?#@]*@)?([^\s?"]*)(\?[^\s"]*[^\s":;,)])?`)
	// quotedQuery is for a path with spaces, which only quotes delimit.
	quotedQuery = regexp.MustCompile(`(?i)("https?://[^?"]*)\?[^"]*"`)
	signatureOf = regexp.MustCompile(`(?i)^(x-amz-.*|x-goog-.*|signature|expires|policy|key-pair-id|awsaccesskeyid|googleaccessid|sig|se|st|sp|spr|sr|sv|sk.*)$`)
)

// Redact drops the queries and the passwords of the http:// and https:// URLs in text.
func Redact(text string) string {
	return webSecrets.ReplaceAllString(quotedQuery.ReplaceAllString(text, `$1"`), "$1$2")
}

// splitWeb returns the canonical form of a URL without its query, and the query.
func splitWeb(url string) (bare, query string, err error) {
	u, err := neturl.Parse(url)
	switch {
	case err != nil || u.Hostname() == "":
		bare, _, _ = strings.Cut(url, "?")
		return "", "", fmt.Errorf("%s is not a valid URL: write https://host/path, with %%25 for a percent sign", Redact(bare))
	case u.User != nil:
		return "", "", fmt.Errorf("the URL of %s holds a user name or password, which is never sent: use a presigned URL, or download the file", u.Host)
	}
	return u.Scheme + "://" + u.Host + strings.TrimRight(u.EscapedPath(), "/"), strings.ReplaceAll(u.RawQuery, " ", "%20"), nil
}

// joinWeb appends a key. Keys are as they stand in a URL, so an escape stays as it is.
func joinWeb(url, key string) string {
	if key == "" {
		return url
	}
	return strings.TrimRight(url, "/") + "/" + strings.NewReplacer(" ", "%20", "?", "%3F", "#", "%23").Replace(key)
}

// Admit returns url without its query, which the client will add to its requests
// for that URL and those below it. Any other location comes back as it is.
func (c *Client) Admit(url string) (string, error) {
	if !IsWeb(url) {
		return url, nil
	}
	bare, query, err := splitWeb(url)
	if err != nil || query == "" {
		return bare, err
	}
	return bare, c.webSide().queries.add(bare, query)
}

// NeedsQuery reports whether url was admitted with a query, which other processes lack.
func (c *Client) NeedsQuery(url string) bool {
	bare, err := Abs(url)
	return err == nil && IsWeb(bare) && c.webSide().queries.of(bare) != ""
}

// DropQuery forgets the query of an admitted URL, if the server gives the same file
// without it. Otherwise it fails.
func (c *Client) DropQuery(ctx context.Context, url string) error {
	if !c.NeedsQuery(url) {
		return nil
	}
	b, key, err := c.OpenFile(url)
	if err != nil {
		return err
	}
	with, err := b.Stat(ctx, key)
	if err != nil {
		return err
	}
	c.webSide().queries.drop(b.URL(key))
	without, err := b.Stat(ctx, key)
	version, _, _ := strings.Cut(with.Version, queryMark)
	if ctx.Err() != nil || err == nil && without.Is(with.Size, version) {
		return ctx.Err()
	}
	return fmt.Errorf("%s cannot be read without its query, which may be secret or expire, and so is never stored", b.URL(key))
}

// queries maps bare URLs to their queries.
type queries struct {
	mu    sync.Mutex
	byURL map[string]string
}

func (q *queries) add(bare, query string) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if old, known := q.byURL[bare]; known && selector(old) != selector(query) {
		return fmt.Errorf("two URLs of %s differ only in their queries: download one of the files", bare)
	}
	q.byURL[bare] = query
	return nil
}

func (q *queries) drop(bare string) {
	q.mu.Lock()
	defer q.mu.Unlock()
	delete(q.byURL, bare)
}

// of returns the query of a URL, or else of the nearest one above it.
func (q *queries) of(bare string) string {
	q.mu.Lock()
	defer q.mu.Unlock()
	for end := len(bare); end > 0; end = strings.LastIndex(bare[:end], "/") {
		if query, known := q.byURL[bare[:end]]; known {
			return query
		}
	}
	return ""
}

// queryMark precedes a selector at the end of a version.
const queryMark = " ?"

// selector returns a hash of the part of a query that may choose the file, or "" if
// it only signs the request. In a version, it keeps two files of one size and date
// apart, while a freshly signed URL still resumes an import.
func selector(query string) string {
	var chosen []string
	for field := range strings.SplitSeq(query, "&") {
		if name, _, _ := strings.Cut(field, "="); name != "" && !signatureOf.MatchString(name) {
			chosen = append(chosen, field)
		}
	}
	if chosen == nil {
		return ""
	}
	sum := sha256.Sum256([]byte(strings.Join(chosen, "&")))
	return hex.EncodeToString(sum[:8])
}
