package bucket_test

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// A writer that began first and ends last must lose, whatever the server makes of conditions.
func TestSlowCreateLosesToAQuickOne(t *testing.T) {
	race := func(t *testing.T, s s3test.Server) {
		_, b := open(t, s.Config(), s.URL("m"))
		slow, quick := random(streamed), []byte("quick")
		overtake := sync.OnceValue(func() error { return bucket.CreateBytes(t.Context(), b, "k", quick) })
		err := b.Create(t.Context(), "k", streamed, func(w io.Writer) error {
			if _, err := w.Write(slow[:streamed/2]); err != nil {
				return err
			}
			if err := overtake(); err != nil {
				return err
			}
			return writes(slow[streamed/2:])(w)
		})
		must(t, overtake())
		wantError(t, err, bucket.ErrExists)
		wantObject(t, b, "k", quick)
	}
	// MinIO is left out, as it makes the second writer wait for the first.
	s3test.Unconditional(t, race)
	t.Run("seaweedfs", func(t *testing.T) { race(t, s3test.SeaweedFS(t)) })
	t.Run("early check", func(t *testing.T) { race(t, s3test.Mock(t, s3test.ChecksConditionsEarly, pairProbes())) })
}

// pairProbes holds a probe's first PUT until the second has come as far, as it does
// unless the server is starved. PUTs that are sent one after the other still pass singly.
func pairProbes() s3test.Quirk {
	meeting := make(chan struct{})
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Method == http.MethodPut && strings.Contains(r.URL.Path, "probe-") && !r.URL.Query().Has("uploadId") {
			select {
			case meeting <- struct{}{}:
			case <-meeting:
			case <-time.After(10 * time.Second):
			}
		}
		next.ServeHTTP(w, r)
	}
}

func TestConditionalStoreNeedsNoClaims(t *testing.T) {
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		for _, concurrency := range []int{1, 64} {
			config := quick(s, intercept(t, s, s3test.RefusesMultipart))
			config.Concurrency = concurrency
			_, b := open(t, config, s.URL(fmt.Sprint(concurrency)))
			must(t, bucket.CreateBytes(t.Context(), b, "k", []byte("x")))
			if got := keys(t, b, ""); !slices.Equal(got, []string{"k"}) {
				t.Errorf("List = %q", got)
			}
		}
	})
}

// rclone used to delete the file when the probe below it was cleaned up.
func TestWritingBelowAnObjectSparesIt(t *testing.T) {
	s3test.Every(t, func(t *testing.T, s s3test.Server) {
		config := quick(s, s.Endpoint)
		config.Retry.Attempts = 2
		c, b := open(t, config, s.URL("d"))
		put(t, b, "a.npy", []byte("data"))
		below, err := c.Open(b.URL("a.npy"))
		must(t, err)
		_ = below.CheckCreate(t.Context()) // only some servers have keys below an object
		must(t, below.Delete(t.Context(), "manifest.json"))
		wantObject(t, b, "a.npy", []byte("data"))
	})
}

// MinIO checks the signatures and the digests that these quirks ask for.
func TestEveryCallSuitsTheBucket(t *testing.T) {
	quirks := map[string]s3test.Quirk{"payer": s3test.RequesterPays, "lock": s3test.ObjectLock}
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		for name, quirk := range quirks {
			config := quick(s, intercept(t, s, quirk))
			config.RequesterPays = name == "payer"
			_, b := open(t, config, s.URL(name))
			bucket.SetMultipart(b, 1<<20, 5<<20)
			for _, size := range []int{streamed, 0, 5<<20 + 1} {
				key, data := fmt.Sprint(size), random(size)
				must(t, bucket.CreateBytes(t.Context(), b, key, data))
				wantObject(t, b, key, data)
				must(t, b.Delete(t.Context(), key))
			}
			if got := keys(t, b, ""); got != nil {
				t.Errorf("%s: %q was left", name, got)
			}
		}
	})
}

func TestRegionIsLearnedOnce(t *testing.T) {
	var misdirected atomic.Int64
	s := s3test.Mock(t, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if !strings.Contains(r.Header.Get("Authorization"), "/eu-north-1/") {
			misdirected.Add(1)
		}
		s3test.InRegion("eu-north-1")(w, r, next)
	})
	c, b := open(t, s.Config(), s.URL("m"))
	put(t, b, "k", []byte("x"))
	other, err := c.Open(s.URL(""))
	must(t, err)
	wantObject(t, other, "m/k", []byte("x"))
	if n := misdirected.Load(); n != 1 {
		t.Errorf("%d requests went to the wrong region, want 1", n)
	}
}

func TestLongListingOfADirectoryBucket(t *testing.T) {
	s := s3test.Fake(t)
	_, direct := open(t, s.Config(), s.URL("m"))
	var want []string
	for i := range 1005 {
		want = append(want, fmt.Sprintf("a%04d", i))
		put(t, direct, want[i], nil)
	}
	put(t, direct, "b", nil)
	for prefix, want := range map[string][]string{"a": want, "": append(slices.Clone(want), "b")} {
		_, b := open(t, quick(s, intercept(t, s, s3test.DirectoryBucket)), s.URL("m"))
		if got := keys(t, b, prefix); !slices.Equal(got, want) {
			t.Errorf("List(%q) gave %d keys of %d, or in another order", prefix, len(got), len(want))
		}
	}
}

func TestSinglePutFitsR2(t *testing.T) {
	_, b := open(t, s3test.Fake(t).Config(), "s3://bkt")
	if limit := bucket.SingleLimit(b); limit > 5<<30-5<<20 {
		t.Errorf("a single PUT may have %d bytes", limit)
	}
}
