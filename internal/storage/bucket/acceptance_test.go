package bucket_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// TestAcceptance holds every back end to the contract. With a concurrency of
// one, a call that kept its slot during a callback would hang.
func TestAcceptance(t *testing.T) {
	suite := func(t *testing.T, config bucket.Config, root string) {
		for _, tc := range []struct {
			name        string
			concurrency int
			run         func(*testing.T, *bucket.Client, bucket.Bucket)
		}{
			{"sizes", 1, acceptSizes}, {"ranges", 1, acceptRanges}, {"absent", 1, acceptAbsent},
			{"versions", 1, acceptVersions}, {"checks", 1, acceptChecks}, {"bad bodies", 1, acceptBadBodies},
			{"create", 8, acceptCreate}, {"broken create", 2, acceptBrokenCreate}, {"list", 1, acceptList}, {"keys", 1, acceptKeys},
			{"cancel", 1, acceptCancel}, {"stream", 1, acceptStream}, {"walks", 1, acceptWalks},
		} {
			t.Run(tc.name, func(t *testing.T) {
				config.Concurrency = tc.concurrency
				c, b := open(t, config, bucket.Join(root, tc.name))
				tc.run(t, c, b)
			})
		}
	}
	t.Run("directory", func(t *testing.T) { suite(t, bucket.Config{}, t.TempDir()) })
	s3test.Every(t, func(t *testing.T, s s3test.Server) { suite(t, s.Config(), s.URL("")) })
}

func acceptSizes(t *testing.T, _ *bucket.Client, b bucket.Bucket) {
	for _, n := range []int{0, 1, 32 << 10, 1<<20 + 1} {
		data := random(n)
		put(t, b, "a/b", data)
		wantObject(t, b, "a/b", data)
		info, err := b.Stat(t.Context(), "a/b")
		if err != nil || info.Key != "a/b" || info.Size != int64(n) || info.Version == "" {
			t.Errorf("Stat = %+v, %v; want size %d", info, err, n)
		}
		wantError(t, b.ReadAt(t.Context(), bucket.Range{Key: "a/b"}, make([]byte, n+1)), bucket.ErrShort)
		_, err = b.Get(t.Context(), "a/b", int64(n-1), nil)
		wantError(t, err, bucket.ErrTooLarge, fmt.Sprint(n))
	}
}

func acceptRanges(t *testing.T, c *bucket.Client, b bucket.Bucket) {
	data := random(1000)
	put(t, b, "k", data)
	want := bucket.Stats{Writes: 1, BytesWritten: 1000}
	for _, r := range [][2]int{{0, 1}, {0, 1000}, {999, 1}, {17, 400}} {
		buf := make([]byte, r[1])
		must(t, b.ReadAt(t.Context(), bucket.Range{Key: "k", Offset: int64(r[0])}, buf))
		if !bytes.Equal(buf, data[r[0]:][:r[1]]) {
			t.Errorf("wrong bytes in range %v", r)
		}
		want.Requests++
		want.Bytes += int64(r[1])
	}
	must(t, b.ReadAt(t.Context(), bucket.Range{Key: "k"}, nil))
	for _, offset := range []int64{999, 1000, 5000} {
		if c.Stats().Requests != want.Requests || (offset == 999 && c.Stats() != want) {
			t.Errorf("Stats = %+v, want %+v", c.Stats(), want)
		}
		wantError(t, b.ReadAt(t.Context(), bucket.Range{Key: "k", Offset: offset}, make([]byte, 2)), bucket.ErrShort, b.URL("k"))
		want.Requests++
	}
	wantError(t, b.ReadAt(t.Context(), bucket.Range{Key: "k", Offset: -1}, make([]byte, 2)), nil, "offset -1")
}

func acceptAbsent(t *testing.T, _ *bucket.Client, b bucket.Bucket) {
	if got := keys(t, b, ""); got != nil {
		t.Errorf("a new bucket holds %q", got)
	}
	put(t, b, "d/k", []byte("x"))
	for _, key := range []string{"none", "d", "d/k/below"} {
		_, err := b.Stat(t.Context(), key)
		wantError(t, err, bucket.ErrNotFound, b.URL(key))
		_, err = b.Get(t.Context(), key, 10, nil)
		wantError(t, err, bucket.ErrNotFound, b.URL(key))
		wantError(t, b.ReadAt(t.Context(), bucket.Range{Key: key}, make([]byte, 1)), bucket.ErrNotFound)
		must(t, b.Delete(t.Context(), key))
	}
	wantObject(t, b, "d/k", []byte("x"))
	must(t, b.Delete(t.Context(), "d/k"))
	_, err := b.Stat(t.Context(), "d/k")
	wantError(t, err, bucket.ErrNotFound)
}

