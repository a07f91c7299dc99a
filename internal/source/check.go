package source

import (
	"fmt"

	"gonum.org/v1/gonum/mat"
)

// CheckEntries validates a caller's query for entries of an n x n matrix.
func CheckEntries[P ~struct{ Row, Col int }](n int, at []P, dst []float64) error {
	if len(dst) != len(at) {
		return fmt.Errorf("%d entries were asked for, but dst has room for %d", len(at), len(dst))
	}
	for _, q := range at {
		if p := Pair(q); min(p.Row, p.Col) < 0 || max(p.Row, p.Col) >= n {
			return fmt.Errorf("entry (%d, %d) is outside the %d x %d matrix", p.Row, p.Col, n, n)
		}
	}
	return nil
}

// CheckRows validates a caller's query for rows of an n x n matrix.
func CheckRows(n int, rows []int, lo, hi int, dst *mat.Dense) error {
	if lo < 0 || lo > hi || hi > n {
		return fmt.Errorf("columns %d to %d are outside the %d x %d matrix", lo, hi-1, n, n)
	}
	for _, i := range rows {
		if i < 0 || i >= n {
			return fmt.Errorf("row %d is outside the %d x %d matrix", i, n, n)
		}
	}
	r, c := 0, 0
	if dst != nil {
		r, c = dst.Dims()
	}
	if len(rows) > 0 && hi > lo && (r != len(rows) || c != hi-lo) {
		return fmt.Errorf("%d x %d entries were asked for, but dst is %d x %d", len(rows), hi-lo, r, c)
	}
	return nil
}
