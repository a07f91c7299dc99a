package bucket

import (
	"context"
	"sync"
	"time"
)

const (
	hedgeMaxBytes = 1 << 20         // a hedge needs a buffer of its own
	hedgeMost     = 8               // hedges saved up, and hedges in flight
	hedgeEvery    = 50              // reads that earn one hedge
	hedgeFloor    = 2 * time.Second // far above the delays of a server that is merely busy
	hedgeFactor   = 8               // times the mean latency
)

// hedger sends a second copy of a small read that straggles.
type hedger struct {
	floor time.Duration
	count *counters

	mu       sync.Mutex
	mean     time.Duration // moving average of latency
	credit   int           // in reads
	inFlight int
}

// read fills buf by fetch, which calls started once it has waited its turn. If
// it then straggles, a second fetch races it into another buffer. Only the
// calling goroutine writes to buf, and neither fetch outlives the call.
func (h *hedger) read(ctx context.Context, buf []byte, fetch func(ctx context.Context, buf []byte, started func()) error) error {
	if len(buf) > hedgeMaxBytes {
		return fetch(ctx, buf, func() {})
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	won := make(chan []byte, 1)
	hedge := func() {
		defer close(won)
		if !h.begin() {
			return
		}
		defer h.end()
		spare := make([]byte, len(buf))
		if fetch(ctx, spare, func() {}) == nil {
			won <- spare
			cancel()
		}
	}
	var start time.Time
	var timer *time.Timer
	err := fetch(ctx, buf, func() { start, timer = time.Now(), time.AfterFunc(h.threshold(), hedge) })
	if timer != nil && !timer.Stop() {
		cancel()
		if spare := <-won; spare != nil && err != nil {
			copy(buf, spare)
			err = nil
		}
	}
	if err == nil {
		h.observe(time.Since(start))
	}
	return err
}

func (h *hedger) threshold() time.Duration {
	h.mu.Lock()
	defer h.mu.Unlock()
	return max(h.floor, hedgeFactor*h.mean)
}

func (h *hedger) observe(latency time.Duration) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.mean += (latency - h.mean) / 32
	h.credit = min(h.credit+1, hedgeMost*hedgeEvery)
}

func (h *hedger) begin() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.credit < hedgeEvery || h.inFlight == hedgeMost {
		return false
	}
	h.credit -= hedgeEvery
	h.inFlight++
	h.count.hedges.Add(1)
	return true
}

func (h *hedger) end() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.inFlight--
}
