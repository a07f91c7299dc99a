package bucket

import (
	"net/http"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/minio/minio-go/v7"
)

// site is what a client has learned about one S3 bucket.
type site struct {
	name   string
	access atomic.Pointer[access]

	exists    atomic.Bool
	versioned atomic.Bool // a delete has left a marker
	unordered atomic.Bool // it lists as a directory bucket does
	folders   sync.Map    // the names that are known to be no object's

	probing   chan struct{} // held to find or read exclusion
	exclusion exclusion
}

// access is how requests to a bucket are made. It is replaced, never changed.
type access struct {
	core   *minio.Core
	region string
	// digests says that every upload needs its MD5, as under Object Lock.
	digests bool
}

// isDirectory reports whether the name is that of one of AWS's directory buckets.
func (s *site) isDirectory() bool { return strings.HasSuffix(s.name, "--x-s3") }

func (s *site) core() *minio.Core { return s.access.Load().core }

// open returns a prefix of a bucket.
func (s *service) open(name, prefix string) (Bucket, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sites[name] == nil {
		core, err := s.newCore(s.region)
		if err != nil {
			return nil, err
		}
		at := &site{name: name, probing: make(chan struct{}, 1)}
		at.access.Store(&access{core: core, region: s.region})
		at.unordered.Store(at.isDirectory())
		s.sites[name] = at
	}
	if prefix != "" {
		prefix += "/"
	}
	b := &s3Bucket{service: s, site: s.sites[name], prefix: prefix}
	b.reader = remote{s.link, b}
	return b, nil
}

// adapting runs f, and runs it again if a refusal shows how to do better.
func (b *s3Bucket) adapting(f func() error) error {
	const lessons = 2 // the region, and digests
	for learned := 0; ; learned++ {
		used := b.access.Load()
		err := f()
		if err == nil || learned == lessons {
			return err
		}
		better := b.learn(*used, replyOf(err))
		if better == nil {
			return err
		}
		b.access.CompareAndSwap(used, better)
	}
}

// A region becomes part of a host's name, so only a plain one is followed.
var plainRegion = regexp.MustCompile(`^[a-zA-Z0-9][a-zA-Z0-9_-]{0,62}$`)

// learn returns the access that a refusal asks for, or nil if it asks for none.
func (b *s3Bucket) learn(a access, reply minio.ErrorResponse) *access {
	if !a.digests && wantsDigest(reply) {
		a.digests = true
		return &a
	}
	if !namesRegion(reply) || reply.Region == a.region {
		return nil
	}
	core, err := b.newCore(reply.Region)
	if err != nil {
		return nil
	}
	return &access{core: core, region: reply.Region, digests: a.digests}
}

func namesRegion(reply minio.ErrorResponse) bool {
	misdirected := reply.StatusCode/100 == 3 || reply.StatusCode == http.StatusBadRequest || reply.StatusCode == http.StatusForbidden
	return misdirected && plainRegion.MatchString(reply.Region)
}

func wantsDigest(reply minio.ErrorResponse) bool {
	text := strings.ToLower(reply.Code + " " + reply.Message)
	return reply.StatusCode == http.StatusBadRequest && (strings.Contains(text, "md5") || strings.Contains(text, "checksum"))
}

// KeepsVersions reports whether a delete in b has only hidden an object, as one
// does in a versioned bucket.
func KeepsVersions(b Bucket) bool {
	s3, ok := b.(*s3Bucket)
	return ok && s3.versioned.Load()
}
