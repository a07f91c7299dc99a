package formats

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/files/formats/pointset"
	"github.com/gramstore/gramstore/internal/files/formats/zarr"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// arrayBuilder chooses among the columns of an array, and makes room for its points.
// The reader needs extra bytes beside them.
func arrayBuilder(rows, cols int, extra int64, opt Options) (*pointset.Builder, error) {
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
	var extra int64
	if a.Fortran {
		extra = int64(min(8*float64(rows)*float64(cols), 1<<59))
	}
	b, err := arrayBuilder(rows, cols, extra, opt)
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

// readZarrPoints reads the rows of a Zarr array. If there is none, it returns absent.
func readZarrPoints(ctx context.Context, c *bucket.Client, url string, opt Options, absent error) (Points, error) {
	root, err := c.Open(url)
	if err != nil {
		return Points{}, absent
	}
	a, err := zarr.Open(ctx, root)
	if errors.Is(err, bucket.ErrNotFound) {
		err = absent
	}
	if err != nil {
		return Points{}, err
	}
	rows, cols := a.Shape()
	b, err := arrayBuilder(rows, cols, a.BandBytes(), opt)
	if err != nil {
		return Points{}, err
	}
	warnings, err := a.ReadRows(ctx, opt.memory(), opt.progress, func(values []float64) error { return addRows(b, values, cols) })
	if err != nil {
		return Points{}, err
	}
	for _, warning := range warnings {
		b.Warn("%s", warning)
	}
	for _, key := range a.Hidden {
		b.Warn("%s", hiddenWarning(root.URL(key)))
	}
	return b.Finish()
}
