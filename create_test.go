package gramstore_test

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gramstore/gramstore"
	"github.com/gramstore/gramstore/algo"
	"github.com/gramstore/gramstore/internal/testing/algotest"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

func TestCreateOpenRemove(t *testing.T) {
	s3test.Each(t, func(t *testing.T, s s3test.Server) {
		ctx, opts := t.Context(), gramstore.CreateOptions{Options: optionsFor(s)}
		for _, url := range []string{s.URL("m"), filepath.Join(t.TempDir(), "m")} {
			for _, n := range []int{1, 2, 150} { // each takes the name that the last has freed
				want, labels := algotest.Kernel("kernel", n, 1), make([]string, n)
				for i := range labels {
					labels[i] = fmt.Sprint("row ", i)
				}
				created := closing(t)(gramstore.Create(ctx, url, want, labels, opts))
				for _, m := range []*gramstore.Matrix{created, closing(t)(gramstore.Open(ctx, url, opts.Options))} {
					checkOracle(t, m.Oracle(), want)
					info := m.Info()
					if info.N != n || info.DType != "float64" || info.Bytes != int64(8*n*n) || info.Trace != want.Trace() ||
						math.Abs(info.FrobeniusSquared/want.Squares()-1) > 1e-12 {
						t.Errorf("n = %d: %+v", n, info)
					}
					if got, err := m.Labels(ctx); !slices.Equal(got, labels) {
						t.Errorf("labels %q (%v)", got, err)
					}
				}
				if _, err := gramstore.Create(ctx, url, want, labels, opts); !errors.Is(err, gramstore.ErrExists) {
					t.Errorf("creating it again: %v", err)
				}
				check(t, gramstore.Remove(ctx, url, opts.Options))
				_, err := gramstore.Open(ctx, url, opts.Options)
				if again := gramstore.Remove(ctx, url, opts.Options); !errors.Is(err, gramstore.ErrNotFound) || !errors.Is(again, gramstore.ErrNotFound) {
					t.Errorf("once removed, opening gives %v, and removing %v", err, again)
				}
			}
		}
	})
}

func TestImportAndCopy(t *testing.T) {
	ctx, dir, want := t.Context(), t.TempDir(), algotest.Kernel("kernel", 90, 1)
	var done, total int64
	opts := gramstore.CreateOptions{Options: gramstore.Options{Progress: func(_ string, d, t int64) { done, total = d, t }}}
	m := closing(t)(gramstore.Import(ctx, filepath.Join(dir, "m"), []string{writeNPY(t, filepath.Join(dir, "a.npy"), want)}, opts))
	checkOracle(t, m.Oracle(), want)
	if labels, err := m.Labels(ctx); labels != nil || err != nil || done != total || total == 0 {
		t.Errorf("labels %q (%v), and progress %d of %d", labels, err, done, total)
	}
	narrow := closing(t)(gramstore.Create(ctx, filepath.Join(dir, "narrow"), m.Oracle(), nil, gramstore.CreateOptions{DType: "float32"}))
	checkOracle(t, narrow.Oracle(), algotest.New("narrow", want.N, func(i, j int) float64 { return float64(float32(want.At(i, j))) }))
}

func TestCreateSymmetrizes(t *testing.T) {
	skewed := algo.Function(40, func(i, j int) float64 { return 50 + float64(i-j) })
	m := closing(t)(gramstore.Create(t.Context(), t.TempDir(), skewed, nil, gramstore.CreateOptions{Symmetrize: true}))
	checkOracle(t, m.Oracle(), algotest.New("even", 40, func(int, int) float64 { return 50 }))
}

func TestCreateRefuses(t *testing.T) {
	ctx, url := t.Context(), filepath.Join(t.TempDir(), "m")
	identityBut := func(row, col int, x float64) algo.Oracle {
		return algo.Function(300, func(i, j int) float64 {
			if i == row && j == col {
				return x
			}
			return float64(1 - min(1, max(i-j, j-i)))
		})
	}
	refused := func(says string, m *gramstore.Matrix, err error) {
		t.Helper()
		if m != nil || err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%v, want an error with %q", err, says)
		}
		if left, _ := os.ReadDir(url); len(left) > 0 {
			t.Errorf("%s: left %v", says, left)
		}
	}
	for _, c := range []struct {
		says   string
		a      algo.Oracle
		labels []string
		dtype  string
	}{
		{says: "nil"},
		{says: "0 rows", a: algo.Function(0, nil)},
		{says: "1 labels", a: algotest.Identity(2), labels: []string{"a"}},
		{says: "float16", a: algotest.Identity(2), dtype: "float16"},
		{says: "NaN", a: identityBut(299, 200, math.NaN())},
		{says: "symmetr", a: identityBut(299, 200, 0.5)},
		{says: "negative", a: identityBut(299, 299, -1)},
		{says: "float32", a: identityBut(299, 299, 1e50), dtype: "float32"},
	} {
		m, err := gramstore.Create(ctx, url, c.a, c.labels, gramstore.CreateOptions{DType: c.dtype})
		refused(c.says, m, err)
	}
	m, err := gramstore.Import(ctx, url, nil, gramstore.CreateOptions{})
	refused("file", m, err)
}
