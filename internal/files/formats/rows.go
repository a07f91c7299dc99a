package formats

import (
	"cmp"
	"context"
	"fmt"

	"github.com/gramstore/gramstore/internal/base/fault"
)

// Range is the rows from Lo up to Hi. A Hi of 0 stands for the end of the matrix.
type Range struct{ Lo, Hi int }

// Len returns the number of rows, once Hi is known.
func (r Range) Len() int { return r.Hi - r.Lo }

// String gives the range as --range takes it.
func (r Range) String() string {
	if r.Hi == 0 {
		return fmt.Sprintf("%d:", r.Lo)
	}
	return fmt.Sprintf("%d:%d", r.Lo, r.Hi)
}

// In returns the range within a matrix of order n, or fails if it does not lie there.
func (r Range) In(n int) (Range, error) {
	in := Range{r.Lo, cmp.Or(r.Hi, n)}
	if in.Lo < 0 || in.Len() < 1 || in.Hi > n {
		return Range{}, fault.Invalid("--range %v does not lie in the matrix, whose rows are 0:%d", r, n)
	}
	return in, nil
}

// Selection chooses a principal submatrix: the rows that all of its parts allow.
// Indices count from 0 in the whole matrix. Open applies Range, and package
// selection the rest.
type Selection struct {
	Range Range
	// Keep and Remove list rows, unless they are nil.
	Keep, Remove []int
	// KeepFile and RemoveFile name files that list rows by index or by label.
	KeepFile, RemoveFile string
	// DropMissing leaves out the rows of NaN.
	DropMissing bool
}

// Any reports whether the selection may leave out a row.
func (s Selection) Any() bool {
	return s.Range != Range{} || s.Keep != nil || s.Remove != nil || s.KeepFile != "" || s.RemoveFile != "" || s.DropMissing
}

// narrow is for a reader that converts only the rows in range. Given the order of
// the source, it returns the rows that the layout must then hold.
func (o *opener) narrow(whole int) (Range, error) {
	window, err := o.opt.Select.Range.In(whole)
	o.Whole, o.First = whole, window.Lo
	return window, err
}

// settleRows completes what the matrix says of its rows, once its layout is known.
func (o *opener) settleRows(ctx context.Context) (err error) {
	o.Whole = cmp.Or(o.Whole, o.N)
	o.Window, err = o.opt.Select.Range.In(o.Whole)
	if err != nil {
		return err
	}
	if len(o.Labels) == o.Whole {
		o.Labels = o.Labels[o.Window.Lo:o.Window.Hi]
	}
	if o.opt.LabelFile == "" {
		return nil
	}
	labels, warnings, err := ReadLabels(ctx, o.client, o.opt, o.Whole, o.Window, o.Labels)
	o.Labels, o.Warnings = labels, append(o.Warnings, warnings...)
	return err
}
