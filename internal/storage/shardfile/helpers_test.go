package shardfile

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

const testID = "0123456789abcdef"

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, config bucket.Config, url string) bucket.Bucket {
	t.Helper()
	client := bucket.NewClient(config)
	t.Cleanup(client.Close)
	b, err := client.Open(url)
	check(t, err)
	return b
}

func tempBucket(t testing.TB) bucket.Bucket { return open(t, bucket.Config{}, t.TempDir()) }

// A shape is a test matrix. Its entry (i, j) is 1 / (1 + i + 2j), which a
// transposed or shifted read would get wrong.
type shape struct {
	name                   string
	n                      int
	dtype                  string
	blockBytes, shardBytes int64
}

func (s shape) at(i, j int) float64 {
	x := 1 / float64(1+i+2*j)
	if s.dtype == "float32" {
		return float64(float32(x))
	}
	return x
}

func (s shape) columns() (diagonal, norms []float64, labels []string) {
	for i := range s.n {
		diagonal, norms = append(diagonal, s.at(i, i)), append(norms, float64(i)+0.5)
		labels = append(labels, []string{fmt.Sprint("row ", i), "", fmt.Sprint("é\t", i)}[i%3])
	}
	return diagonal, norms, labels
}

// writeShards leaves an unfinished matrix.
func (s shape) writeShards(t testing.TB, b bucket.Bucket, id string, at func(i, j int) float64) *Manifest {
	t.Helper()
	m, err := NewManifest(id, s.n, s.dtype, s.blockBytes, s.shardBytes)
	check(t, err)
	for shard := range m.ShardCount() {
		check(t, WriteShard(t.Context(), b, m, shard, func(emit func(block.Values) error) error {
			row := vec.Make(s.n, m.Width())
			for i, hi := m.ShardRows(shard); i < hi; i++ {
				for j := range s.n {
					row.Set(j, at(i, j))
				}
				if err := emit(row); err != nil {
					return err
				}
			}
			return nil
		}))
	}
	return m
}

// write stores the matrix, and returns its manifest as a reader finds it.
func (s shape) write(t testing.TB, b bucket.Bucket) *Manifest {
	t.Helper()
	diagonal, norms, labels := s.columns()
	check(t, Commit(t.Context(), b, s.writeShards(t, b, testID, s.at), diagonal, norms, labels))
	m, err := ReadManifest(t.Context(), b)
	check(t, err)
	return m
}

// small has three shards, and ragged rows of an odd length.
func small() shape { return shape{"small", 17, "float32", 64, 6 * 17 * 4} }

func get(t testing.TB, b bucket.Bucket, key string) []byte {
	t.Helper()
	data, err := b.Get(t.Context(), key, 1<<30, nil)
	check(t, err)
	return data
}

func put(t testing.TB, b bucket.Bucket, key string, data []byte) {
	t.Helper()
	check(t, bucket.PutBytes(t.Context(), b, key, data))
}

func keys(t testing.TB, b bucket.Bucket) (all []string) {
	t.Helper()
	check(t, b.List(t.Context(), "", func(o bucket.Info) error {
		all = append(all, o.Key)
		return nil
	}))
	return all
}

// A piece is the values of one block, as some reader found them.
type piece struct {
	Row, Column int
	Values      []float64
}

func widen(v block.Values) []float64 {
	out := vec.Make(v.Len(), 8)
	v.CopyTo(out)
	return out.F64
}

// readBlocks reads blocks of one shard with one request, two to a run.
func readBlocks(t testing.TB, r *Reader, first, last block.ID) (values []block.Values, err error) {
	var runs []block.Run
	longest := int64(0)
	for id := first; id <= last; id += 2 {
		run := block.Run{Extent: r.Locate(id), IDs: []block.ID{id}}
		if id < last {
			run.Length, run.IDs = r.Locate(id+1).End()-run.Offset, append(run.IDs, id+1)
		}
		runs, longest = append(runs, run), max(longest, run.Length)
	}
	err = r.Read(t.Context(), runs, vec.Buffer(int(longest)), func(_ int, run []block.Values) error {
		for _, v := range run {
			values = append(values, vec.Clone(v))
		}
		return nil
	})
	return values, err
}

func readShard(t testing.TB, r *Reader, shard int) (pieces []piece, err error) {
	first, last := r.m.shardBlocks(shard)
	values, err := readBlocks(t, r, first, last)
	for k, v := range values {
		row, col, _, _ := r.Format().Bounds(first + block.ID(k))
		pieces = append(pieces, piece{row, col, widen(v)})
	}
	return pieces, err
}

// checkPieces checks that pieces are the rows of a shard, in order.
func checkPieces(t testing.TB, m *Manifest, shard int, pieces []piece, at func(i, j int) float64) {
	t.Helper()
	lo, hi := m.ShardRows(shard)
	next := lo * m.N
	for _, p := range pieces {
		if p.Row*m.N+p.Column != next {
			t.Fatalf("a block starts at (%d, %d), want (%d, %d)", p.Row, p.Column, next/m.N, next%m.N)
		}
		for _, got := range p.Values {
			if want := at(next/m.N, next%m.N); math.Float64bits(got) != math.Float64bits(want) {
				t.Fatalf("entry (%d, %d) is %v, want %v", next/m.N, next%m.N, got, want)
			}
			next++
		}
	}
	if next != hi*m.N {
		t.Fatalf("shard %d ends at entry %d, want %d", shard, next, hi*m.N)
	}
}

func checkColumn[T comparable](t testing.TB, name string, got []T, err error, want []T) {
	t.Helper()
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("%s: got %v, %v; want %v", name, got, err, want)
	}
}

func all(block.ID) bool { return true }

// checkWhole checks that a matrix verifies, and has the given entries.
func checkWhole(t testing.TB, r *Reader, at func(i, j int) float64) {
	t.Helper()
	f, err := r.CheckObjects(t.Context())
	if err != nil || len(f.Damage)+len(f.Leftovers) > 0 {
		t.Fatalf("CheckObjects: %+v, %v", f, err)
	}
	buf, blocks := make([]byte, VerifyBytes), int64(0)
	for shard := range r.m.ShardCount() {
		pieces, err := readShard(t, r, shard)
		check(t, err)
		checkPieces(t, r.m, shard, pieces, at)
		if f, err = r.CheckShard(t.Context(), shard, all, buf); err != nil || len(f.Damage) > 0 {
			t.Fatalf("CheckShard: %+v, %v", f, err)
		}
		blocks += f.Blocks
	}
	if blocks != r.Format().Count() {
		t.Errorf("%d blocks were checked, want %d", blocks, r.Format().Count())
	}
}