func acceptVersions(t *testing.T, _ *bucket.Client, b bucket.Bucket) {
	put(t, b, "k", random(100))
	info, err := b.Stat(t.Context(), "k")
	must(t, err)
	must(t, b.List(t.Context(), "k", func(listed bucket.Info) error {
		if listed != info {
			t.Errorf("List gives %+v, and Stat %+v", listed, info)
		}
		return nil
	}))
	pinned := bucket.Range{Key: "k", Offset: 50, Version: info.Version}
	must(t, b.ReadAt(t.Context(), pinned, make([]byte, 10)))
	for _, n := range []int{101, 55} {
		put(t, b, "k", random(n))
		wantError(t, b.ReadAt(t.Context(), pinned, make([]byte, 10)), bucket.ErrChanged, info.Version)
	}
}

func acceptChecks(t *testing.T, c *bucket.Client, b bucket.Bucket) {
	put(t, b, "k", random(100))
	calls := 0
	secondTime := func([]byte) error {
		if calls++; calls%2 == 1 {
			return errOwn
		}
		return nil
	}
	must(t, b.ReadAt(t.Context(), bucket.Range{Key: "k", Check: secondTime}, make([]byte, 10)))
	_, err := b.Get(t.Context(), "k", 100, secondTime)
	must(t, err)
	wantError(t, b.ReadAt(t.Context(), bucket.Range{Key: "k", Check: equals(nil)}, make([]byte, 10)), errOwn, b.URL("k"))
	data, err := b.Get(t.Context(), "k", 100, equals(nil))
	wantError(t, err, errOwn, b.URL("k"))
	if n := c.Stats().Requests; data != nil || calls != 4 || n > 4+2*5 {
		t.Errorf("%d bad bytes returned, %d checks, %d requests", len(data), calls, n)
	}
}

func acceptBadBodies(t *testing.T, _ *bucket.Client, b bucket.Bucket) {
	put(t, b, "old", []byte("old"))
	for _, size := range []int{0, 10, 100_000} {
		for _, tc := range []struct {
			written int
			err     error
		}{{0, errOwn}, {size / 2, errOwn}, {size, errOwn}, {size - 1, nil}, {size + 1, nil}} {
			for _, key := range []string{"old", "new/k"} {
				if tc.written < 0 {
					continue
				}
				calls := 0
				err := b.Put(t.Context(), key, int64(size), func(w io.Writer) error {
					calls++
					data := random(tc.written)
					_, _ = w.Write(data[:min(size, len(data))]) // a careless body
					_, _ = w.Write(data[min(size, len(data)):])
					return tc.err
				})
				wantError(t, err, tc.err, b.URL(key))
				if calls != 1 {
					t.Errorf("the body ran %d times", calls)
				}
			}
		}
	}
	wantObject(t, b, "old", []byte("old"))
	if got := keys(t, b, ""); len(got) != 1 {
		t.Errorf("failed writes left %q", got)
	}
}

func acceptCreate(t *testing.T, _ *bucket.Client, b bucket.Bucket) {
	errs := make([]error, 8)
	var wg sync.WaitGroup
	for i := range errs {
		wg.Go(func() { errs[i] = bucket.CreateBytes(t.Context(), b, "d/k", random(100+i)) })
	}
	wg.Wait()
	winner := slices.Index(errs, nil)
	for i, err := range errs {
		if i != winner {
			wantError(t, err, bucket.ErrExists, b.URL("d/k"))
		}
	}
	wantObject(t, b, "d/k", random(100+winner))
	wantError(t, bucket.CreateBytes(t.Context(), b, "d/k", random(100+winner)), bucket.ErrExists)
	must(t, bucket.CreateBytes(t.Context(), b, "empty", nil))
	if got := keys(t, b, ""); !slices.Equal(got, []string{"d/k", "empty"}) {
		t.Errorf("List = %q", got)
	}
}

// A Create that breaks off, however far it has come, changes nothing.
func acceptBrokenCreate(t *testing.T, _ *bucket.Client, b bucket.Bucket) {
	data := random(2 << 20)
	must(t, bucket.CreateBytes(t.Context(), b, "old", data))
	for _, written := range []int{0, len(data) / 2, len(data)} {
		breaks := func(w io.Writer) error {
			return errors.Join(writes(make([]byte, written))(w), errOwn)
		}
		if b.Create(t.Context(), "old", int64(len(data)), breaks) == nil {
			t.Error("a second Create succeeded")
		}
		if err := b.Create(t.Context(), "new", int64(len(data)), breaks); !errors.Is(err, errOwn) {
			t.Errorf("error = %v, want the body's own", err)
		}
	}
	wantObject(t, b, "old", data)
	if got := keys(t, b, ""); !slices.Equal(got, []string{"old"}) {
		t.Errorf("List = %q", got)
	}
}

