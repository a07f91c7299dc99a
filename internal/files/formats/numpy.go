package formats

import (
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/files/formats/npy"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// array is a .npy file with its header.
type array struct {
	*file
	npy.Header
}

func readArray(ctx context.Context, f *file, memory int64) (array, error) {
	c, err := f.open(ctx, memory, nil)
	if err != nil {
		return array{}, err
	}
	defer c.close()
	h, err := npy.ReadHeader(c)
	if err == nil && !f.compressed() && f.Size != h.Size {
		err = fmt.Errorf("the file has %d bytes, but a %v array needs %d; copy or save it again", f.Size, h, h.Size)
	}
	// A single row or column is the same in either order.
	h.Fortran = h.Fortran && len(h.Shape) == 2 && slices.Min(h.Shape) > 1
	return array{f, h}, err
}

// scan passes the values to visit in the file's order, run at a time.
func (a array) scan(ctx context.Context, memory int64, advance func(int), run int, visit func(i int, values []float64) error) error {
	c, err := a.open(ctx, memory, advance)
	if err != nil {
		return err
	}
	defer c.close()
	wrongSize := func(than string) error {
		return fmt.Errorf("%s holds %s than the %d bytes that a %v array needs; copy or save it again", a.Key, than, a.Size, a.Header)
	}
	if _, err := io.CopyN(io.Discard, c, a.Offset); err != nil {
		return err
	}
	size := a.Elem.Size()
	raw, values := make([]byte, run*size), make([]float64, run)
	for i, left := 0, (a.Size-a.Offset)/int64(size); left > 0; i, left = i+1, left-int64(run) {
		n := min(int64(run), left)
		if _, err := io.ReadFull(c, raw[:n*int64(size)]); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return wrongSize("fewer")
		} else if err != nil {
			return err
		}
		a.Elem.Decode(values[:n], raw)
		if err := visit(i, values[:n]); err != nil {
			return err
		}
	}
	extra, err := io.Copy(io.Discard, io.LimitReader(c, 1))
	if extra > 0 {
		return wrongSize("more")
	}
	return err
}

// openNPY joins bands of rows.
func (o *opener) openNPY(ctx context.Context, files []*file) error {
	o.sources = inNumberOrder(files)
	var bands []array
	rows, raw := 0, true
	for _, f := range o.sources {
		a, err := readArray(ctx, f, o.opt.memory())
		switch {
		case err != nil:
			return about(f.url(), err)
		case len(a.Shape) != 2 || len(files) == 1 && a.Shape[0] != a.Shape[1]:
			return fmt.Errorf("%s holds a %v array, not a square matrix; name all of its row parts, or use gramstore kernel for points", f.url(), a.Header)
		case a.Shape[1] < 1 || slices.Max(a.Shape) > rawfile.MaxN:
			return fmt.Errorf("%s holds a %v array, but n must be from 1 to %d", f.url(), a.Header, rawfile.MaxN)
		case len(bands) > 0 && (a.Shape[1] != o.N || a.Elem != o.Elem):
			return fmt.Errorf("%s holds a %v array and %s a %v one; row parts need the same columns and type", f.url(), a.Header, bands[0].url(), bands[0].Header)
		case a.Shape[0] == 0:
			continue
		}
		o.N, o.Elem, o.Parts = a.Shape[1], a.Elem, append(o.Parts, f.part(a.Offset, rows))
		bands, rows = append(bands, a), rows+a.Shape[0]
		raw = raw && !f.compressed() && (!a.Fortran || a.Shape[0] == o.N)
	}
	if rows != o.N || rows == 0 {
		return fmt.Errorf("the parts have %d rows in all, but %d columns%s; name each row part once", rows, o.N, gapIn(o.sources))
	}
	o.Format, o.Shape, o.Precision = "NumPy", rawfile.Square, o.Elem.Epsilon()
	if raw {
		o.Transposed = bands[0].Fortran
		return nil
	}
	return o.stageNPY(ctx, bands)
}

func (o *opener) stageNPY(ctx context.Context, bands []array) error {
	if err := o.startStaging("NumPy, compressed or in Fortran-order parts,"); err != nil {
		return err
	}
	o.Format = "NumPy"
	if need := 4 * 8 * int64(o.N); need > o.opt.memory() {
		return fmt.Errorf("converting rows of %d values takes %s; %s", o.N, size.Decimal(need), budget.Raise(need))
	}
	if err := o.staged.Reserve(o.N, rawfile.Square, o.Elem); err != nil {
		return err
	}
	advance := meter(o.sources, o.opt)
	var scratch []byte
	for k, a := range bands {
		top, run := o.Parts[k].FirstRow, o.N
		visit := func(i int, values []float64) (err error) {
			scratch, err = o.staged.WriteRow(top+i, 0, values, scratch)
			return err
		}
		if a.Fortran {
			run = a.Shape[0]
			columns, err := o.staged.Columns(top, top+run)
			if err != nil {
				return err
			}
			visit = func(_ int, values []float64) error { return columns.Put(ctx, values) }
		}
		if err := a.scan(ctx, o.opt.memory(), advance, run, visit); err != nil {
			return err
		}
	}
	return nil
}

var digits = regexp.MustCompile(`\d+`)

// numbersOf returns the numbers in each name, or nil if the names differ in
// anything else.
func numbersOf(files []*file) map[*file][]int {
	numbers := map[*file][]int{}
	pattern := digits.ReplaceAllString(files[0].url(), "0")
	for _, f := range files {
		if digits.ReplaceAllString(f.url(), "0") != pattern {
			return nil
		}
		for _, run := range digits.FindAllString(f.url(), -1) {
			n, _ := strconv.Atoi(run) // saturates
			numbers[f] = append(numbers[f], n)
		}
	}
	return numbers
}

// inNumberOrder puts part 10 after part 9, which a glob does not. Files with
// unrelated names keep their order.
func inNumberOrder(files []*file) []*file {
	numbers := numbersOf(files)
	return slices.SortedStableFunc(slices.Values(files), func(a, b *file) int { return slices.Compare(numbers[a], numbers[b]) })
}

// gapIn points out where sorted files that count up by one skip a number.
func gapIn(files []*file) string {
	const maxGap = 10 // larger steps are more likely row numbers
	numbers := numbersOf(files)
	for i := 1; i < len(files); i++ {
		for k, n := range numbers[files[i]] {
			if before := numbers[files[i-1]][k]; n-before > 1 && n-before < maxGap {
				return fmt.Sprintf(" (part %d, after %s, is missing)", before+1, files[i-1].Key)
			}
		}
	}
	return ""
}
