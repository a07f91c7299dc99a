package blockcache_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gramstore/gramstore/blockcache"
	"github.com/gramstore/gramstore/store"
)

// Read a block twice, and fetch it once.
func Example() {
	ctx := context.Background()
	r, err := store.Open(ctx, "../internal/storage/shardfile/testdata/golden/v1/shared", store.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer r.Close()
	cache, err := blockcache.New(r, 64<<20)
	if err != nil {
		log.Fatal(err)
	}

	for range 2 {
		values, err := cache.Get(ctx, r.Format().At(0, 0))
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(values.At(0))
	}
	stats := cache.Stats()
	fmt.Println(stats.Misses, "miss,", stats.Hits, "hit")
	// Output:
	// 0.25
	// 0.25
	// 1 miss, 1 hit
}
