package formats

import (
	"context"
	"fmt"
	"slices"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/files/formats/pointset"
)

// arrayBuilder chooses among the columns of an array, and makes room for its points.
// With whole, the reader needs room for the array as well.
func arrayBuilder(rows, cols int, whole bool, opt Options) (*pointset.Builder, error) {
	const columnBytes = 128
	if need := columnBytes * min(int64(cols), 1<<48); need > opt.memory() {
		return nil, fmt.Errorf("rows of %d values take %s in memory; %s", cols, size.Decimal(need), budget.Raise(need))
	}
	b, err := pointset.NewBuilder(make([]pointset.Column, cols), opt.Columns, opt.memory())
	if err != nil {
		return nil, err
	}
	if opt.Admit != nil {
		if err := opt.Admit(rows, len(b.Features)); err != nil {
			return nil, err
		}
	}
	var extra int64
	if whole {
		extra = int64(min(8*float64(rows)*float64(cols), 1<<59))
	}
	return b, b.Reserve(rows, extra)
}

// addRows adds the rows that lie end to end in values.
func addRows(b *pointset.Builder, values []float64, cols int) error {
	for row := range slices.Chunk(values, cols) {
		if err := b.AddRow(row); err != nil {
			return err
		}
	}
	return nil
}

func readArrayPoints(ctx context.Context, f *file, opt Options) (Points, error) {
	a, err := readArray(ctx, f, opt.memory())
	if err != nil {
		return Points{}, err
	}
	if len(a.Shape) < 1 || len(a.Shape) > 2 || slices.Min(a.Shape) < 1 {
		return Points{}, fmt.Errorf("the file holds a %v array; save one row of numbers for each point", a.Header)
	}
	rows, cols := a.Shape[0], 1
	if len(a.Shape) == 2 {
		cols = a.Shape[1]
	}
	b, err := arrayBuilder(rows, cols, a.Fortran, opt)
	if err != nil {
		return Points{}, err
	}
	run := max(1, 8<<10/cols) * cols
	visit := func(_ int, values []float64) error { return addRows(b, values, cols) }
	var transposed []float64
	if a.Fortran {
		transposed = make([]float64, rows*cols)
		visit = func(i int, values []float64) error {
			for k, v := range values {
				col, row := (i*run+k)/rows, (i*run+k)%rows
				transposed[row*cols+col] = v
			}
			return nil
		}
	}
	if err := a.scan(ctx, opt.memory(), meter([]*file{f}, opt), run, visit); err != nil {
		return Points{}, err
	}
	if err := addRows(b, transposed, cols); err != nil {
		return Points{}, err
	}
	return b.Finish()
}
