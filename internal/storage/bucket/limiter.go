package bucket

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"
)

// limiter bounds the requests in flight by a window that moves as TCP's does:
// it halves when the server says to slow down, and grows by one for each
// window's worth of successes.
type limiter struct {
	slots *semaphore.Weighted
	most  int

	mu       sync.Mutex
	window   float64
	withheld int // slots kept from slots, to bring it down to the window
	cuts     int
}

func newLimiter(most int) *limiter {
	return &limiter{slots: semaphore.NewWeighted(int64(most)), most: most, window: float64(most)}
}

// acquire waits for a slot, and returns a ticket for release.
func (l *limiter) acquire(ctx context.Context) (ticket int, err error) {
	if err := l.slots.Acquire(ctx, 1); err != nil {
		return 0, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.cuts, nil
}

// release gives back a slot, with the outcome of its request. Requests that were
// in flight together cut the window only once.
func (l *limiter) release(ticket int, outcome error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case outcome == nil:
		l.window = min(l.window+1/l.window, float64(l.most))
	case ticket == l.cuts && slowDown(outcome):
		l.window = max(l.window/2, 1)
		l.cuts++
	}
	l.withheld++
	if spare := l.withheld - (l.most - int(l.window)); spare > 0 {
		l.withheld -= spare
		l.slots.Release(int64(spare))
	}
}
