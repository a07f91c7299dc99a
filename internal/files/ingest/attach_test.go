package ingest_test

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/files/formats"
	"github.com/gramstore/gramstore/internal/files/ingest"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

func diagonalFile(t *testing.T, a mt.Entry, n int) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintln(&text, a(i, i))
	}
	return mt.Write(t, t.TempDir(), "diagonal.txt", []byte(text.String()))
}

func unit(i, j int) float64 { return 1 / float64(1+(i-j)*(i-j)) }

func TestAttach(t *testing.T) {
	const n = 120
	a, dir := smooth().Rounded(4), t.TempDir()
	mt.Write(t, dir, "a.grm.id", mt.IDs(n))
	square := mt.Write(t, dir, "a.npy", a.NPY(4, n))
	for _, c := range []struct {
		file, diagonal string
		entry          mt.Entry
	}{
		{square, "", a},
		{square, diagonalFile(t, a, n), a},
		{mt.Write(t, dir, "a.grm.bin", a.Triangle(4, 0, n)), "", a},
		{mt.Write(t, dir, "unit.npy", mt.Entry(unit).NPY(8, n)), "ones", unit},
	} {
		to := target(t, n)
		if _, err := ingest.Attach(t.Context(), mt.Resources(t), to, []string{c.file}, formats.Options{}, c.diagonal); err != nil {
			t.Fatal(c.file, err)
		}
		if m := expect(t, to.URL, n, c.entry, 0); m.ShardCount() > 0 {
			t.Errorf("%s was copied", c.file)
		}
	}
}

func TestAttachRefusesAWrongDiagonal(t *testing.T) {
	const n = 120
	a := smooth()
	files := []string{mt.Write(t, t.TempDir(), "a.npy", a.NPY(8, n))}
	for diagonal, want := range map[string]string{
		"ones":                                "the attached diagonal says 1;",
		diagonalFile(t, a.With(77, 77, 9), n): "at row 77, column 77, but the attached diagonal says 9;",
		diagonalFile(t, a, n-1):               "has 119 values, but the matrix has 120 rows",
		diagonalFile(t, a.With(5, 5, -1), n):  "row 5",
		diagonalFile(t, a, n) + ".not.a.file": "not found",
	} {
		to := target(t, n)
		_, err := ingest.Attach(t.Context(), mt.Resources(t), to, files, formats.Options{}, diagonal)
		expectError(t, err, want)
		expectNothing(t, to)
	}
}

func TestAttachedDiagonalIsCheckedOnEveryRead(t *testing.T) {
	to, file := target(t, farOrder), mt.Write(t, t.TempDir(), "a.npy", mt.Entry(unit).With(1001, 1001, 2).NPY(4, farOrder))
	if _, err := ingest.Attach(t.Context(), mt.Resources(t), to, []string{file}, formats.Options{}, "ones"); err != nil {
		t.Fatal(err)
	}
	_, _, err := readAll(t, to.URL)
	expectError(t, err, "the file has 2 at row 1001", "without --diagonal")
}

func TestAttachedSourceIsPinned(t *testing.T) {
	to, dir := target(t, 50), t.TempDir()
	file := mt.Write(t, dir, "a.npy", smooth().NPY(4, 50))
	if _, err := ingest.Attach(t.Context(), mt.Resources(t), to, []string{file}, formats.Options{}, ""); err != nil {
		t.Fatal(err)
	}
	mt.Write(t, dir, "a.npy", smooth().With(1, 0, 0).With(0, 1, 0).NPY(4, 50))
	if _, _, err := readAll(t, to.URL); !errors.Is(err, bucket.ErrChanged) {
		t.Errorf("a changed source gave %v", err)
	}
	if err := os.Remove(file); err != nil {
		t.Fatal(err)
	}
	_, _, err := readAll(t, to.URL)
	expectError(t, err, "a.npy is gone")
}
