package blockcache_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/blockcache"
	"github.com/gramstore/gramstore/internal/testing/blocktest"
	"github.com/gramstore/gramstore/store/block"
)

// faulty is a user's reader that answers with the given function.
type faulty struct {
	*blocktest.Matrix
	answer func(use block.Use) error
}

func (f faulty) Read(_ context.Context, _ []block.Run, _ []byte, use block.Use) error {
	return f.answer(use)
}

func TestFaultyReadersAreRefused(t *testing.T) {
	blocks := &blocktest.Matrix{Blocks: block.Grid{N: 3, Rows: 1, Cols: 3}, Width: 8}
	whole := []block.Values{{F64: make([]float64, 3)}}
	for want, answer := range map[string]func(block.Use) error{
		"only 0 of 1 runs":      func(block.Use) error { return nil },
		"0 blocks for a run":    func(use block.Use) error { return use(0, nil) },
		"2 values for block 1":  func(use block.Use) error { return use(0, []block.Values{whole[0].Slice(0, 2)}) },
		"run 5 of 1, where run": func(use block.Use) error { return use(5, whole) },
	} {
		cache, err := blockcache.New(faulty{blocks, answer}, 1000)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := cache.Get(t.Context(), 1); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestBadArgumentsAreRefused(t *testing.T) {
	for _, grid := range []block.Grid{{}, {N: 4, Rows: 2, Cols: 2}, {N: 4, Rows: 1, Cols: 5}, {N: 4, Rows: 2, Cols: 4, Lower: true}} {
		if _, err := blockcache.New(&blocktest.Matrix{Blocks: grid, Width: 4}, 0); !errors.Is(err, algo.ErrInvalid) {
			t.Errorf("%+v gave %v", grid, err)
		}
	}
	cache, err := blockcache.New(&blocktest.Matrix{Blocks: block.Grid{N: 4, Rows: 1, Cols: 2, Lower: true}, Width: 4}, 0)
	if err != nil {
		t.Fatal(err)
	}
	for _, id := range []block.ID{-1, 1, 8} { // block 1 would lie past the diagonal
		if _, err := cache.Get(t.Context(), id); !errors.Is(err, algo.ErrInvalid) {
			t.Errorf("block %d gave %v", id, err)
		}
	}
}
