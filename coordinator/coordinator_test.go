package coordinator_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/gramstore/gramstore/coordinator"
	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/testing/blocktest"
	"github.com/gramstore/gramstore/store/block"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type Limits struct {
	Cache, InFlight int64
	Concurrency     int
}

func coordinate(t *testing.T, m *blocktest.Matrix, gap int64, limits Limits) source.Blocks {
	t.Helper()
	m.Gap = gap
	c, err := source.OpenBlocks(m, budget.Reads(limits))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func scan(ctx context.Context, c source.Blocks, visitErr error) error {
	n := c.Format().N
	return c.Rows(ctx, source.Query{Rows: source.Span(0, n), Hi: n}, func(source.Tile) error { return visitErr })
}

func TestAnswersDoNotDependOnLimits(t *testing.T) {
	for k, grid := range []block.Grid{
		{N: 1, Rows: 1, Cols: 1},
		{N: 23, Rows: 1, Cols: 23},
		{N: 23, Rows: 1, Cols: 5},
		{N: 23, Rows: 4, Cols: 23},
		{N: 1, Rows: 1, Cols: 1, Lower: true},
		{N: 23, Rows: 1, Cols: 23, Lower: true},
		{N: 24, Rows: 1, Cols: 6, Lower: true},
	} {
		for _, cache := range []int64{0, 1000, size.MiB} {
			for _, inFlight := range []int64{0, 1000, 20_000, size.MiB} {
				for _, concurrency := range []int{1, 7} {
					limits := Limits{cache, inFlight, concurrency}
					t.Run(fmt.Sprint(grid, limits), func(t *testing.T) {
						m := &blocktest.Matrix{Blocks: grid, Width: 4 + 4*(k%2), ObjectRows: 8}
						c := coordinate(t, m, 100, limits)
						var wg sync.WaitGroup
						for seed := range uint64(3) {
							wg.Go(func() { blocktest.CheckSource(t, c, blocktest.Entry, seed+uint64(cache+inFlight), 12) })
						}
						wg.Wait()
					})
				}
			}
		}
	}
}

func TestMirroredRowsInSeveralBands(t *testing.T) {
	const n = 700 // n * n entries exceed a band
	m := &blocktest.Matrix{Blocks: block.Grid{N: n, Rows: 1, Cols: 128, Lower: true}, Width: 4}
	c := coordinate(t, m, 100, Limits{0, size.MiB, 2})
	blocktest.CheckRows(t, c, source.Query{Rows: source.Span(0, n), Hi: n}, blocktest.Entry)
	if got, most := m.Take().Bytes, int64(2*c.Layout().Bytes()); got > most {
		t.Errorf("read %d bytes, more than the triangle twice (%d)", got, most)
	}
}

func TestEntriesPastOneBatch(t *testing.T) {
	m := &blocktest.Matrix{Blocks: block.Grid{N: 9, Rows: 9, Cols: 9}, Width: 4}
	pairs, got := make([]source.Pair, coordinator.MaxBatch+2), make([]float64, coordinator.MaxBatch+2)
	copy(pairs[coordinator.MaxBatch-1:], []source.Pair{{Row: 1}, {Row: 2}, {Row: 3}})
	err := coordinate(t, m, 1, Limits{}).Entries(t.Context(), pairs, got)
	for i, x := range got[coordinator.MaxBatch-2:] {
		if err != nil || x != blocktest.Entry(i, 0) {
			t.Errorf("entry (%d, 0) is %v, %v", i, x, err)
		}
	}
}

func TestBlocksAreFetchedOnce(t *testing.T) {
	m := &blocktest.Matrix{Blocks: block.Grid{N: 100, Rows: 1, Cols: 10}, Width: 8}
	c := coordinate(t, m, 8, Limits{10_000, size.MiB, 4})
	// A repeat, a mirror image and a neighbour; the next block; and one far away.
	pairs := []source.Pair{{Row: 50, Col: 3}, {Row: 90}, {Row: 50, Col: 3}, {Row: 3, Col: 50}, {Row: 50, Col: 9}, {Row: 50, Col: 10}}
	ask := func() [3]int64 {
		if err := c.Entries(t.Context(), pairs, make([]float64, len(pairs))); err != nil {
			t.Fatal(err)
		}
		got := m.Take()
		return [3]int64{got.Requests, got.Blocks, got.Bytes}
	}
	if got, want := ask(), [3]int64{2, 3, 240}; got != want {
		t.Errorf("requests, blocks and bytes: got %v, want %v", got, want)
	}
	if err := scan(t.Context(), c, nil); err != nil || m.Take().Blocks != 997 {
		t.Errorf("a scan did not read just the uncached blocks: %v", err)
	}
	if got := ask(); got != [3]int64{} {
		t.Errorf("the scan flushed the cache: %v", got)
	}
	if entries, hits := c.Counts(); entries != 10_012 || hits != 6 {
		t.Errorf("%d entries and %d hits, want 10012 and 6", entries, hits)
	}
}

func TestStreamsUseTheCache(t *testing.T) {
	const n, row = 1024, 4096 // so a window is 64 rows
	m := &blocktest.Matrix{Blocks: block.Grid{N: n, Rows: 1, Cols: n}, Width: 4}
	c := coordinate(t, m, 1, Limits{64 * size.MiB, 64 * size.MiB, 2})
	for _, cached := range []int{n / 2, n} {
		blocktest.CheckRows(t, c, source.Query{Rows: source.Span(0, cached), Hi: n}, blocktest.Entry)
		m.Take()
		blocktest.CheckRows(t, c, source.Query{Rows: source.Span(0, n), Hi: n, Once: true}, blocktest.Entry)
		if got := m.Take().Bytes; got != int64(n-cached)*row {
			t.Errorf("with %d rows cached, a scan read %d bytes", cached, got)
		}
	}
}

func TestReadsFitTheirUse(t *testing.T) {
	const n, row = 1 << 18, size.MiB
	for _, c := range []struct {
		name           string
		query          source.Query
		cache          int64
		requests, peak int64
	}{
		{"streamed, 16 rows to a request", source.Query{Rows: source.Span(0, 80), Once: true}, 0, 5, 4},
		{"whole, a quarter of the share", source.Query{Rows: source.Span(0, 16), Once: true, Tall: true}, 0, 8, 4},
		{"cached, a quarter of the share", source.Query{Rows: source.Span(0, 16)}, 64 * row, 8, 4},
	} {
		synctest.Test(t, func(t *testing.T) {
			m := &blocktest.Matrix{Blocks: block.Grid{N: n, Rows: 1, Cols: n}, Width: 4,
				During: func(context.Context) error { time.Sleep(time.Second); return nil }}
			c.query.Hi = 1 // the rest of each block is read too
			blocktest.CheckRows(t, coordinate(t, m, 1, Limits{c.cache, 8 * row, 64}), c.query, blocktest.Entry)
			if got := m.Take(); got.Requests != c.requests || got.PeakRequests != c.peak {
				t.Errorf("%s: got %+v", c.name, got)
			}
		})
	}
}

func TestLimitsAreReachedAndKept(t *testing.T) {
	const row = 4096 // bytes, and a read's too, since each row is an object
	for _, c := range []struct {
		limits  Limits
		callers int
		peak    int64
	}{
		{Limits{0, size.MiB, 3}, 1, 3},
		{Limits{0, 5 * row, 64}, 1, 5},
		{Limits{0, 5 * row, 64}, 3, 5},
		{Limits{0, row / 2, 64}, 3, 1},
	} {
		synctest.Test(t, func(t *testing.T) {
			m := &blocktest.Matrix{Blocks: block.Grid{N: row / 8, Rows: 1, Cols: row / 8}, Width: 8, ObjectRows: 1,
				During: func(context.Context) error { time.Sleep(time.Second); return nil }}
			src := coordinate(t, m, 1, c.limits)
			var wg sync.WaitGroup
			for range c.callers {
				wg.Go(func() { blocktest.CheckRows(t, src, source.Query{Rows: source.Span(0, 40), Hi: 9}, blocktest.Entry) })
			}
			wg.Wait()
			if got := m.Take(); got.PeakRequests != c.peak || got.PeakBytes != c.peak*row {
				t.Errorf("%+v: got %+v", c, got)
			}
		})
	}
}

func TestFailureStopsABatchAndFreesItsRoom(t *testing.T) {
	failure := errors.New("failure")
	for _, where := range []string{"read", "visit", "context"} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			var reads atomic.Int64
			m := &blocktest.Matrix{Blocks: block.Grid{N: 50, Rows: 1, Cols: 50}, Width: 8, ObjectRows: 1}
			m.During = func(ctx context.Context) error {
				if reads.Add(1) != 2 {
					<-ctx.Done()
				} else if where == "read" {
					return failure
				} else if where == "context" {
					cancel()
				}
				return ctx.Err()
			}
			c, want := coordinate(t, m, 1, Limits{size.MiB, 3 * 4096, 8}), failure
			if where == "context" {
				want = context.Canceled
			}
			if err := scan(ctx, c, failure); !errors.Is(err, want) || reads.Load() > 8 {
				t.Errorf("%s: got %v after %d reads", where, err, reads.Load())
			}
			m.During = nil
			if !c.Idle() {
				t.Fatalf("%s: buffers are still reserved", where)
			}
			blocktest.CheckSource(t, c, blocktest.Entry, 1, 2)
		})
	}
}
