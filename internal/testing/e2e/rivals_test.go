//go:build unix

package e2e

import (
	"io"
	"net/http"
	"path"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// pausedBody is an upload that stops halfway, until it is told to go on or to break.
type pausedBody struct {
	io.ReadCloser
	left    int64
	reached *atomic.Bool
	goOn    chan bool
}

func (b *pausedBody) Read(p []byte) (int, error) {
	if b.left == 0 {
		b.left = -1
		b.reached.Store(true)
		if !<-b.goOn {
			return 0, io.ErrUnexpectedEOF
		}
	}
	if b.left > 0 {
		p = p[:min(int64(len(p)), b.left)]
	}
	n, err := b.ReadCloser.Read(p)
	b.left -= int64(n)
	return n, err
}

// pauseMidShard stops the first upload of a shard halfway. Closing goOn breaks it.
func (g *gate) pauseMidShard(t *testing.T) (reached func() bool, goOn chan bool) {
	var taken, halfway atomic.Bool
	goOn = make(chan bool, 1)
	t.Cleanup(func() { close(goOn) })
	g.set(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.Method == http.MethodPut && strings.HasSuffix(r.URL.Path, "shard-000003.arrow") && !taken.Swap(true) {
			r.Body = &pausedBody{ReadCloser: r.Body, left: r.ContentLength / 2, reached: &halfway, goOn: goOn}
		}
		return true
	})
	return halfway.Load, goOn
}

// storedOnce requires that no object of a matrix was stored twice.
func (g *gate) storedOnce(t *testing.T) {
	t.Helper()
	g.mu.Lock()
	defer g.mu.Unlock()
	for path, count := range g.stored {
		if count > 1 && (strings.HasSuffix(path, ".arrow") || strings.HasSuffix(path, "manifest.json")) {
			t.Errorf("%s was stored %d times", path, count)
		}
	}
}

// Two imports of one source share their keys. On rclone, a PUT that breaks deletes
// its key, so the death of the slower one used to take a shard of the finished matrix.
func TestPausedWriterCannotTouchTheMatrix(t *testing.T) {
	t.Parallel()
	m := testMatrix(order, 1)
	s3test.Every(t, func(t *testing.T, s s3test.Server) {
		locks := path.Base(t.Name()) == "minio" // it makes the second writer of a key wait for the first
		together(t, 2, []string{"killed", "continued"}, func(t *testing.T, fate string) {
			sh, g := newShell(t, s), newGate(t, s)
			source, url := sh.writeSquare("a", m), s.URL(fate)
			reached, goOn := g.pauseMidShard(t)
			first := sh.via(g.URL).start("import _ _"+small, source, url)
			first.reach("half of a shard", reached)
			second := sh.via(g.URL).start("import _ _"+small, source, url)
			if locks {
				time.Sleep(time.Second)
			} else {
				second.exits(0)
			}
			if fate == "killed" {
				first.kill()
			}
			goOn <- fate == "continued"
			if first.wait() == 0 {
				second.exits(1, "already exists")
			} else {
				second.exits(0)
			}
			time.Sleep(200 * time.Millisecond) // for the server to notice a broken upload
			sh.holds(url, m.A.Data)
			g.storedOnce(t)
		})
	})
}

// On a store without conditional writes, both used to report success.
func TestLateManifestCannotReplaceTheMatrix(t *testing.T) {
	t.Parallel()
	early, late := testMatrix(order, 1), testMatrix(order, 2)
	s3test.Every(t, func(t *testing.T, s s3test.Server) {
		// The last request of the late writer is its manifest's PUT, or the second POST.
		for k, last := range []struct {
			method string
			nth    int
		}{{http.MethodPut, 1}, {http.MethodPost, 2}} {
			if k == 1 && !slices.Contains([]string{"rclone", "b2", "gcs"}, path.Base(t.Name())) {
				continue
			}
			sh, g, url := newShell(t, s), newGate(t, s), s.URL(last.method)
			h := g.hold(t, last.nth, last.method, "manifest.json")
			slow := sh.via(g.URL).start("import _ _"+small, sh.writeSquare("late", late), url)
			slow.reach("the manifest", h.reached)
			sh.json("import _ _"+small, sh.writeSquare("early", early), url)
			h.end(true)
			slow.exits(1, "already exists")
			sh.holds(url, early.A.Data)
			if r := sh.json("verify _", url); len(r["leftovers"].([]any)) > 0 {
				t.Errorf("%v was left", r["leftovers"])
			}
		}
	})
}

