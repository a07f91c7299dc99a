package shardfile

import (
	"fmt"
	"math"
	"reflect"
	"testing"

	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

// goldenDir holds matrices of format version 1. They are never written again:
// if this test fails, so do the matrices that users have stored.
const goldenDir = "testdata/golden/v1/"

func goldenAt(i, j int) float64 { return float64(min(i, j)+1) / 4 }

func TestGolden(t *testing.T) {
	for _, c := range []struct {
		name, dtype string
		n, shards   int
	}{
		{"stored", "float64", 9, 3},
		{"shared", "float32", 5, 2},
		{"attached", "float32", 3, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			b := open(t, bucket.Config{}, goldenDir+c.name)
			m, err := ReadManifest(t.Context(), b)
			check(t, err)
			if m.N != c.n || m.DType != c.dtype || m.ShardCount() != c.shards || m.Trace != float64(c.n*(c.n+1))/8 {
				t.Fatalf("got %+v", m)
			}
			var diagonal, norms []float64
			var labels []string
			for i := range c.n {
				diagonal, norms, labels = append(diagonal, goldenAt(i, i)), append(norms, 0), append(labels, fmt.Sprint("é", i))
				for j := range c.n {
					norms[i] += goldenAt(i, j) * goldenAt(i, j)
				}
			}
			r := NewReader(b, m)
			if c.shards > 0 {
				checkWhole(t, r, goldenAt)
			} else if norms = nil; !reflect.DeepEqual(m.Source, attachedSource(c.n)) {
				t.Errorf("the source is %+v", m.Source)
			}
			got, err := r.Diagonal(t.Context())
			checkColumn(t, "diagonal", got, err, diagonal)
			got, err = r.Norms(t.Context())
			checkColumn(t, "norms", got, err, norms)
			names, err := r.Labels(t.Context())
			checkColumn(t, "labels", names, err, labels)
			if m.FrobeniusSquared != total(norms) {
				t.Errorf("the squared norm is %v, want %v", m.FrobeniusSquared, total(norms))
			}
		})
	}
}

// The golden matrix of version 2 is never written again either.
func TestGoldenLazyKernel(t *testing.T) {
	b := open(t, bucket.Config{}, "testdata/golden/v2/lazy")
	m, err := ReadManifest(t.Context(), b)
	check(t, err)
	if !m.Lazy() || m.Version != 2 || m.N != 5 || m.DType != "float64" || m.Trace != 5 {
		t.Fatalf("got %+v", m)
	}
	r := NewReader(b, m)
	found, err := r.CheckObjects(t.Context())
	if err != nil || !reflect.DeepEqual(found, Findings{}) {
		t.Errorf("the check gave %+v, %v", found, err)
	}
	names, err := r.Labels(t.Context())
	checkColumn(t, "labels", names, err, []string{"é0", "é1", "é2", "é3", "é4"})
	blocks := r.ComputedBlocks()
	for i := range m.N {
		id := blocks.Format().At(i, 0)
		run := block.Run{Extent: blocks.Locate(id), IDs: []block.ID{id}}
		check(t, blocks.Read(t.Context(), []block.Run{run}, vec.Buffer(int(run.Length)), func(_ int, values []block.Values) error {
			for j := range m.N {
				const varianceOfX, varianceOfY, bandwidth = 2, 34.8, 2
				x, y := float64(i-j), float64(i*i-j*j)
				want := math.Exp(-(x*x/varianceOfX + y*y/varianceOfY) / (2 * bandwidth * bandwidth))
				if got := values[0].At(j); math.Abs(got-want) > 1e-15 {
					t.Errorf("entry (%d, %d) is %v, want %v", i, j, got, want)
				}
			}
			return nil
		}))
	}
}
