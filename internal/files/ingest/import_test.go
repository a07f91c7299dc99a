package ingest_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/ingest"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

func TestImportShapes(t *testing.T) {
	const n = 301 // 17 bands, the last one short
	a, dir := smooth(), t.TempDir()
	write := func(name string, data []byte) string { return mt.Write(t, dir, name, data) }
	write("t.grm.id", mt.IDs(n))
	write("t.rel.id", mt.IDs(n))
	write("p.rel.id", mt.IDs(n))
	write("p.rel.bin.1", a.Triangle(4, 0, 200))
	write("p.rel.bin.2", a.Triangle(4, 200, n))
	for _, c := range []struct {
		name  string
		width int
		files []string
	}{
		{"square4", 4, []string{write("s4.npy", a.NPY(4, n))}},
		{"square8", 8, []string{write("s8.npy", a.NPY(8, n))}},
		{"bands", 8, []string{write("b1.npy", a.Band(8, n, 0, 1)), write("b2.npy", a.Band(8, n, 1, 170)), write("b10.npy", a.Band(8, n, 170, n))}},
		{"triangle4", 4, []string{write("t.grm.bin", a.Triangle(4, 0, n))}},
		{"triangle8", 8, []string{write("t.rel.bin", a.Triangle(8, 0, n))}},
		{"triangle in parts", 4, []string{filepath.Join(dir, "p.rel.bin")}},
	} {
		for dtype, width := range map[string]int{"": 0, "float32": 4, "float64": 8} {
			for _, symmetrize := range []bool{false, true} {
				t.Run(fmt.Sprint(c.name, dtype, symmetrize), func(t *testing.T) {
					to := target(t, n)
					to.DType = dtype
					r, err := ingest.Import(t.Context(), mt.Resources(t), to, c.files, formats.Options{}, symmetrize)
					if err != nil {
						t.Fatal(err)
					}
					if r.Width() != cmp.Or(width, c.width) || r.ShardCount() < 4 {
						t.Errorf("%s in %d shards", r.DType, r.ShardCount())
					}
					expect(t, to.URL, n, a.Rounded(min(c.width, r.Width())), 0)
				})
			}
		}
	}
}

func TestImportTinyTriangles(t *testing.T) {
	for _, n := range []int{1, 2, 16, 17} {
		to, dir := target(t, n), t.TempDir()
		mt.Write(t, dir, "a.grm.id", mt.IDs(n))
		if _, err := ingest.Import(t.Context(), mt.Resources(t), to, []string{mt.Write(t, dir, "a.grm.bin", smooth().Triangle(4, 0, n))}, formats.Options{}, false); err != nil {
			t.Fatal(n, err)
		}
		expect(t, to.URL, n, smooth().Rounded(4), 0)
	}
}

func TestImportRefusesAndLeavesNothing(t *testing.T) {
	a := smooth()
	for _, c := range []struct {
		name, dtype string
		n, width    int
		entry       mt.Entry
		want        string
	}{
		{"far asymmetry, float32", "", farOrder, 4, a.With(1001, 777, -0.5), "-0.5 at row 1001, column 777"},
		{"far asymmetry, float64", "", farOrder, 8, a.With(60, 1029, -0.5), "-0.5 at row 60, column 1029"},
		{"far NaN", "", farOrder, 4, a.With(900, 901, math.NaN()), "NaN at row 900, column 901"},
		{"negative diagonal", "", 99, 4, a.With(98, 98, -1), "negative diagonal entry -1 at row 98"},
		{"zero diagonal", "", 99, 4, a.With(50, 50, 0), "the diagonal is zero at row 50"},
		{"zero", "", 99, 4, a.Scaled(0), "zero matrix"},
		{"overflow", "float32", 99, 8, a.With(70, 70, 1e39), "too large for float32: the value at row 70, column 70"},
		{"underflow", "float32", 99, 8, a.Scaled(1e-42), "too small for float32"},
		{"overflow of squares", "", 99, 8, a.With(70, 70, 1e200), "too large to square: the value at row 70, column 70"},
	} {
		t.Run(c.name, func(t *testing.T) {
			to := target(t, c.n)
			to.DType = c.dtype
			_, err := ingest.Import(t.Context(), mt.Resources(t), to, []string{mt.Write(t, t.TempDir(), "a.npy", c.entry.NPY(c.width, c.n))}, formats.Options{}, false)
			if expectError(t, err, c.want); strings.Contains(err.Error(), ".arrow") {
				t.Errorf("the error blames a shard: %v", err)
			}
			expectNothing(t, to)
		})
	}
}

func TestImportAverages(t *testing.T) {
	a := smooth()
	for _, c := range []struct {
		name       string
		n          int
		entry      mt.Entry
		symmetrize bool
	}{
		{"rounding in the corner", 99, a.With(3, 1, a(3, 1)+2e-7), false},
		{"rounding far from it", farOrder, a.With(1000, 700, a(1000, 700)+2e-7), false},
		{"symmetrize", 99, func(i, j int) float64 { return a(i, j) + float64(i%7-j%5+4)/10 }, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			to := target(t, c.n)
			if _, err := ingest.Import(t.Context(), mt.Resources(t), to, []string{mt.Write(t, t.TempDir(), "a.npy", c.entry.NPY(8, c.n))}, formats.Options{}, c.symmetrize); err != nil {
				t.Fatal(err)
			}
			expect(t, to.URL, c.n, func(i, j int) float64 { return (c.entry(i, j) + c.entry(j, i)) / 2 }, 0)
		})
	}
}

func TestResumeNeedsTheSameSourceAndSettings(t *testing.T) {
	const n = 200
	for _, change := range []string{"nothing", "memory", "source", "dtype", "block size", "symmetrize"} {
		t.Run(change, func(t *testing.T) {
			a, dir, s, to := smooth(), t.TempDir(), mt.Resources(t), target(t, n)
			files := []string{mt.Write(t, dir, "a.grm.bin", a.Triangle(4, 0, n))}
			mt.Write(t, dir, "a.grm.id", mt.IDs(n))
			to.ShardBytes /= 8
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			s.Progress = func(stage string, done, _ int64) {
				if stage == "writing shards" && done >= 3 {
					cancel()
				}
			}
			if _, err := ingest.Import(ctx, s, to, files, formats.Options{}, false); !errors.Is(err, context.Canceled) {
				t.Fatalf("the first run ended with %v", err)
			}
			switch s.Progress = nil; change {
			case "memory":
				s.Memory *= 2
			case "source":
				a = a.Scaled(2)
				mt.Write(t, dir, "a.grm.bin", a.Triangle(4, 0, n))
			case "dtype":
				to.DType = "float64"
			case "block size":
				to.BlockBytes *= 2
			}
			r, err := ingest.Import(t.Context(), s, to, files, formats.Options{}, change == "symmetrize")
			if err != nil {
				t.Fatal(err)
			}
			if same := change == "nothing" || change == "memory"; same && r.Resumed < 3 || !same && r.Resumed > 0 {
				t.Errorf("resumed %d shards", r.Resumed)
			} else if !same {
				removeLeftovers(t, to.URL)
			}
			expect(t, to.URL, n, a.Rounded(4), 0)
		})
	}
}
