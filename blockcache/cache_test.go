package blockcache

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/store/block"
)

const blockWeight = 8 + entryOverhead

// unread is the reader of the tests that bring their own fetch.
type unread struct{ block.Reader }

func (unread) Format() block.Format {
	return block.Format{Grid: block.Grid{N: 10, Rows: 1, Cols: 1}, Width: 8}
}

func newCache(t *testing.T, capacity int64) *Cache {
	t.Helper()
	c, err := New(unread{}, capacity)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// content is a fetch in which each block holds its own ID.
func content(_ context.Context, ids []block.ID) (values []block.Values, _ error) {
	for _, id := range ids {
		values = append(values, block.Values{F64: []float64{float64(id)}})
	}
	return values, nil
}

// load checks a Load, and returns the blocks that it fetched.
func load(t *testing.T, c *Cache, admit bool, ids ...block.ID) (fetched []block.ID) {
	t.Helper()
	values, hits, err := c.load(t.Context(), ids, admit, func(ctx context.Context, ids []block.ID) ([]block.Values, error) {
		fetched = append(fetched, ids...)
		return content(ctx, ids)
	})
	if err != nil || len(values) != len(ids) || hits != len(ids)-len(fetched) {
		t.Errorf("loading %v: %d values, %d hits, fetched %v, %v", ids, len(values), hits, fetched, err)
	}
	for k, v := range values {
		if v.Len() != 1 || v.At(0) != float64(ids[k]) {
			t.Errorf("block %d holds %v", ids[k], v)
		}
	}
	return fetched
}

func TestEviction(t *testing.T) {
	c := newCache(t, 4*blockWeight-1) // three blocks
	for k, step := range []struct {
		admit        bool
		ids, fetched []block.ID
	}{
		{true, []block.ID{1, 2, 3}, []block.ID{1, 2, 3}},
		{true, []block.ID{1}, nil},
		{true, []block.ID{4}, []block.ID{4}}, // 2 is the oldest
		{false, []block.ID{1, 2, 3, 4, 5, 6, 7}, []block.ID{2, 5, 6, 7}},
		{false, []block.ID{3}, nil},
		{true, []block.ID{5}, []block.ID{5}}, // the scans kept nothing, and did not save 3
		{false, []block.ID{1, 3, 4, 5}, []block.ID{3}},
	} {
		if got := load(t, c, step.admit, step.ids...); !slices.Equal(got, step.fetched) {
			t.Fatalf("step %d fetched %v, want %v", k, got, step.fetched)
		}
	}
}

func TestLargeBlocksAreWeighed(t *testing.T) {
	for bytes, evicted := range map[int]int{blockWeight + 8: 2, 3 * blockWeight: 0} { // the latter never fits
		c := newCache(t, 3*blockWeight)
		load(t, c, true, 1, 2, 3)
		_, _, err := c.load(t.Context(), []block.ID{9}, true, func(context.Context, []block.ID) ([]block.Values, error) {
			return []block.Values{vec.Make(bytes/4, 4)}, nil
		})
		if got := load(t, c, false, 1, 2, 3); err != nil || len(got) != evicted {
			t.Errorf("a block of %d bytes evicted %v, %v", bytes, got, err)
		}
	}
}

func TestKeepsCopies(t *testing.T) {
	c, buffer := newCache(t, blockWeight), []float64{7}
	_, _, err := c.load(t.Context(), []block.ID{7}, true, func(context.Context, []block.ID) ([]block.Values, error) {
		return []block.Values{{F64: buffer}}, nil
	})
	if buffer[0] = 0; err != nil || load(t, c, true, 7) != nil {
		t.Errorf("block 7 was not kept: %v", err)
	}
}

// stall starts a load of blocks 1 and 2, whose fetch waits to be sent its error.
func stall(t *testing.T, c *Cache) chan<- error {
	outcome := make(chan error)
	go func() {
		var want error
		_, _, err := c.load(t.Context(), []block.ID{1, 2}, true, func(ctx context.Context, ids []block.ID) ([]block.Values, error) {
			if want = <-outcome; want != nil {
				return nil, want
			}
			return content(ctx, ids)
		})
		if !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}()
	synctest.Wait()
	return outcome
}

func TestWaiters(t *testing.T) {
	for name, c := range map[string]struct {
		capacity int64
		outcome  error
		fetched  []block.ID
	}{
		"share a fetch":             {9 * blockWeight, nil, []block.ID{3}},
		"share what cannot be kept": {0, nil, nil},
		"take over":                 {9 * blockWeight, errors.New("reset"), []block.ID{2, 3}},
	} {
		synctest.Test(t, func(t *testing.T) {
			cache, ids := newCache(t, c.capacity), []block.ID{2, 3}
			if c.capacity == 0 {
				ids = ids[:1]
			}
			outcome, fetched := stall(t, cache), make([][]block.ID, 8)
			for k := range fetched {
				go func() { fetched[k] = load(t, cache, true, ids...) }()
			}
			synctest.Wait()
			outcome <- c.outcome
			synctest.Wait()
			if got := slices.Sorted(slices.Values(slices.Concat(fetched...))); !slices.Equal(got, c.fetched) {
				t.Errorf("%s: the waiters fetched %v, want %v", name, got, c.fetched)
			}
		})
	}
}

func TestWaiterIsCancelled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(t, 9*blockWeight)
		defer close(stall(t, c))
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if _, _, err := c.load(ctx, []block.ID{1}, true, content); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
	})
}

func TestConcurrentLoadsKeepTheBound(t *testing.T) {
	c := newCache(t, 10*blockWeight)
	var wg sync.WaitGroup
	for w := range uint64(8) {
		wg.Go(func() {
			rng := rand.New(rand.NewPCG(w, 1))
			for range 1000 {
				first := block.ID(rng.IntN(20))
				load(t, c, rng.IntN(4) > 0, first, first+1, first+5)
			}
		})
	}
	wg.Wait()
	if c.lru.Len() != 10 || c.used != c.capacity || len(c.flights) != 0 {
		t.Errorf("%d blocks in %d bytes, and %d flights", c.lru.Len(), c.used, len(c.flights))
	}
}
