package store

import (
	"context"
	"sync"
)

// lazy is a value that is loaded when first wanted. A failure is not kept, and no
// caller waits for another, whose context may outlive its own.
type lazy[T any] struct {
	mu    sync.Mutex
	load  func(context.Context) (T, error) // nil once value is set
	value T
}

func (l *lazy[T]) get(ctx context.Context) (T, error) {
	l.mu.Lock()
	load, value := l.load, l.value
	l.mu.Unlock()
	if load == nil {
		return value, nil
	}
	value, err := load(ctx)
	if err == nil {
		l.mu.Lock()
		l.load, l.value = nil, value
		l.mu.Unlock()
	}
	return value, err
}
