package fault

import (
	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/store/block"
)

// CheckEntries validates a caller's query for entries of an n x n matrix.
func CheckEntries(n int, at []block.Pair, dst []float64) error {
	if len(dst) != len(at) {
		return Invalid("%d entries were asked for, but dst has room for %d", len(at), len(dst))
	}
	for _, p := range at {
		if min(p.Row, p.Col) < 0 || max(p.Row, p.Col) >= n {
			return Invalid("entry (%d, %d) is outside the %d x %d matrix", p.Row, p.Col, n, n)
		}
	}
	return nil
}

// CheckRange validates a caller's rows and columns of an n x n matrix.
func CheckRange(n int, rows []int, lo, hi int) error {
	if lo < 0 || lo > hi || hi > n {
		return Invalid("columns %d to %d are outside the %d x %d matrix", lo, hi-1, n, n)
	}
	for _, i := range rows {
		if i < 0 || i >= n {
			return Invalid("row %d is outside the %d x %d matrix", i, n, n)
		}
	}
	return nil
}

// CheckRows is CheckRange for a query whose answer goes to dst.
func CheckRows(n int, rows []int, lo, hi int, dst *mat.Dense) error {
	if err := CheckRange(n, rows, lo, hi); err != nil {
		return err
	}
	r, c := 0, 0
	if dst != nil {
		r, c = dst.Dims()
	}
	if len(rows) > 0 && hi > lo && (r != len(rows) || c != hi-lo) {
		return Invalid("%d x %d entries were asked for, but dst is %d x %d", len(rows), hi-lo, r, c)
	}
	return nil
}
