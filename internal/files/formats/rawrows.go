package formats

import (
	"context"
	"fmt"
	"slices"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/files/formats/stage"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// Rows that lie within maxRowGap of each other share a request of up to maxRowBatch.
const (
	maxRowGap   = 256 * size.KiB
	maxRowBatch = 4 * size.MiB
)

// eachRow visits some rows of a layout in order. columns returns the stored columns
// that are wanted of a row, of which there is one at least. visit may change the values.
func (o *opener) eachRow(ctx context.Context, l rawfile.Layout, rows Range, columns func(row int) Range, visit func(row int, values []float64) error) error {
	place := func(row int) (part int, from, to int64) {
		part, from = l.Locate(row, columns(row).Lo)
		return part, from, from + int64(columns(row).Len()*l.Elem.Size())
	}
	var raw []byte
	var values []float64
	for row := rows.Lo; row < rows.Hi; {
		part, from, to := place(row)
		end := row + 1
		for ; end < rows.Hi; end++ {
			p, next, after := place(end)
			if p != part || next-to > maxRowGap || after-from > maxRowBatch {
				break
			}
			to = after
		}
		b, key, err := o.client.OpenFile(l.Parts[part].URL)
		if err != nil {
			return err
		}
		raw = slices.Grow(raw[:0], int(to-from))[:to-from]
		if err := b.ReadAt(ctx, bucket.Range{Key: key, Offset: from, Version: l.Parts[part].Version}, raw); err != nil {
			return err
		}
		for ; row < end; row++ {
			_, at, _ := place(row)
			values = slices.Grow(values[:0], columns(row).Len())[:columns(row).Len()]
			l.Elem.Decode(values, raw[at-from:])
			if err := visit(row, values); err != nil {
				return err
			}
		}
	}
	return nil
}

// reserveWindow starts a temporary file for the rows in range of a source of order whole.
func (o *opener) reserveWindow(format string, whole int, shape rawfile.Shape, elem rawfile.Elem) (Range, error) {
	if whole < 1 || whole > rawfile.MaxN {
		return Range{}, fmt.Errorf("n = %d is outside the limits, 1 to %d", whole, rawfile.MaxN)
	}
	window, err := o.narrow(whole)
	if err != nil {
		return Range{}, err
	}
	if err := o.startStaging(format); err != nil {
		return Range{}, err
	}
	if need := 4 * 8 * int64(window.Len()); need > o.opt.memory() {
		return Range{}, fmt.Errorf("converting rows of %d values takes %s; %s", window.Len(), size.Decimal(need), budget.Raise(need))
	}
	return window, o.staged.Reserve(window.Len(), shape, elem)
}

// rewrite replaces the layout, which stands for a matrix of order whole, by a temporary
// lower triangle of its rows in range. fill reads the old layout, in which the window
// is given, and writes the new one. why names what cannot be read in place.
func (o *opener) rewrite(ctx context.Context, why string, whole int, fill func(from rawfile.Layout, window Range, to *stage.File) error) error {
	if err := o.adoptStaged(ctx); err != nil {
		return err
	}
	from, first, format := o.Layout, o.First, o.Format
	if old := o.staged; old != nil {
		defer old.Discard()
	}
	o.Staged = false
	window, err := o.reserveWindow(format+" "+why, whole, rawfile.Lower, from.Elem)
	if err != nil {
		return err
	}
	o.Format, o.Transposed = format, false
	if err := fill(from, Range{window.Lo - first, window.Hi - first}, o.staged); err != nil {
		return err
	}
	return o.adoptStaged(ctx)
}

// addDiagonal makes a matrix of order n from the entries below its diagonal. They are
// a layout of order n, whose diagonal is ignored, or a triangle of order n - 1.
func (o *opener) addDiagonal(ctx context.Context, n int, diagonal float64) error {
	return o.rewrite(ctx, "without its diagonal", n, func(from rawfile.Layout, w Range, to *stage.File) error {
		shift := n - from.N
		scratch, err := to.WriteRow(0, 0, []float64{diagonal}, nil)
		if err != nil {
			return err
		}
		left := func(row int) Range { return Range{w.Lo, row + shift} }
		return o.eachRow(ctx, from, Range{w.Lo + 1 - shift, w.Hi - shift}, left, func(row int, values []float64) (err error) {
			o.opt.progress(int64(len(values)+1), int64(w.Len()))
			scratch, err = to.WriteRow(row+shift-w.Lo, 0, append(values, diagonal), scratch)
			return err
		})
	})
}
