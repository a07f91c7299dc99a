package s3test

import (
	"bytes"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"path"
	"regexp"
	"strings"
	"sync"
	"time"
)

// A Quirk is one way in which a service differs from the fake, as its vendor or a
// public report describes it. It answers a request, or passes it to next.
type Quirk func(w http.ResponseWriter, r *http.Request, next http.Handler)

// Refuse sends an S3 error. more is XML for its body.
func Refuse(w http.ResponseWriter, status int, code, more string) {
	w.WriteHeader(status)
	_, _ = io.WriteString(w, "<Error><Code>"+code+"</Code>"+more+"</Error>")
}

func writes(r *http.Request) bool { return r.Method == http.MethodPut || r.Method == http.MethodPost }

func lists(r *http.Request) bool { return r.URL.Query().Has("list-type") }

// IgnoresConditions is the XML API of GCS, where If-None-Match counts only for reads.
func IgnoresConditions(w http.ResponseWriter, r *http.Request, next http.Handler) {
	if writes(r) {
		r.Header.Del("If-None-Match")
	}
	next.ServeHTTP(w, r)
}

// ChecksConditionsEarly is SeaweedFS 4.09, which tests If-None-Match when a PUT begins,
// and not again when it stores the object.
func ChecksConditionsEarly(w http.ResponseWriter, r *http.Request, next http.Handler) {
	if r.Method == http.MethodPut && r.Header.Get("If-None-Match") != "" {
		found := httptest.NewRecorder()
		next.ServeHTTP(found, httptest.NewRequestWithContext(r.Context(), http.MethodHead, r.URL.EscapedPath(), nil))
		if found.Code == http.StatusOK {
			Refuse(w, http.StatusPreconditionFailed, "PreconditionFailed", "")
			return
		}
	}
	IgnoresConditions(w, r, next)
}

// RefusesConditions is B2, which answers a conditional write with 501.
func RefusesConditions(w http.ResponseWriter, r *http.Request, next http.Handler) {
	if writes(r) && r.Header.Get("If-None-Match") != "" {
		Refuse(w, http.StatusNotImplemented, "NotImplemented", "<Message>A header you provided implies functionality that is not implemented</Message>")
		return
	}
	next.ServeHTTP(w, r)
}

// RefusesMultipart is a server with single PUTs only.
func RefusesMultipart(w http.ResponseWriter, r *http.Request, next http.Handler) {
	if r.Method == http.MethodPost {
		Refuse(w, http.StatusNotImplemented, "NotImplemented", "")
		return
	}
	next.ServeHTTP(w, r)
}

// KeepsVersions is B2 or a versioned bucket, where a delete adds a marker.
func KeepsVersions(w http.ResponseWriter, r *http.Request, next http.Handler) {
	if r.Method != http.MethodDelete || r.URL.Query().Has("uploadId") {
		next.ServeHTTP(w, r)
		return
	}
	edited(w, r, next, func(reply *httptest.ResponseRecorder) { reply.Header().Set("X-Amz-Delete-Marker", "true") })
}

// edited passes a request on, and its reply through edit.
func edited(w http.ResponseWriter, r *http.Request, next http.Handler, edit func(*httptest.ResponseRecorder)) {
	reply := httptest.NewRecorder()
	next.ServeHTTP(reply, r)
	edit(reply)
	maps.Copy(w.Header(), reply.Header())
	w.WriteHeader(reply.Code)
	_, _ = w.Write(reply.Body.Bytes())
}

// Headers returns the quirk of a server whose replies to reads have other headers.
func Headers(edit func(http.Header)) Quirk {
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if writes(r) {
			next.ServeHTTP(w, r)
			return
		}
		edited(w, r, next, func(reply *httptest.ResponseRecorder) { edit(reply.Header()) })
	}
}

// DeniesListing is AWS to a reader without s3:ListBucket: a missing key is a 403.
func DeniesListing(w http.ResponseWriter, r *http.Request, next http.Handler) {
	edited(w, r, next, func(reply *httptest.ResponseRecorder) {
		if lists(r) || reply.Code == http.StatusNotFound {
			*reply = *httptest.NewRecorder()
			Refuse(reply, http.StatusForbidden, "AccessDenied", "")
		}
	})
}

// InRegion returns the quirk of a bucket that redirects requests signed for any other region.
func InRegion(region string) Quirk {
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if !strings.Contains(r.Header.Get("Authorization"), "/"+region+"/s3/") {
			w.Header().Set("X-Amz-Bucket-Region", region)
			Refuse(w, http.StatusMovedPermanently, "PermanentRedirect", "")
			return
		}
		next.ServeHTTP(w, r)
	}
}

// RequesterPays is a bucket that denies every request that has not signed for its charges.
func RequesterPays(w http.ResponseWriter, r *http.Request, next http.Handler) {
	signed := strings.Contains(r.Header.Get("Authorization"), "x-amz-request-payer")
	if !signed || r.Header.Get("X-Amz-Request-Payer") != "requester" {
		Refuse(w, http.StatusForbidden, "AccessDenied", "")
		return
	}
	next.ServeHTTP(w, r)
}

// ObjectLock is a bucket with a default retention, where each upload needs a checksum.
func ObjectLock(w http.ResponseWriter, r *http.Request, next http.Handler) {
	if r.Method == http.MethodPut && r.Header.Get("Content-Md5") == "" {
		Refuse(w, http.StatusBadRequest, "InvalidRequest",
			"<Message>Content-MD5 OR x-amz-checksum- HTTP header is required for Put Object requests with Object Lock parameters</Message>")
		return
	}
	next.ServeHTTP(w, r)
}

var listedObject = regexp.MustCompile(`(?s)<Contents>.*?</Contents>`)

// DirectoryBucket lists as AWS's directory buckets do: out of order, without
// StartAfter, and only under a prefix that ends in a slash.
func DirectoryBucket(w http.ResponseWriter, r *http.Request, next http.Handler) {
	prefix := r.URL.Query().Get("prefix")
	switch {
	case !lists(r):
		next.ServeHTTP(w, r)
	case r.URL.Query().Has("start-after"), prefix != "" && !strings.HasSuffix(prefix, "/"):
		Refuse(w, http.StatusBadRequest, "InvalidRequest", "<Message>This functionality is not supported for directory buckets</Message>")
	default:
		edited(w, r, next, func(reply *httptest.ResponseRecorder) {
			objects := listedObject.FindAll(reply.Body.Bytes(), -1)
			reply.Body = bytes.NewBuffer(listedObject.ReplaceAllFunc(reply.Body.Bytes(), func([]byte) []byte {
				last := objects[len(objects)-1]
				objects = objects[:len(objects)-1]
				return last
			}))
		})
	}
}

// LosesRacedFolders acknowledges and drops an object that comes while the first one
// of its folder is on its way. rclone can lose sight of one of the two, for minutes.
func LosesRacedFolders() Quirk {
	var begun, made sync.Map
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		folder := path.Dir(r.URL.Path)
		if _, ok := made.Load(folder); ok || r.Method != http.MethodPut || r.URL.Query().Has("uploadId") {
			next.ServeHTTP(w, r)
			return
		}
		if first, raced := begun.LoadOrStore(folder, r.URL.Path); raced && first != r.URL.Path {
			_, _ = io.Copy(io.Discard, r.Body) // a broken body is lost as well
			return
		}
		time.Sleep(100 * time.Millisecond)
		next.ServeHTTP(w, r)
		made.Store(folder, true)
	}
}
