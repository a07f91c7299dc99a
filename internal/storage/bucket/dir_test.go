package bucket_test

import (
	"io"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gramstore/gramstore/internal/storage/bucket"
)

func TestDirectoryAppearsAndIsPruned(t *testing.T) {
	root := filepath.Join(t.TempDir(), "x", "y")
	_, b := open(t, bucket.Config{}, root)
	keys(t, b, "")
	if _, err := os.Stat(root); err == nil {
		t.Error("the directory was made before any write")
	}
	must(t, b.Put(t.Context(), "a/b/k", 0, func(io.Writer) error {
		if got := keys(t, b, ""); len(got) != 1 || !bucket.IsTemp(got[0]) || bucket.IsTemp("a/b/k") {
			t.Errorf("during a write, List = %q; want one temporary file", got)
		}
		return nil
	}))
	must(t, b.Delete(t.Context(), "a/b/k"))
	if entries, err := os.ReadDir(root); err != nil || len(entries) != 0 {
		t.Errorf("the root holds %v, %v; want it there and empty", entries, err)
	}
}

func TestPutRacesWithPrune(t *testing.T) {
	_, b := open(t, bucket.Config{}, t.TempDir())
	var g errgroup.Group
	for i := range 3 {
		g.Go(func() (err error) {
			key := "a/b/" + strconv.Itoa(i)
			for n := 0; n < 30 && err == nil; n++ {
				if err = bucket.CreateBytes(t.Context(), b, key, nil); err == nil {
					err = b.Delete(t.Context(), key)
				}
			}
			return err
		})
	}
	must(t, g.Wait())
}

func TestTouchedFileHasChanged(t *testing.T) {
	_, b := open(t, bucket.Config{}, t.TempDir())
	put(t, b, "k", []byte("x"))
	info, err := b.Stat(t.Context(), "k")
	must(t, err)
	must(t, os.Chtimes(b.URL("k"), time.Time{}, time.Unix(1e9, 0)))
	wantError(t, b.ReadAt(t.Context(), bucket.Range{Key: "k", Version: info.Version}, make([]byte, 1)), bucket.ErrChanged)
	wantError(t, bucket.CreateBytes(t.Context(), b, "k/below", nil), nil, b.URL("k/below"))
}

func TestURLs(t *testing.T) {
	here, err := os.Getwd()
	must(t, err)
	for url, want := range map[string]string{"s3://bkt": "s3://bkt", "S3://bkt/": "s3://bkt", "s3://bkt/a/b/": "s3://bkt/a/b", "a/../b": filepath.Join(here, "b")} {
		if got, err := bucket.Abs(url); got != want || err != nil {
			t.Errorf("Abs(%q) = %q, %v; want %q", url, got, err, want)
		}
	}
	if got := bucket.Join("s3://bkt/a/", "b", "", "c/d"); got != "s3://bkt/a/b/c/d" {
		t.Errorf("Join = %q", got)
	}
	c := bucket.NewClient(bucket.Config{})
	for url, want := range map[string]string{"": "empty", "gs://bkt/k": "gs://", "s3://": "bucket name", "s3://bkt/../k": `".."`, "s3://bkt/": "names no file"} {
		_, _, err := c.OpenFile(url)
		wantError(t, err, nil, want)
	}
}