func acceptList(t *testing.T, c *bucket.Client, b bucket.Bucket) {
	all := []string{"a-b", "a.b/c", "a/b/c", "a/bc", "a0", "b"}
	for _, key := range all {
		put(t, b, key, []byte(key))
	}
	sibling, err := c.Open(b.URL("") + "2")
	must(t, err)
	put(t, sibling, "k", nil)
	for _, prefix := range []string{"", "a", "a/", "a/b", "a/b/", "a0", "c", "c/d"} {
		want := slices.DeleteFunc(slices.Clone(all), func(key string) bool { return !strings.HasPrefix(key, prefix) })
		if got := keys(t, b, prefix); !slices.Equal(got, want) {
			t.Errorf("List(%q) = %q, want %q", prefix, got, want)
		}
	}
	wantError(t, b.List(t.Context(), "", func(bucket.Info) error { return errOwn }), errOwn)
	must(t, b.List(t.Context(), "", func(info bucket.Info) error { return b.Delete(t.Context(), info.Key) }))
	if got := keys(t, b, ""); got != nil {
		t.Errorf("%q outlived their deletion", got)
	}
}

func acceptKeys(t *testing.T, c *bucket.Client, b bucket.Bucket) {
	const odd = "d/a b+c%20&é#=.npy"
	put(t, b, odd, []byte("x"))
	parent, key, err := c.OpenFile(b.URL(odd))
	must(t, err)
	wantObject(t, parent, key, []byte("x"))
	for _, key := range []string{"", ".", "..", "../k", "a/../../k", "/k", "a//b", "a/"} {
		wantError(t, bucket.CreateBytes(t.Context(), b, key, nil), nil, "invalid key")
		wantError(t, b.Delete(t.Context(), key), nil, "invalid key")
		_, err := b.Get(t.Context(), key, 1, nil)
		wantError(t, err, nil, "invalid key")
	}
	wantError(t, b.List(t.Context(), "../", nil), nil, "invalid key prefix")
	if got := keys(t, b, ""); !slices.Equal(got, []string{odd}) {
		t.Errorf("List = %q", got)
	}
}

func acceptCancel(t *testing.T, _ *bucket.Client, b bucket.Bucket) {
	put(t, b, "k", []byte("x"))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	err := b.Put(ctx, "new", 100_000, func(w io.Writer) error {
		defer cancel()
		return writes(random(100_000))(w)
	})
	_, getErr := b.Get(ctx, "k", 1, nil)
	_, statErr := b.Stat(ctx, "k")
	for _, err := range []error{
		err, getErr, statErr, b.ReadAt(ctx, bucket.Range{Key: "k"}, make([]byte, 1)),
		b.List(ctx, "", nil), bucket.CreateBytes(ctx, b, "new", nil), b.Delete(ctx, "k"),
	} {
		wantError(t, err, context.Canceled)
	}
	if got := keys(t, b, ""); !slices.Equal(got, []string{"k"}) {
		t.Errorf("List = %q", got)
	}
}

func acceptStream(t *testing.T, c *bucket.Client, b bucket.Bucket) {
	data := random(9 << 20)
	put(t, b, "k", data)
	info, err := b.Stat(t.Context(), "k")
	must(t, err)
	before := c.Stats().Requests
	must(t, b.Put(t.Context(), "copy", info.Size, func(w io.Writer) error {
		_, err := io.Copy(w, bucket.NewStream(t.Context(), b, info))
		return err
	}))
	if n := c.Stats().Requests - before; n != 3 {
		t.Errorf("9 MiB took %d requests, want 3", n)
	}
	wantObject(t, b, "copy", data)

	stream := bucket.NewStream(t.Context(), b, info)
	head := make([]byte, 5<<20)
	if _, err := io.ReadFull(stream, head); err != nil || !bytes.Equal(head, data[:len(head)]) {
		t.Errorf("a large read gave wrong bytes, or %v", err)
	}
	put(t, b, "k", data[1:])
	if _, err := io.ReadAll(stream); !errors.Is(err, bucket.ErrChanged) {
		t.Errorf("after a rewrite, error = %v", err)
	}
	put(t, b, "k", data[:100])
	info, err = b.Stat(t.Context(), "k")
	must(t, err)
	must(t, iotest.TestReader(bucket.NewStream(t.Context(), b, info), data[:100]))
}
