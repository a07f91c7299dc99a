package shardfile

import (
	"bytes"
	"context"
	"errors"
	"os"
	"testing"

	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/digest"
	"github.com/gramstore/gramstore/store/block"
)

// oneObject is a bucket in which every whole object is the same.
type oneObject struct{ overlay }

func (o oneObject) Get(_ context.Context, _ string, limit int64, check func([]byte) error) ([]byte, error) {
	if int64(len(o.data)) > limit {
		return nil, bucket.ErrTooLarge
	}
	return o.data, check(o.data)
}

// FuzzManifest puts the checksums right, so that what lies behind them is
// tested: any manifest that parses must be safe to use on any object.
func FuzzManifest(f *testing.F) {
	b := tempBucket(f)
	for _, name := range []string{"stored", "shared", "attached"} {
		golden := open(f, bucket.Config{}, goldenDir+name)
		m, err := ReadManifest(f.Context(), golden)
		check(f, err)
		for key := range m.columns() {
			f.Add(get(f, golden, ManifestKey), get(f, golden, key))
		}
	}
	buf := vec.Buffer(VerifyBytes)
	f.Fuzz(func(t *testing.T, manifest, object []byte) {
		m, err := parseManifest(reseal(manifest))
		if err != nil {
			return
		}
		for _, c := range m.columns() {
			c.CRC = digest.CRC(0, object)
		}
		r := NewReader(oneObject{overlay{b, object}}, m)
		sound := func(n int, err error) {
			if err == nil && n != 0 && n != m.N || err != nil && !errors.Is(err, block.ErrCorrupt) {
				t.Fatalf("%d values for n = %d, and %v", n, m.N, err)
			}
		}
		diagonal, err := r.Diagonal(t.Context())
		sound(len(diagonal), err)
		norms, err := r.Norms(t.Context())
		sound(len(norms), err)
		labels, err := r.Labels(t.Context())
		sound(len(labels), err)
		if m.Source != nil {
			if part, at := m.Source.Locate(m.N-1, m.N-1); at < 0 || at >= m.Source.Parts[part].Size {
				t.Fatalf("the last entry is at %d, outside its part", at)
			}
			return
		}
		for _, id := range []block.ID{0, block.ID(m.Grid().Count() / 2), block.ID(m.Grid().Count() - 1)} {
			e := m.Locate(id)
			key := m.ShardKey(e.Object)
			if size, named := m.object(key); !named || !ours(key) || e.Offset < 8 || e.Offset%8 != 0 || e.Length > VerifyBytes || e.End() >= size {
				t.Fatalf("block %d is at %+v, in %s of %d bytes", id, e, key, size)
			}
			_, err := readBlocks(t, r, id, id)
			sound(0, err)
			_, err = r.CheckShard(t.Context(), e.Object, func(block.ID) bool { return false }, buf)
			check(t, err)
		}
	})
}

// FuzzBlock reads a block out of any bytes. It must fail as damage, unless the
// block is what was written.
func FuzzBlock(f *testing.F) {
	b := open(f, bucket.Config{}, goldenDir+"stored")
	m, err := ReadManifest(f.Context(), b)
	check(f, err)
	sound, err := os.ReadFile(b.URL(m.ShardKey(0)))
	check(f, err)
	_, last := m.shardBlocks(0)
	f.Add(sound, uint8(0))
	f.Add(sound, uint8(last))
	f.Add(sound[:len(sound)/2], uint8(last))
	f.Add(get(f, b, m.ShardKey(1)), uint8(1))
	f.Fuzz(func(t *testing.T, shard []byte, pick uint8) {
		id := block.ID(pick) % (last + 1)
		e := m.Locate(id)
		values, err := readBlocks(t, NewReader(overlay{b, shard}, m), id, id)
		if int64(len(shard)) < e.End() || !bytes.Equal(shard[e.Offset:e.End()], sound[e.Offset:e.End()]) {
			if !errors.Is(err, block.ErrCorrupt) {
				t.Fatalf("a changed block gave %v", err)
			}
			return
		}
		check(t, err)
		row, col, _, _ := m.Grid().Bounds(id)
		for k, got := range widen(values[0]) {
			if want := goldenAt(row, col+k); got != want {
				t.Fatalf("entry (%d, %d) is %v, want %v", row, col+k, got, want)
			}
		}
	})
}
