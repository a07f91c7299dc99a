package shardfile

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
	"github.com/gramstore/gramstore/internal/testing/s3test"
	"github.com/gramstore/gramstore/store/block"
)

func shapes() []shape {
	return []shape{
		{"one float32", 1, "float32", 0, 0},
		{"one float64", 1, "float64", 0, 0},
		{"one odd block", 7, "float32", 0, 0},
		{"shared blocks", 11, "float32", 3 * 11 * 4, 6 * 11 * 4},
		{"shared blocks float64", 10, "float64", 4 * 10 * 8, 1},
		{"a block per row", 16, "float32", 64, 512},
		{"ragged", 29, "float64", 64, 10 * 29 * 8},
		{"several flushes", 301, "float64", 1000, 600_000},
		small(),
	}
}

func TestRoundTrip(t *testing.T) {
	run := func(t *testing.T, place func(name string) bucket.Bucket) {
		for _, s := range shapes() {
			t.Run(s.name, func(t *testing.T) {
				b := place(strings.ReplaceAll(s.name, " ", "-"))
				m := s.write(t, b)
				r := NewReader(b, m)
				checkWhole(t, r, s.at)
				diagonal, norms, labels := s.columns()
				got, err := r.Diagonal(t.Context())
				checkColumn(t, "diagonal", got, err, diagonal)
				got, err = r.Norms(t.Context())
				checkColumn(t, "norms", got, err, norms)
				names, err := r.Labels(t.Context())
				checkColumn(t, "labels", names, err, labels)
				if want := float64(s.n*s.n) / 2; m.FrobeniusSquared != want || m.Trace != total(diagonal) {
					t.Errorf("trace %v and squared norm %v, want %v and %v", m.Trace, m.FrobeniusSquared, total(diagonal), want)
				}
			})
		}
	}
	t.Run("directory", func(t *testing.T) { run(t, func(string) bucket.Bucket { return tempBucket(t) }) })
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		run(t, func(name string) bucket.Bucket { return open(t, s.Config(), s.URL(name)) })
	})
}

func TestOptionalColumns(t *testing.T) {
	for _, labels := range [][]string{nil, make([]string, 17)} {
		s, b := small(), tempBucket(t)
		diagonal, _, _ := s.columns()
		check(t, Commit(t.Context(), b, s.writeShards(t, b, testID, s.at), diagonal, nil, labels))
		m, err := ReadManifest(t.Context(), b)
		check(t, err)
		norms, err := NewReader(b, m).Norms(t.Context())
		checkColumn(t, "norms", norms, err, nil)
		got, err := NewReader(b, m).Labels(t.Context())
		checkColumn(t, "labels", got, err, labels)
	}
}

func TestNewManifest(t *testing.T) {
	for _, c := range []struct {
		n                             int
		dtype                         string
		blockRows, blockColumns, rows int
	}{
		{100, "float64", 81, 100, 162},
		{16_384, "float32", 1, 16_384, 4096},
		{53_940, "float32", 1, 13_485, 1244},
		{1_000_000, "float64", 1, 8131, 33},
	} {
		m, err := NewManifest(testID, c.n, c.dtype, 0, 0)
		check(t, err)
		if s := m.Shards; s.BlockRows != c.blockRows || s.BlockColumns != c.blockColumns || s.Rows != c.rows {
			t.Errorf("got %+v, want %+v", *s, c)
		}
	}
	for _, s := range []shape{
		{"n is 0", 0, "float32", 0, 0},
		{"n is -1", -1, "float32", 0, 0},
		{"outside 1 to", rawfile.MaxN + 1, "float32", 0, 0},
		{"unknown dtype", 5, "float16", 0, 0},
		{"block size", 5, "float32", 63, 0},
		{"block size", 5, "float32", maxBlockBytes + 1, 0},
		{"shard size", 5, "float32", 0, -1},
		{"too many", 20_000_000, "float32", 0, 1},
	} {
		if _, err := NewManifest(testID, s.n, s.dtype, s.blockBytes, s.shardBytes); err == nil || !strings.Contains(err.Error(), s.name) {
			t.Errorf("%+v: got %v", s, err)
		}
	}
}

func TestWriteShardRefusesWrongRows(t *testing.T) {
	m, err := NewManifest(testID, 4, "float32", 0, 0)
	check(t, err)
	row := vec.Make(4, 4)
	for name, rows := range map[string][]block.Values{
		"too few":     slices.Repeat([]block.Values{row}, 3),
		"too many":    slices.Repeat([]block.Values{row}, 5),
		"wrong width": slices.Repeat([]block.Values{vec.Make(4, 8)}, 4),
	} {
		b := tempBucket(t)
		err := WriteShard(t.Context(), b, m, 0, func(emit func(block.Values) error) (err error) {
			for k := 0; k < len(rows) && err == nil; k++ {
				err = emit(rows[k])
			}
			return err
		})
		if left := keys(t, b); err == nil || len(left) > 0 {
			t.Errorf("%s: got %v, and the objects %v", name, err, left)
		}
	}
}

func TestCommitRefusesWrongColumns(t *testing.T) {
	two := []float64{1, 1}
	for name, c := range map[string]struct {
		diagonal, norms []float64
		labels          []string
	}{
		"1 diagonal entries": {two[:1], nil, nil},
		"1 norms":            {two, two[:1], nil},
		"3 labels":           {two, nil, make([]string, 3)},
		"not UTF-8":          {two, nil, []string{"a", "caf\xe9"}},
	} {
		m, err := NewManifest(testID, 2, "float64", 0, 0)
		check(t, err)
		b := tempBucket(t)
		if err := Commit(t.Context(), b, m, c.diagonal, c.norms, c.labels); err == nil || !strings.Contains(err.Error(), name) || len(keys(t, b)) > 0 {
			t.Errorf("%s: got %v, and the objects %v", name, err, keys(t, b))
		}
	}
}

func TestFirstWriterWins(t *testing.T) {
	s, b := small(), tempBucket(t)
	loser := s.writeShards(t, b, "ffffffffffffffff", func(int, int) float64 { return 1 })
	check(t, CheckFree(t.Context(), b))
	winner := s.write(t, b)
	for _, err := range []error{CheckFree(t.Context(), b), Commit(t.Context(), b, loser, make([]float64, s.n), nil, nil)} {
		if !errors.Is(err, bucket.ErrExists) {
			t.Errorf("got %v, want ErrExists", err)
		}
	}
	check(t, Tidy(t.Context(), b, loser))
	if m, err := ReadManifest(t.Context(), b); err != nil || !reflect.DeepEqual(m, winner) {
		t.Fatalf("the manifest is now %+v, %v", m, err)
	}
	checkWhole(t, NewReader(b, winner), s.at)
}
