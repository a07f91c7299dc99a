package inplace

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

// Missing returns those of some ascending rows that hold no values: the diagonal
// entry is not finite, or none of the others is. PLINK and NumPy write the first kind
// for a variant that does not vary, and R writes the second, with a 1 on the diagonal.
//
// It reads the diagonal and one row that has values. Only the rows at which that one
// has gaps can be of the second kind, so it then reads those.
func (f File) Missing(ctx context.Context, c *bucket.Client, limits budget.Reads, rows []int, progress func(done, total int64)) ([]int, error) {
	f.unchecked = true
	diagonal, err := f.ReadDiagonal(ctx, c, limits, rows, progress)
	if err != nil {
		return nil, err
	}
	var missing, rest []int
	for k, i := range rows {
		if vec.Finite(diagonal[k]) {
			rest = append(rest, i)
		} else {
			missing = append(missing, i)
		}
	}
	if len(rest) < 2 {
		return missing, nil
	}
	blocks, err := f.Blocks(c, limits)
	if err != nil {
		return nil, err
	}
	empty, err := emptyRows(ctx, source.Submatrix(blocks, rest))
	for _, k := range empty {
		missing = append(missing, rest[k])
	}
	slices.Sort(missing)
	return missing, err
}

// emptyRows returns the rows that have no finite entry off the diagonal.
func emptyRows(ctx context.Context, s source.Source) ([]int, error) {
	n := s.Layout().N
	suspects, err := gapsOfARow(ctx, s)
	if err != nil || len(suspects) == 0 {
		return nil, err
	}
	filled := make([]atomic.Bool, n)
	err = s.Rows(ctx, source.Query{Rows: suspects, Hi: n, Once: true}, func(t source.Tile) error {
		for k, v := range t.Rows {
			i := suspects[t.At+k]
			for j := range v.Len() {
				if t.Col+j != i && vec.Finite(v.At(j)) {
					filled[i].Store(true)
					break
				}
			}
		}
		return nil
	})
	return slices.DeleteFunc(suspects, func(i int) bool { return filled[i].Load() }), err
}

// gapsOfARow finds a row with a finite entry off the diagonal, and returns the columns
// of its other entries that are not finite. It starts from the last row, which a
// triangle has in one piece. If no row has such an entry, it returns all.
func gapsOfARow(ctx context.Context, s source.Source) ([]int, error) {
	n := s.Layout().N
	row := vec.Make(n, 8)
	for i := n - 1; i >= 0; i-- {
		if err := source.Copy(ctx, s, source.Query{Rows: []int{i}, Hi: n, Once: true}, []block.Values{row}); err != nil {
			return nil, err
		}
		var gaps []int
		for j, x := range row.F64 {
			if !vec.Finite(x) {
				gaps = append(gaps, j)
			}
		}
		if len(gaps) < n-1 {
			return gaps, nil
		}
	}
	return source.Span(0, n), nil
}
