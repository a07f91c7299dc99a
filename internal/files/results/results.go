// Package results writes factors, eigenpairs and samples in the formats that
// other tools read.
//
// Every writer streams, with extra memory that does not grow with the number of
// rows, and flushes before it returns. Where a writer takes index and labels,
// each is nil or has one element per row of m: index[i] is the row's number in
// the stored matrix (i if nil), and labels[i] is its name.
package results

import (
	"fmt"

	"gonum.org/v1/gonum/mat"
)

const bufferSize = 64 << 10

// checkRows reports an index or labels that do not match the rows.
func checkRows(rows int, index []int, labels []string) error {
	if index != nil && len(index) != rows {
		return fmt.Errorf("%d row numbers were given for %d rows", len(index), rows)
	}
	if len(labels) > 0 && len(labels) != rows {
		return fmt.Errorf("%d labels were given for %d rows", len(labels), rows)
	}
	return nil
}

func storedRow(index []int, i int) int {
	if index == nil {
		return i
	}
	return index[i]
}

// rowOf returns row i of m, in place if m allows it and otherwise in scratch.
func rowOf(m mat.Matrix, i int, scratch []float64) []float64 {
	if raw, ok := m.(mat.RawRowViewer); ok {
		return raw.RawRowView(i)
	}
	for j := range scratch {
		scratch[j] = m.At(i, j)
	}
	return scratch
}
