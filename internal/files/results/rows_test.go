package results_test

import (
	"bytes"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/files/results"
)

func TestRowsOnBothSidesOfTheSpill(t *testing.T) {
	const cols, batch = 2, 1024
	for _, count := range []int{1, 65535, 65536, 65537, 140_000} {
		want, rows := mat.NewDense(count, cols, nil), &results.Rows{Cols: cols, TempDir: t.TempDir()}
		want.Apply(func(i, j int, _ float64) float64 { return float64(cols*i + j) }, want)
		for lo := 0; lo < count; lo += batch {
			if err := rows.Add(want.RawMatrix().Data[cols*lo : cols*min(count, lo+batch)]); err != nil {
				t.Fatal(err)
			}
		}
		var file, wantFile bytes.Buffer
		if err := rows.NPY(&file, false); err != nil || results.NPY(&wantFile, want) != nil || !bytes.Equal(file.Bytes(), wantFile.Bytes()) {
			t.Errorf("the file of %d rows differs: %v", count, err)
		}
		if got, err := rows.Dense(); err != nil || !mat.Equal(got, want) {
			t.Errorf("the matrix of %d rows differs: %v", count, err)
		}
		rows.Close()
	}
}
