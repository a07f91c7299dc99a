package coordinator

import (
	"slices"
	"testing"

	"github.com/gramstore/gramstore/store/block"
)

func at(object int, lo, hi int64) block.Extent {
	return block.Extent{Object: object, Offset: lo, Length: hi - lo}
}

func TestMerge(t *testing.T) {
	const gap, limit = 5, 30
	type pieces = []block.Extent
	for name, c := range map[string]struct {
		pieces pieces
		want   []read
	}{
		"nothing":            {nil, nil},
		"touching":           {pieces{at(0, 0, 10), at(0, 10, 20)}, []read{{at(0, 0, 20), 0, 2}}},
		"at the gap":         {pieces{at(0, 0, 10), at(0, 15, 20)}, []read{{at(0, 0, 20), 0, 2}}},
		"past the gap":       {pieces{at(0, 0, 10), at(0, 16, 20)}, []read{{at(0, 0, 10), 0, 1}, {at(0, 16, 20), 1, 2}}},
		"two objects":        {pieces{at(0, 0, 10), at(1, 0, 10)}, []read{{at(0, 0, 10), 0, 1}, {at(1, 0, 10), 1, 2}}},
		"up to the limit":    {pieces{at(0, 5, 20), at(0, 20, 35), at(0, 35, 36)}, []read{{at(0, 5, 35), 0, 2}, {at(0, 35, 36), 2, 3}}},
		"a large piece":      {pieces{at(0, 0, 99), at(0, 99, 100)}, []read{{at(0, 0, 99), 0, 1}, {at(0, 99, 100), 1, 2}}},
		"overlap past limit": {pieces{at(0, 0, 30), at(0, 29, 60)}, []read{{at(0, 0, 60), 0, 2}}},
		"one inside another": {pieces{at(0, 0, 20), at(0, 5, 10)}, []read{{at(0, 0, 20), 0, 2}}},
	} {
		if got := merge(len(c.pieces), func(k int) block.Extent { return c.pieces[k] }, gap, limit); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

// A request is worth 1000 bytes here, and each of 100 pieces has 10.
func TestPlan(t *testing.T) {
	for between, want := range map[int64]int{0: 1, 200: 1, 700: 1, 900: 100, 1001: 100} {
		piece := func(k int) block.Extent { return block.Extent{Offset: int64(k) * (10 + between), Length: 10} }
		if got := len(plan(100, piece, 1000, 1<<30)); got != want {
			t.Errorf("pieces %d bytes apart: %d reads, want %d", between, got, want)
		}
	}
}

func TestBuffersAreReusedWithinTheLimit(t *testing.T) {
	b := newBuffers(100_000)
	use := func(n int64) *byte {
		if err := b.reserve(t.Context(), n); err != nil {
			t.Fatal(err)
		}
		buf := b.get(n)
		b.release(n, buf)
		if kept := int64(len(slices.Concat(b.free...))); int64(len(buf)) < n || kept != b.total || kept > max(b.limit, class(n)) {
			t.Fatalf("for %d bytes: a buffer of %d, %d kept, %d counted", n, len(buf), kept, b.total)
		}
		return &buf[0]
	}
	if use(5000) != use(6000) {
		t.Error("a buffer that fits was not reused")
	}
	for _, n := range []int64{1, 40_000, 50_000, 30_000, 500_000, 4097, 90_000} {
		use(n)
	}
}
