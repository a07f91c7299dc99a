package coordinator_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"log"
	"math"

	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/blockcache"
	"github.com/gramstore/gramstore/coordinator"
	"github.com/gramstore/gramstore/store/block"
)

// rowStore is storage of your own: n rows of big-endian float32, one after another.
// Each row is a block.
type rowStore struct {
	n    int
	data io.ReaderAt
}

func (s rowStore) Format() block.Format {
	return block.Format{Grid: block.Grid{N: s.n, Rows: 1, Cols: s.n}, Width: 4, Narrow: true}
}

func (s rowStore) Locate(id block.ID) block.Extent {
	rowBytes := 4 * int64(s.n)
	return block.Extent{Offset: int64(id) * rowBytes, Length: rowBytes}
}

func (s rowStore) Read(ctx context.Context, runs []block.Run, buf []byte, use block.Use) error {
	for k, run := range runs {
		if _, err := s.data.ReadAt(buf[:run.Length], run.Offset); err != nil {
			return err
		}
		rows := make([]block.Values, len(run.IDs))
		for b, id := range run.IDs {
			rows[b].F32 = make([]float32, s.n)
			if _, err := binary.Decode(buf[s.Locate(id).Offset-run.Offset:], binary.BigEndian, rows[b].F32); err != nil {
				return err
			}
		}
		if err := use(k, rows); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// Diagonal is optional. Without it, the coordinator would read a block of every row.
func (s rowStore) Diagonal(context.Context) ([]float64, error) {
	diagonal := make([]float64, s.n)
	for i := range diagonal {
		diagonal[i] = 1
	}
	return diagonal, nil
}

// gaussianRows returns a Gaussian kernel of n points on a line.
func gaussianRows(n int) rowStore {
	var data []byte
	for i := range n {
		for j := range n {
			d := 6 * float64(i-j) / float64(n)
			data = binary.BigEndian.AppendUint32(data, math.Float32bits(float32(math.Exp(-d*d))))
		}
	}
	return rowStore{n, bytes.NewReader(data)}
}

// Put your own storage under the cache and the coordinator, and find eigenvalues.
func Example_ownStorage() {
	cache, err := blockcache.New(gaussianRows(1500), 8<<20)
	if err != nil {
		log.Fatal(err)
	}
	oracle := coordinator.New(cache, coordinator.Options{})

	top, err := algo.Eigen(context.Background(), oracle, 3, algo.SpectralOptions{Method: algo.RPCholesky, Columns: 48})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.0f\n", top.Values)
	// Output: [420 359 276]
}

// Ask for entries in one batch. Those in one block, and mirror images, share a read.
func ExampleCoordinator_Entries() {
	cache, err := blockcache.New(gaussianRows(60), 1<<20)
	if err != nil {
		log.Fatal(err)
	}
	c := coordinator.New(cache, coordinator.Options{})

	at := []block.Pair{{Row: 20, Col: 10}, {Row: 10, Col: 20}, {Row: 20, Col: 15}}
	values := make([]float64, len(at))
	if err := c.Entries(context.Background(), at, values); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f from %d block\n", values, c.Stats().Cache.Misses)
	// Output: [0.368 0.368 0.779] from 1 block
}
