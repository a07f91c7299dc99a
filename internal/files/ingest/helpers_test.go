package ingest_test

import (
	"math"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/files/ingest"
	"github.com/gramstore/gramstore/internal/files/matrix"
	"github.com/gramstore/gramstore/internal/source"
	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

// farOrder is large enough that the first look at a file covers only its corner.
const farOrder = 1030

func smooth() mt.Entry { return mt.Smooth }

// target makes several shards of even a small matrix, and several blocks of a row.
func target(t *testing.T, n int) ingest.Target {
	return ingest.Target{URL: filepath.Join(t.TempDir(), "m"), BlockBytes: 1024, ShardBytes: int64(max(1024, n*n))}
}

func readAll(t *testing.T, url string) (*matrix.Matrix, *mat.Dense, error) {
	m, err := matrix.OpenStored(t.Context(), mt.Resources(t), url)
	if err != nil {
		return nil, nil, err
	}
	all := mat.NewDense(m.N, m.N, nil)
	return m, all, m.Oracle().Rows(t.Context(), source.Span(0, m.N), 0, m.N, all)
}

// expect checks the entries, symmetry, trace and any norm of a matrix that was built.
func expect(t *testing.T, url string, n int, want mt.Entry, tolerance float64) *matrix.Matrix {
	t.Helper()
	m, got, err := readAll(t, url)
	if err != nil {
		t.Fatal(err)
	}
	if m.N != n {
		t.Fatalf("n = %d, want %d", m.N, n)
	}
	var squares float64
	for i := range n {
		for j, v := range got.RawRowView(i) {
			if !(math.Abs(v-want(i, j)) <= tolerance) || v != got.At(j, i) {
				t.Fatalf("(%d, %d) = %v and its mirror image %v, want %v", i, j, v, got.At(j, i), want(i, j))
			}
			squares += v * v
		}
	}
	if math.Abs(m.Trace/mat.Trace(got)-1) > 1e-10 || m.Source == nil && math.Abs(m.FrobeniusSquared/squares-1) > 1e-10 {
		t.Errorf("trace %v and squares %v, want %v and %v", m.Trace, m.FrobeniusSquared, mat.Trace(got), squares)
	}
	for _, file := range mt.Tree(t, url) {
		if strings.Contains(file, "scratch-") || strings.Contains(file, ".done") {
			t.Errorf("left behind: %s", file)
		}
	}
	return m
}

func expectError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got error %v, want one with %q", err, part)
		}
	}
}

func expectNothing(t *testing.T, to ingest.Target) {
	t.Helper()
	if left := mt.Tree(t, filepath.Dir(to.URL)); len(left) > 0 {
		t.Errorf("left behind: %q", left)
	}
}

func removeLeftovers(t *testing.T, url string) {
	t.Helper()
	if r, err := matrix.Remove(t.Context(), mt.Resources(t), url, true, false); err != nil || r.Objects == 0 {
		t.Fatalf("removed %d leftovers: %v", r.Objects, err)
	}
}
