package store_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/blockcache"
	"github.com/gramstore/gramstore/coordinator"
	"github.com/gramstore/gramstore/store"
	"github.com/gramstore/gramstore/store/block"
)

// golden was stored by release 1. Entry (i, j) is (min(i, j) + 1) / 4.
const golden = "../internal/storage/shardfile/testdata/golden/v1/shared"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestLayersGiveTheGoldenMatrix(t *testing.T) {
	r, err := store.Open(t.Context(), golden, store.Options{})
	must(t, err)
	defer r.Close()
	cache, err := blockcache.New(r, 1<<20)
	must(t, err)
	n, c := r.Info().N, coordinator.New(cache, coordinator.Options{})
	rows := []int{n - 1, 0, n - 1}
	got := mat.NewDense(len(rows), n-1, nil)
	must(t, c.Rows(t.Context(), rows, 1, n, got))
	for k, i := range rows {
		for j := 1; j < n; j++ {
			if want := float64(min(i, j)+1) / 4; got.At(k, j-1) != want {
				t.Errorf("entry (%d, %d) is %v, want %v", i, j, got.At(k, j-1), want)
			}
		}
	}
	norm, err := algo.Frobenius(t.Context(), c, algo.FrobeniusOptions{})
	if err != nil || norm.Method != algo.Norms || norm.Squared != r.Info().FrobeniusSquared {
		t.Errorf("the stored norms did not reach algo: %+v, %v", norm, err)
	}
}

func TestErrorsHaveKinds(t *testing.T) {
	dir := t.TempDir()
	if _, err := store.Open(t.Context(), dir, store.Options{}); !errors.Is(err, store.ErrNotFound) {
		t.Errorf("an empty directory gave %v", err)
	}
	must(t, os.CopyFS(dir, os.DirFS(golden)))
	shards, err := filepath.Glob(filepath.Join(dir, "*", "shard-000000.arrow"))
	must(t, err)
	r, err := store.Open(t.Context(), dir, store.Options{})
	must(t, err)
	defer r.Close()
	data, err := os.ReadFile(shards[0])
	must(t, err)
	data[r.Locate(0).End()-8] ^= 1
	must(t, os.WriteFile(shards[0], data, 0o600))
	if err := r.Verify(t.Context()); !errors.Is(err, block.ErrCorrupt) || !strings.Contains(err.Error(), "block 0") {
		t.Errorf("a flipped bit gave %v", err)
	}
}
