package shardfile

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

// overlay is a bucket in which ranged reads of every key get the same bytes.
type overlay struct {
	bucket.Bucket
	data []byte
}

func (o overlay) ReadAt(_ context.Context, r bucket.Range, buf []byte) error {
	if r.Offset+int64(len(buf)) > int64(len(o.data)) {
		return bucket.ErrShort
	}
	copy(buf, o.data[r.Offset:])
	return r.Check(buf)
}

func (o overlay) Walk(ctx context.Context, r bucket.Route, buf []byte) error {
	for k, p := range r.Pieces {
		check := func(p []byte) error {
			if r.Check == nil {
				return nil
			}
			return r.Check(k, p)
		}
		if err := o.ReadAt(ctx, bucket.Range{Offset: p.Offset, Check: check}, buf[:p.Length]); err != nil {
			return err
		}
		if err := r.Use(k, buf[:p.Length]); err != nil {
			return err
		}
	}
	return nil
}

func TestEveryFlippedBitIsFound(t *testing.T) {
	b := tempBucket(t)
	m := shape{"", 5, "float32", 64, 0}.write(t, b) // two blocks, one with padding
	data, buf := get(t, b, m.ShardKey(0)), make([]byte, VerifyBytes)
	r := NewReader(overlay{b, data}, m)
	for bit := range 8 * len(data) {
		place := "the footer"
		switch at := int64(bit / 8); {
		case at < m.Locate(0).Offset:
			place = "the schema"
		case at < m.Locate(0).End():
			place = "block 0 (rows 0-2, columns 0-4"
		case at < m.Locate(1).End():
			place = "block 1 (rows 3-4, columns 0-4"
		}
		data[bit/8] ^= 1 << (bit % 8)
		f, err := r.CheckShard(t.Context(), 0, all, buf)
		if err != nil || len(f.Damage) != 1 || !strings.HasPrefix(f.Damage[0].Place, place) {
			t.Fatalf("bit %d, in %s: got %+v, %v", bit, place, f, err)
		}
		if _, err := readShard(t, r, 0); strings.HasPrefix(place, "block") && !strings.Contains(fmt.Sprint(err), place) {
			t.Fatalf("bit %d, in %s: a read gave %v", bit, place, err)
		}
		data[bit/8] ^= 1 << (bit % 8)
	}
}

func TestDamagedShardsAreNamed(t *testing.T) {
	s := small()
	for name, c := range map[string]struct {
		replace func(b bucket.Bucket, m *Manifest) []byte
		cause   string
		listed  int // by CheckObjects
	}{
		"deleted":   {func(bucket.Bucket, *Manifest) []byte { return nil }, "missing", 1},
		"truncated": {func(b bucket.Bucket, m *Manifest) []byte { return get(t, b, m.ShardKey(1))[:1500] }, "cut short", 1},
		"swapped":   {func(b bucket.Bucket, m *Manifest) []byte { return get(t, b, m.ShardKey(0)) }, "checksum", 0},
		"zeroed":    {func(_ bucket.Bucket, m *Manifest) []byte { return make([]byte, m.ShardBytes(1)) }, "checksum", 0},
		"of another matrix": {func(bucket.Bucket, *Manifest) []byte {
			other := tempBucket(t)
			return get(t, other, s.writeShards(t, other, "ffffffffffffffff", s.at).ShardKey(1))
		}, "checksum", 0},
	} {
		b := tempBucket(t)
		m := s.write(t, b)
		r, key := NewReader(b, m), m.ShardKey(1)
		data := c.replace(b, m)
		check(t, b.Delete(t.Context(), key))
		if data != nil {
			put(t, b, key, data)
		}
		_, err := readShard(t, r, 1)
		if !errors.Is(err, block.ErrCorrupt) || !strings.Contains(err.Error(), b.URL(key)) || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%s: a read gave %v", name, err)
		}
		f, err := r.CheckShard(t.Context(), 1, func(block.ID) bool { return false }, make([]byte, VerifyBytes))
		if err != nil || len(f.Damage) == 0 || f.Damage[0].Object != b.URL(key) {
			t.Errorf("%s: a check of the structure gave %+v, %v", name, f, err)
		}
		if f, err := r.CheckObjects(t.Context()); err != nil || len(f.Damage) != c.listed {
			t.Errorf("%s: CheckObjects gave %+v, %v", name, f, err)
		}
	}
}

