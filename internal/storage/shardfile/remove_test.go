package shardfile

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

// litter writes a matrix among other objects, and returns the keys of each kind.
func litter(t *testing.T, b bucket.Bucket) (m *Manifest, matrix, leftovers, foreign []string) {
	m = small().write(t, b)
	matrix = keys(t, b)
	leftovers = []string{m.ReceiptKey(0), "data-ffffffffffffffff/shard-000000.arrow", "scratch-ffffffffffffffff/step/7"}
	foreign = []string{"notes.txt", "diagonal.arrow", "data-2024/shard-000000.arrow", "scratch-pad/1",
		m.Dir() + "notes.done", m.ShardKey(0) + ".bak", "inner/" + ManifestKey, "inner/" + m.ShardKey(0)}
	for _, key := range slices.Concat(leftovers, foreign) {
		put(t, b, key, []byte("x"))
	}
	return m, matrix, leftovers, foreign
}

func checkKeys(t *testing.T, b bucket.Bucket, want ...[]string) {
	t.Helper()
	checkColumn(t, "objects", keys(t, b), nil, slices.Sorted(slices.Values(slices.Concat(want...))))
}

func TestRemove(t *testing.T) {
	run := func(t *testing.T, b, neighbour bucket.Bucket) {
		m, matrix, leftovers, foreign := litter(t, b)
		put(t, neighbour, m.ShardKey(0), []byte("x"))
		remove := func(leftoversOnly, dryRun bool, objects int) {
			t.Helper()
			r, err := Remove(t.Context(), b, leftoversOnly, dryRun)
			if err != nil || r.Objects != objects || r.Foreign != len(foreign) || r.N != m.N {
				t.Errorf("got %+v, %v; want %d objects", r, err, objects)
			}
		}
		remove(false, true, len(matrix)+len(leftovers))
		checkKeys(t, b, matrix, leftovers, foreign)
		remove(true, false, len(leftovers))
		checkKeys(t, b, matrix, foreign)
		remove(false, false, len(matrix))
		if _, err := Remove(t.Context(), b, false, false); !errors.Is(err, bucket.ErrNotFound) {
			t.Errorf("with no matrix: got %v", err)
		}
		checkKeys(t, b, foreign)
		checkKeys(t, neighbour, []string{m.ShardKey(0)})
	}
	t.Run("directory", func(t *testing.T) { run(t, tempBucket(t), tempBucket(t)) })
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		run(t, open(t, s.Config(), s.URL("m")), open(t, s.Config(), s.URL("m2")))
	})
}

func TestRemoveByManifest(t *testing.T) {
	const damaged = `{"format": "gramstore", "vers`
	for _, c := range []struct {
		manifest               string
		leftoversOnly, removes bool
	}{
		{damaged, false, true},
		{damaged, true, false},
		{`{"name": "app"}`, false, false},
		{`{"format": "gramstore", "version": 3}`, false, false},
	} {
		b := tempBucket(t)
		_, matrix, leftovers, foreign := litter(t, b)
		put(t, b, ManifestKey, []byte(c.manifest))
		if _, err := Remove(t.Context(), b, c.leftoversOnly, false); (err == nil) != c.removes {
			t.Errorf("%+v: got %v", c, err)
		}
		if c.removes {
			matrix, leftovers = nil, nil
		}
		checkKeys(t, b, matrix, leftovers, foreign)
	}
}

// stuck is a bucket that deletes only the manifest, or only other objects.
type stuck struct {
	bucket.Bucket
	onManifest bool
}

func (s stuck) Delete(ctx context.Context, key string) error {
	if (key == ManifestKey) == s.onManifest {
		return errors.New("denied")
	}
	return s.Bucket.Delete(ctx, key)
}

func TestRemoveTakesTheManifestFirst(t *testing.T) {
	b := tempBucket(t)
	small().write(t, b)
	matrix := keys(t, b)
	for _, onManifest := range []bool{true, false} {
		if _, err := Remove(t.Context(), stuck{b, onManifest}, false, false); err == nil {
			t.Fatal("a failed delete went unreported")
		}
		checkKeys(t, b, slices.DeleteFunc(slices.Clone(matrix), func(key string) bool { return key == ManifestKey && !onManifest }))
	}
	_, err := Remove(t.Context(), b, false, false)
	check(t, err)
	checkKeys(t, b)
}

func TestTidy(t *testing.T) {
	b := tempBucket(t)
	m, matrix, leftovers, foreign := litter(t, b)
	check(t, Tidy(t.Context(), b, m))
	checkKeys(t, b, matrix, leftovers[1:], foreign)
	check(t, b.Delete(t.Context(), ManifestKey))
	check(t, Tidy(t.Context(), b, m))
	checkKeys(t, b, leftovers[1:], foreign)
}
