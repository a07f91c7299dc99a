package store_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gramstore/gramstore/store"
	"github.com/gramstore/gramstore/store/block"
)

// Open a stored matrix, check it, and read its first block.
func Example() {
	ctx := context.Background()
	r, err := store.Open(ctx, golden, store.Options{}) // a directory, or "s3://bucket/prefix"
	if err != nil {
		log.Fatal(err)
	}
	defer r.Close()
	if err := r.Verify(ctx); err != nil {
		log.Fatal(err)
	}

	run := block.Run{Extent: r.Locate(0), IDs: []block.ID{0}}
	err = r.Read(ctx, []block.Run{run}, make([]byte, run.Length), func(_ int, blocks []block.Values) error {
		fmt.Println(r.Info().DType, "entry (0, 0) is", blocks[0].At(0))
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output: float32 entry (0, 0) is 0.25
}
