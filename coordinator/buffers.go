package coordinator

import (
	"context"
	"math/bits"
	"slices"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/gramstore/gramstore/internal/numeric/vec"
)

// buffers hands out read buffers. Those in use and those kept for reuse stay
// within limit bytes together, except for a single one that is larger.
type buffers struct {
	limit int64
	room  *semaphore.Weighted

	mu    sync.Mutex
	free  [][]byte // least recently used first
	total int64
}

func newBuffers(limit int64) *buffers {
	return &buffers{limit: limit, room: semaphore.NewWeighted(limit)}
}

// class rounds n up to one of four sizes per doubling, so that buffers fit
// later reads.
func class(n int64) int64 {
	step := max(int64(1)<<bits.Len64(uint64(n))>>3, 4096)
	return (n + step - 1) / step * step
}

// reserve waits until there is room for a buffer of n bytes.
func (b *buffers) reserve(ctx context.Context, n int64) error {
	return b.room.Acquire(ctx, min(class(n), b.limit))
}

// get returns the buffer for a reservation.
func (b *buffers) get(n int64) []byte {
	want := class(n)
	b.mu.Lock()
	for i, buf := range slices.Backward(b.free) {
		if int64(len(buf)) == want {
			b.free = slices.Delete(b.free, i, i+1)
			b.mu.Unlock()
			return buf
		}
	}
	for b.total += want; b.total > b.limit && len(b.free) > 0; {
		b.total -= int64(len(b.free[0]))
		b.free = slices.Delete(b.free, 0, 1)
	}
	b.mu.Unlock()
	return vec.Buffer(int(want))
}

// release ends a reservation, and takes back its buffer if it had one.
func (b *buffers) release(n int64, buf []byte) {
	if buf != nil {
		b.mu.Lock()
		b.free = append(b.free, buf)
		b.mu.Unlock()
	}
	b.room.Release(min(class(n), b.limit))
}