func TestCheckShardChecksTheChosenBlocks(t *testing.T) {
	b := tempBucket(t)
	m := small().write(t, b)
	data := get(t, b, m.ShardKey(0))
	for _, id := range []block.ID{3, 5, 11} {
		data[m.Locate(id).End()-1]++
	}
	chosen := func(id block.ID) bool { return id == 2 || id == 3 || id == 11 }
	f, err := NewReader(overlay{b, data}, m).CheckShard(t.Context(), 0, chosen, make([]byte, VerifyBytes))
	if err != nil || f.Blocks != 4 || len(f.Damage) != 2 || f.Damage[0].Place != m.describe(3) || f.Damage[1].Place != m.describe(11) {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestDamageIsNamedAcrossWindowsAndReads(t *testing.T) {
	b := tempBucket(t)
	m := shape{"", 1500, "float64", 8192, 0}.write(t, b) // one shard of 18 MB
	data, last := get(t, b, m.ShardKey(0)), block.ID(m.Grid().Count()-1)
	for _, ids := range [][]block.ID{{}, {0}, {last}, {100, 101, 1500, last - 1}} {
		spoiled := slices.Clone(data)
		var got, want []string
		for _, id := range ids {
			spoiled[m.Locate(id).End()-1]++
			want = append(want, m.describe(id))
		}
		f, err := NewReader(overlay{b, spoiled}, m).CheckShard(t.Context(), 0, all, make([]byte, VerifyBytes))
		for _, d := range f.Damage {
			got = append(got, d.Place)
		}
		if checkColumn(t, "damage", got, err, want); f.Blocks != int64(last)+1 {
			t.Errorf("with damage in %v, %d of %d blocks were checked", ids, f.Blocks, last+1)
		}
	}
}

func TestCheckObjects(t *testing.T) {
	b := tempBucket(t)
	m := small().write(t, b)
	check(t, b.Delete(t.Context(), m.Dir()+diagonalFile))
	put(t, b, m.Dir()+normsFile, append(get(t, b, m.Dir()+normsFile), 0))
	put(t, b, m.Dir()+labelsFile, bytes.Replace(get(t, b, m.Dir()+labelsFile), []byte("row 3"), []byte("row 4"), 1))
	put(t, b, m.ShardKey(2), append(get(t, b, m.ShardKey(2)), 0))
	for _, key := range []string{m.ReceiptKey(0), m.ShardKey(3), "notes.txt"} {
		put(t, b, key, []byte("x"))
	}
	f, err := NewReader(b, m).CheckObjects(t.Context())
	var damaged []string
	for _, d := range f.Damage {
		damaged = append(damaged, d.Object)
	}
	checkColumn(t, "damage", damaged, err, []string{b.URL(m.ShardKey(2)), b.URL(m.Dir() + diagonalFile), b.URL(m.Dir() + normsFile), b.URL(m.Dir() + labelsFile)})
	checkColumn(t, "leftovers", f.Leftovers, nil, []string{b.URL(m.ReceiptKey(0)), b.URL(m.ShardKey(3))})
	checkColumn(t, "foreign", f.Foreign, nil, []string{b.URL("notes.txt")})
}

func TestMillionsOfMissingShardsAreCounted(t *testing.T) {
	m, err := NewManifest(testID, maxShards, "float32", 0, 1)
	check(t, err)
	f, err := NewReader(tempBucket(t), m).CheckObjects(t.Context())
	counted := slices.ContainsFunc(f.Damage, func(d Damage) bool { return d.Cause == "9990000 more shards are missing" })
	if err != nil || len(f.Damage) != maxMissing+2 || !counted { // and the diagonal
		t.Errorf("got %d findings, %v", len(f.Damage), err)
	}
}