// A plain PUT could replace an object of a rival's finished matrix, or on rclone delete it.
func TestNoObjectOfAMatrixIsPutBlindly(t *testing.T) {
	t.Parallel()
	s := s3test.Fake(t)
	sh, g := newShell(t, s), newGate(t, s)
	var blind sync.Map
	g.set(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.Method == http.MethodPut && r.Header.Get("If-None-Match") == "" {
			blind.Store(r.URL.Path, true)
		}
		return true
	})
	triangle := sh.writeTriangle("a", testMatrix(order, 1))
	for command, source := range map[string]string{"import": triangle, "attach": triangle, "kernel --bandwidth=1": sh.writePoints(50)} {
		name := strings.Fields(command)[0]
		sh.via(g.URL).json(command+" _ _", source, s.URL(name))
		keys := sh.keys(s.URL(name), "")
		if len(keys) < 2 {
			t.Errorf("%s stored only %q", name, keys)
		}
		for _, key := range keys {
			if _, found := blind.Load(path.Join("/", s.Bucket, name, key)); found {
				t.Errorf("%s stored %s with no condition", name, key)
			}
		}
	}
}

func TestShardWithoutReceiptIsResumed(t *testing.T) {
	t.Parallel()
	m := testMatrix(order, 1)
	s3test.Every(t, func(t *testing.T, s s3test.Server) {
		sh, g, url := newShell(t, s), newGate(t, s), s.URL("m")
		source, h := sh.writeSquare("a", m), g.hold(t, 1, http.MethodPut, "diagonal.arrow")
		p := sh.via(g.URL).start("import _ _"+small, source, url)
		p.reach("the diagonal", h.reached)
		p.kill()
		h.end(false)
		b, receipts := sh.bucket(url), sh.keys(url, ".done")
		for _, key := range receipts[:3] {
			must(t, b.Delete(t.Context(), key))
		}
		// Of those three shards, one is cut short and one has a flipped bit.
		for k, key := range sh.keys(url, ".arrow")[:2] {
			data, err := b.Get(t.Context(), key, 1<<20, nil)
			must(t, err)
			data[len(data)/2] ^= 1
			must(t, bucket.PutBytes(t.Context(), b, key, data[:len(data)-k]))
		}
		r := sh.json("import _ _"+small, source, url)
		if r.count("resumed_shards") != r.count("shards")-2 {
			t.Errorf("%d of %d shards were resumed, want all but two", r.count("resumed_shards"), r.count("shards"))
		}
		sh.holds(url, m.A.Data)
		whole := sh.json("info _", sh.store(sh.path("whole")))
		if got := sh.json("info _", url); got["trace"] != whole["trace"] || got["frobenius_squared"] != whole["frobenius_squared"] {
			t.Errorf("the resumed matrix has %v, and one built at once %v", got, whole)
		}
		if left := sh.keys(url, ".gramstore-tmp"); len(left) > 0 {
			t.Errorf("%q was left", left)
		}
	})
}

func TestStoreWithoutExclusionNeedsAPromise(t *testing.T) {
	t.Parallel()
	s, m := s3test.Mock(t, s3test.RefusesConditions, s3test.RefusesMultipart), testMatrix(order, 1)
	sh, url := newShell(t, s), s.URL("m")
	source := sh.writeSquare("a", m)
	sh.fails("--sole-writer", "import _ _"+small, source, url)
	if left := sh.keys(url, ""); len(left) > 0 {
		t.Errorf("%q was written before the refusal", left)
	}
	sh.json("import _ _ --sole-writer"+small, source, url)
	sh.fails("already exists", "import _ _ --sole-writer"+small, source, url)
	sh.holds(url, m.A.Data)
}
