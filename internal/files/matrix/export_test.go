package matrix

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/ingest"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

func open(t *testing.T, url string) *Matrix {
	t.Helper()
	s := mt.Resources(t)
	s.Memory = budget.Min
	m, err := Open(t.Context(), s, url, formats.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { m.Close() })
	return m
}

func TestExportByteForByte(t *testing.T) {
	const n = 900 // several bands in the least memory
	a, dir := mt.Entry(mt.Smooth), t.TempDir()
	mt.Write(t, dir, "a.grm.id", mt.IDs(n))
	triangle, stored := mt.Write(t, dir, "a.grm.bin", a.Triangle(4, 0, n)), filepath.Join(dir, "stored")
	if _, err := ingest.Import(t.Context(), mt.Resources(t), ingest.Target{URL: stored, BlockBytes: 1024, ShardBytes: n * n}, []string{triangle}, formats.Options{}, false); err != nil {
		t.Fatal(err)
	}
	for _, keep := range [][]int{nil, {7}, {0, 3, 4, 255, 256, 600, n - 1}} {
		rows := keep
		if keep == nil {
			rows = source.Span(0, n)
		}
		for url, width := range map[string]int{stored: 4, triangle: 4, mt.Write(t, dir, "a.npy", a.NPY(8, n)): 8} {
			t.Run(fmt.Sprint(filepath.Base(url), keep), func(t *testing.T) {
				m, out := open(t, url), t.TempDir()
				for name, want := range map[string][]byte{"b.npy": a.Sub(rows).NPY(width, len(rows)), "b.grm.bin": a.Sub(rows).Triangle(4, 0, len(rows))} {
					if _, err := m.Export(t.Context(), source.Select(keep, 0), filepath.Join(out, name), false); err != nil {
						t.Fatal(err)
					}
					if !bytes.Equal(mt.Read(t, out, name), want) {
						t.Errorf("%s has other bytes", name)
					}
				}
				ids, format := "", map[int]string{4: "f%[1]d\ts%[1]d\n", 8: "unlabelled\trow%d\n"}[width]
				for _, i := range rows {
					ids += fmt.Sprintf(format, i)
				}
				if got := mt.Read(t, out, "b.grm.id"); string(got) != ids {
					t.Errorf("the ids start %.40q, want %.40q", got, ids)
				}
			})
		}
	}
}

func TestExportReplacesOnlyWhenTold(t *testing.T) {
	dir := t.TempDir()
	m := open(t, mt.Write(t, dir, "a.csv", []byte(",a b,c\na b,2,1\nc,1,2\n")))
	mt.Write(t, dir, "b.grm.id", []byte("mine"))
	_, err := m.Export(t.Context(), nil, filepath.Join(dir, "b.grm.bin"), false)
	if !errors.Is(err, bucket.ErrExists) || string(mt.Read(t, dir, "b.grm.id")) != "mine" {
		t.Fatalf("a taken name gave %v", err)
	}
	_, err = m.Export(t.Context(), nil, filepath.Join(dir, "b.grm.bin"), true)
	if ids := string(mt.Read(t, dir, "b.grm.id")); err != nil || ids != "0\ta_b\n0\tc\n" {
		t.Errorf("ids %q: %v", ids, err)
	}
}

func TestExportNamesAnOverflowInTheWholeMatrix(t *testing.T) {
	dir, out := t.TempDir(), t.TempDir()
	mt.Write(t, dir, "a.rel.id", mt.IDs(9))
	m := open(t, mt.Write(t, dir, "a.rel.bin", mt.Entry(mt.Smooth).With(6, 6, 1e50).Triangle(8, 0, 9)))
	_, err := m.Export(t.Context(), source.Select([]int{2, 6}, 0), filepath.Join(out, "b.grm.bin"), false)
	if err == nil || !strings.HasPrefix(err.Error(), "too large for float32: the value at row 6, column 6 (f6 s6, f6 s6)") || len(mt.Tree(t, out)) > 0 {
		t.Errorf("got %v, and left %q", err, mt.Tree(t, out))
	}
}

func TestCloseRemovesAConvertedCopy(t *testing.T) {
	m := open(t, mt.Write(t, t.TempDir(), "a.csv", []byte("2,1\n1,2\n")))
	if _, shared := m.Ref(); shared || len(mt.Tree(t, m.Resources.TempDir)) == 0 {
		t.Error("the matrix is not a private copy in the temporary directory")
	}
	if err := m.Close(); err != nil || len(mt.Tree(t, m.Resources.TempDir)) > 0 {
		t.Errorf("%v; left %q", err, mt.Tree(t, m.Resources.TempDir))
	}
}
