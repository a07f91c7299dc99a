package bucket

import (
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"strings"

	"github.com/minio/minio-go/v7/pkg/s3utils"
)

const s3Scheme = "s3://"

// IsS3 reports whether url starts with s3://.
func IsS3(url string) bool {
	return len(url) >= len(s3Scheme) && strings.EqualFold(url[:len(s3Scheme)], s3Scheme)
}

// IsRemote reports whether url is on a server, and not a local path.
func IsRemote(url string) bool { return IsS3(url) || IsWeb(url) }

// Join appends slash-separated elements to a URL or a local path.
func Join(url string, elem ...string) string {
	if IsWeb(url) {
		return joinWeb(url, path.Join(elem...))
	}
	if IsS3(url) {
		return s3Scheme + path.Join(append([]string{url[len(s3Scheme):]}, elem...)...)
	}
	return filepath.Join(append([]string{url}, elem...)...)
}

// Abs returns the canonical form of url: s3://bucket/prefix or https://host/path,
// with no trailing slash and no query, or an absolute path. It refuses other schemes.
func Abs(url string) (string, error) {
	if url == "" {
		return "", errors.New("the location is empty: give s3://bucket/prefix or a local path")
	}
	if IsS3(url) {
		name, prefix := splitS3(url)
		if err := s3utils.CheckValidBucketName(name); err != nil {
			return "", fmt.Errorf("%s: %q is not a bucket name (%w): write s3://bucket/prefix", url, name, err)
		}
		if prefix != "" && checkKey(prefix) != nil {
			return "", fmt.Errorf(`%s: the path has an empty, "." or ".." element: write s3://bucket/prefix`, url)
		}
		return Join(s3Scheme+name, prefix), nil
	}
	if IsWeb(url) {
		bare, _, err := splitWeb(url)
		return bare, err
	}
	// A single letter is a Windows drive.
	if scheme, _, ok := strings.Cut(url, "://"); ok && len(scheme) > 1 && !strings.ContainsAny(scheme, `/\`) {
		return "", fmt.Errorf("scheme %s:// is not supported: give a local path, an https:// URL, or s3://bucket/prefix (with --endpoint for an S3-compatible server)", scheme)
	}
	abs, err := filepath.Abs(url)
	if err != nil {
		return "", fmt.Errorf("resolve %s: %w", url, err)
	}
	return abs, nil
}

func splitS3(url string) (name, prefix string) {
	name, prefix, _ = strings.Cut(url[len(s3Scheme):], "/")
	return name, strings.TrimRight(prefix, "/")
}

// checkKey refuses a key that could name something outside its bucket, or the
// same object as another key.
func checkKey(key string) error {
	for elem := range strings.SplitSeq(key, "/") {
		if elem == "" || elem == "." || elem == ".." {
			return fmt.Errorf(`invalid key %q: it must be relative, with no empty, "." or ".." element`, key)
		}
	}
	return nil
}

// checkPrefix is checkKey for the start of a key.
func checkPrefix(prefix string) error {
	if checkKey(prefix+"x") != nil {
		return fmt.Errorf(`invalid key prefix %q: it must be relative, with no empty, "." or ".." element`, prefix)
	}
	return nil
}
