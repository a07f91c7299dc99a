package bucket_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/s3test"
	"github.com/gramstore/gramstore/internal/testing/s3test/proxy"
)

// A tour is a route through the object "k" in pieces of 100 bytes, with gaps of
// none, less than one and more than one.
type tour struct {
	bucket.Route
	used int
}

func newTour(data []byte, pieces int) *tour {
	r := &tour{Route: bucket.Route{Key: "k"}}
	for k, at := 0, int64(7); k < pieces; k++ {
		r.Pieces, at = append(r.Pieces, bucket.Piece{Offset: at, Length: 100}), at+[]int64{100, 130, 450}[k%3]
	}
	r.Check = func(k int, p []byte) error { return equals(data[r.Pieces[k].Offset:][:100])(p) }
	r.Use = func(k int, p []byte) error {
		if r.used++; k != r.used-1 || equals(data[r.Pieces[k].Offset:][:100])(p) != nil {
			return fmt.Errorf("piece %d is wrong, or came as number %d", k, r.used-1)
		}
		return nil
	}
	return r
}

func (r *tour) walk(ctx context.Context, b bucket.Bucket) error {
	err := b.Walk(ctx, r.Route, make([]byte, 100))
	if err == nil && r.used != len(r.Pieces) {
		return fmt.Errorf("%d of %d pieces were used", r.used, len(r.Pieces))
	}
	return err
}

func acceptWalks(t *testing.T, c *bucket.Client, b bucket.Bucket) {
	data := random(10_000)
	put(t, b, "k", data)
	for _, pieces := range []int{0, 1, 2, 40} {
		before := c.Stats().Requests
		must(t, newTour(data, pieces).walk(t.Context(), b))
		if got := c.Stats().Requests - before; got != int64(min(pieces, 1)) {
			t.Errorf("%d pieces took %d requests", pieces, got)
		}
	}
	for _, pieces := range []int{1, 9} {
		r := newTour(data, pieces)
		r.Use = func(int, []byte) error { r.used++; return errOwn }
		if err := r.walk(t.Context(), b); !errors.Is(err, errOwn) || err.Error() != errOwn.Error() || r.used != 1 {
			t.Errorf("Use's error came out as %v, after %d calls", err, r.used)
		}
		r = newTour(data, pieces)
		r.Version = "old"
		wantError(t, r.walk(t.Context(), b), bucket.ErrChanged)
		r.Key, r.Version = "none", ""
		wantError(t, r.walk(t.Context(), b), bucket.ErrNotFound, b.URL("none"))
	}
	wantError(t, newTour(append(data, data...), 50).walk(t.Context(), b), bucket.ErrShort, b.URL("k"))

	other := slices.Clone(data)
	r := newTour(other, 9)
	other[r.Pieces[5].Offset]++
	if wantError(t, r.walk(t.Context(), b), errOwn, b.URL("k")); r.used != 5 {
		t.Errorf("%d pieces were used, and the sixth is damaged", r.used)
	}
}

func TestWalkUsesEachPieceOnceUnderFaults(t *testing.T) {
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		p := startProxy(t, s, proxy.Options{FaultRate: 0.4, Seed: 1, StallFor: time.Millisecond})
		c, b := open(t, quick(s, p.URL), s.URL(""))
		data := random(10_000)
		put(t, b, "k", data)
		for range 150 {
			must(t, newTour(data, 40).walk(t.Context(), b))
		}
		if got, want := c.Stats(), p.Stats(); got.Requests != want.Requests || len(want.Faults) != 7 {
			t.Errorf("the client counts %+v, and the proxy %+v", got, want)
		}
	})
}

// serveRanges answers ranged reads of data. It passes each body through spoil, and
// states its length only if sized.
func serveRanges(t *testing.T, data []byte, sized bool, spoil func(first int, body []byte) []byte) string {
	return serve(t, func(w http.ResponseWriter, r *http.Request) {
		var first, last int
		_, _ = fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-%d", &first, &last)
		w.Header().Set("Last-Modified", time.Now().UTC().Format(http.TimeFormat))
		w.Header().Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", first, last, len(data)))
		if sized {
			w.Header().Set("Content-Length", fmt.Sprint(last+1-first))
		}
		w.WriteHeader(http.StatusPartialContent)
		_ = http.NewResponseController(w).Flush()
		_, _ = w.Write(spoil(first, slices.Clone(data[first:last+1])))
	})
}

func TestWalkResumesAsLongAsItGainsGround(t *testing.T) {
	s, data := s3test.Fake(t), random(10_000)
	r := newTour(data, 40) // more than the policy's attempts
	c, b := open(t, quick(s, serveRanges(t, data, true, func(_ int, body []byte) []byte { return body[:min(len(body), 150)] })), s.URL(""))
	must(t, r.walk(t.Context(), b))
	if got := c.Stats(); got.Requests != 40 || got.Retries != 39 {
		t.Errorf("with one piece to a reply: %+v", got)
	}
	_, b = open(t, quick(s, serveRanges(t, data, true, func(first int, body []byte) []byte { return body[:max(0, 1000-first)] })), s.URL(""))
	wantError(t, newTour(data, 40).walk(t.Context(), b), nil, "gave up", "broke off")
}

func TestWalkFailsOnAReplyThatProvesTooLong(t *testing.T) {
	s, data := s3test.Fake(t), random(10_000)
	c, b := open(t, quick(s, serveRanges(t, data, false, func(_ int, body []byte) []byte { return append(body, 0) })), s.URL(""))
	if wantError(t, newTour(data, 9).walk(t.Context(), b), nil, "more than the bytes asked for"); c.Stats().Requests != 1 {
		t.Errorf("pieces of a doubtful reply were kept: %+v", c.Stats())
	}
}

func TestSlowUseIsNoStall(t *testing.T) {
	s := s3test.Fake(t)
	config := quick(s, s.Endpoint)
	config.Retry.StallTimeout = time.Second
	c, b := open(t, config, s.URL(""))
	data := random(1 << 20)
	put(t, b, "k", data)
	r := newTour(data, 4000) // more than the transport buffers
	use := r.Use
	r.Use = func(k int, p []byte) error {
		if k == 1 {
			time.Sleep(3 * config.Retry.StallTimeout / 2)
		}
		return use(k, p)
	}
	if must(t, r.walk(t.Context(), b)); c.Stats().Retries != 0 {
		t.Errorf("got %+v", c.Stats())
	}
}
