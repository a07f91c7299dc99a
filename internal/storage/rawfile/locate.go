package rawfile

import (
	"errors"
	"fmt"
	"sort"
)

// MaxN is the largest order of a matrix. Every byte offset then fits an int64.
const MaxN = 100_000_000

// Before returns the number of places that precede a row of an n x n matrix.
// Before(n, n) counts them all.
func (s Shape) Before(n, row int) int64 {
	if s == Lower {
		return int64(row) * int64(row+1) / 2
	}
	return int64(row) * int64(n)
}

// Validate reports whether the parts hold exactly the rows of the matrix, in
// order. The other methods may assume that they do.
func (l Layout) Validate() error {
	if l.N < 1 || l.N > MaxN {
		return fmt.Errorf("n = %d is outside the limits, 1 to %d", l.N, MaxN)
	}
	if err := l.Elem.Validate(); err != nil {
		return err
	}
	if l.Shape != Square && l.Shape != Lower && l.Shape != LowerPadded {
		return fmt.Errorf("unknown shape %.20q", string(l.Shape))
	}
	if len(l.Parts) == 0 {
		return errors.New("no file holds the matrix")
	}
	if first := l.Parts[0]; first.FirstRow != 0 {
		return fmt.Errorf("the first part, %s, starts at row %d instead of 0", first.URL, first.FirstRow)
	}
	for i, p := range l.Parts {
		end := l.N
		if i+1 < len(l.Parts) {
			end = l.Parts[i+1].FirstRow
		}
		switch {
		case p.URL == "":
			return fmt.Errorf("part %d names no file", i)
		case end <= p.FirstRow || end > l.N:
			return fmt.Errorf("the parts are out of order: %s runs from row %d to row %d of %d", p.URL, p.FirstRow, end, l.N)
		case p.Offset < 0 || p.Offset > p.Size:
			return fmt.Errorf("the values of %s start at byte %d, outside its %d bytes", p.URL, p.Offset, p.Size)
		}
		if want := l.start(end) - l.start(p.FirstRow); p.Size-p.Offset != want {
			return fmt.Errorf("%s has %d bytes, but rows %d to %d need %d: the file is incomplete or has extra data",
				p.URL, p.Size, p.FirstRow, end-1, uint64(want)+uint64(p.Offset))
		}
	}
	return nil
}

// Locate returns the index of the part that holds an entry, and the entry's
// byte offset in that file. Above the diagonal of a Lower or LowerPadded layout
// it locates the mirror image.
func (l Layout) Locate(row, col int) (part int, offset int64) {
	if col > row && l.Shape != Square {
		row, col = col, row
	}
	part = sort.Search(len(l.Parts), func(i int) bool { return l.Parts[i].FirstRow > row }) - 1
	p := &l.Parts[part]
	return part, p.Offset + l.start(row) - l.start(p.FirstRow) + int64(col)*int64(l.Elem.Size())
}

// Bytes returns the size of all rows, with their padding and without headers.
func (l Layout) Bytes() int64 { return l.start(l.N) }

func (l Layout) start(row int) int64 { return l.Shape.Before(l.N, row) * int64(l.Elem.Size()) }
