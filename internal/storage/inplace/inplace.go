// Package inplace presents the raw files of a matrix as blocks, so that they
// are read through the same cache and coordinator as a stored matrix. The files
// carry no checksums: what can be checked, on every fetch, is that they have not
// changed, that the values are finite, and that the diagonal is the known one.
package inplace

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"sort"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/source/price"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
	"github.com/gramstore/gramstore/store/block"
)

// File is a matrix in raw files, with what is known of it.
type File struct {
	Layout rawfile.Layout
	// Precision is the relative rounding error of the values.
	Precision float64
	// Diagonal, if known, is compared with every diagonal entry fetched.
	Diagonal []float64
	// Transposed says that the files hold columns, which matters to messages.
	Transposed bool
	// First and N, if N is not 0, make the matrix a window of the layout: its rows and
	// columns from First on. The other fields count from there.
	First, N int
	// Kept, if not nil, lists the ascending rows that matter. The other rows and
	// columns read as zeros, whatever the files hold. With Compact, Open leaves them out.
	Kept    []int
	Compact bool

	unchecked bool // values need not be finite
}

// Order returns the number of rows in the window.
func (f File) Order() int { return cmp.Or(f.N, f.Layout.N) }

// reader is a block.Reader over a File.
type reader struct {
	File
	grid    block.Grid
	buckets []bucket.Bucket
	keys    []string
	kept    []bool // by row, or nil for all
}

func (f File) reader(c *bucket.Client) (*reader, error) {
	const blockBytes = 64 * size.KiB
	n := f.Order()
	r := &reader{File: f, grid: block.Grid{N: n, Rows: 1, Cols: min(n, blockBytes/f.Layout.Elem.Size()), Lower: f.Layout.Shape != rawfile.Square}}
	if f.Kept != nil {
		r.kept = make([]bool, n)
		for _, i := range f.Kept {
			r.kept[i] = true
		}
	}
	for _, p := range f.Layout.Parts {
		b, key, err := c.OpenFile(p.URL)
		if err != nil {
			return nil, err
		}
		r.buckets, r.keys = append(r.buckets, b), append(r.keys, key)
	}
	return r, nil
}

func (f File) coordinate(blocks block.Reader, limits budget.Reads) (source.Blocks, error) {
	s, err := source.OpenBlocks(blocks, f.Scale(limits))
	s.Transposed = f.Transposed
	return s, err
}

// Scale leaves room for the decoded copy of values that cannot be viewed as
// they are.
func (f File) Scale(limits budget.Reads) budget.Reads {
	if !f.native() {
		limits.InFlight /= int64(1 + 8/f.Layout.Elem.Size())
	}
	return limits
}

func (f File) native() bool {
	return f.Layout.Elem == rawfile.Float32 || f.Layout.Elem == rawfile.Float64
}

// Open returns the matrix as a source. It reads nothing.
func (f File) Open(c *bucket.Client, limits budget.Reads) (source.Source, error) {
	blocks, err := f.Blocks(c, limits)
	if f.Compact && f.Kept != nil {
		return source.Submatrix(blocks, f.Kept), err
	}
	return blocks, err
}

// Blocks is Open for the whole window, whatever Compact says.
func (f File) Blocks(c *bucket.Client, limits budget.Reads) (source.Blocks, error) {
	r, err := f.reader(c)
	if err != nil {
		return source.Blocks{}, err
	}
	return f.coordinate(r, limits)
}

// Reader returns the matrix as blocks. It reads nothing.
func (f File) Reader(c *bucket.Client) (block.Reader, error) { return f.reader(c) }

func (r *reader) Format() block.Format {
	return block.Format{Grid: r.grid, Width: r.Layout.Elem.Size(), Narrow: r.Layout.Elem.Narrow(), Precision: r.Precision,
		RequestBytes: price.Request(bucket.IsRemote(r.Layout.Parts[0].URL))}
}

func (r *reader) Locate(id block.ID) block.Extent {
	row, col, _, cols := r.grid.Bounds(id)
	return r.extent(row, col, cols)
}

func (r *reader) extent(row, col, cols int) block.Extent {
	part, offset := r.Layout.Locate(r.First+row, r.First+col)
	return block.Extent{Object: part, Offset: offset, Length: int64(cols * r.Layout.Elem.Size())}
}

func (r *reader) Read(ctx context.Context, runs []block.Run, buf []byte, use block.Use) error {
	return r.read(ctx, runs, buf, use, r.grid.Bounds)
}

func (r *reader) read(ctx context.Context, runs []block.Run, buf []byte, use block.Use, bounds func(block.ID) (row, col, rows, cols int)) error {
	object := runs[0].Object
	part := r.Layout.Parts[object]
	route := bucket.Route{Key: r.keys[object], Version: part.Version, Pieces: make([]bucket.Piece, len(runs))}
	for k, run := range runs {
		route.Pieces[k] = bucket.Piece{Offset: run.Offset, Length: run.Length}
	}
	route.Use = func(k int, p []byte) error {
		values := make([]block.Values, len(runs[k].IDs))
		for b, id := range runs[k].IDs {
			row, col, _, cols := bounds(id)
			e := r.extent(row, col, cols)
			values[b] = r.decode(p[e.Offset-runs[k].Offset:][:e.Length])
			r.mask(row, col, values[b])
			if err := r.check(row, col, values[b]); err != nil {
				return err
			}
		}
		return use(k, values)
	}
	return explain(part, r.buckets[object].Walk(ctx, route, buf))
}

func (r *reader) decode(raw []byte) block.Values {
	if r.native() {
		return vec.View(raw, r.Layout.Elem.Size())
	}
	v := vec.Make(len(raw)/r.Layout.Elem.Size(), 8)
	r.Layout.Elem.Decode(v.F64, raw)
	return v
}

// mask zeroes the values of rows and columns that are not kept.
func (r *reader) mask(row, col int, v block.Values) {
	if r.kept == nil {
		return
	}
	for k, kept := range r.kept[col:][:v.Len()] {
		if !kept || !r.kept[row] {
			v.Set(k, 0)
		}
	}
}

// number returns the number that a kept row has in the source that Open returns.
func (r *reader) number(row int) int {
	if r.Compact && r.Kept != nil {
		return sort.SearchInts(r.Kept, row)
	}
	return row
}

func (r *reader) check(row, col int, v block.Values) error {
	if r.unchecked {
		return nil
	}
	if k := vec.FirstNonFinite(v); k >= 0 {
		i, j := r.number(row), r.number(col+k)
		if r.Transposed {
			i, j = j, i
		}
		return fault.NonFinite(i, j, v.At(k))
	}
	if r.Diagonal == nil {
		return nil
	}
	want := r.Diagonal[row]
	if k := row - col; k >= 0 && k < v.Len() && math.Abs(v.At(k)-want) > max(1e-5, 4*r.Precision)*math.Abs(want) {
		return &fault.EntryError{Row: row, Col: row, What: fmt.Sprintf("the file has %.9g", v.At(k)),
			After: fmt.Sprintf(", but the attached diagonal says %.9g; attach it again without --diagonal", want)}
	}
	if want == 0 && vec.SumSquares(v) > 0 {
		return fault.ZeroDiagonal(row)
	}
	return nil
}

func explain(part rawfile.Part, err error) error {
	switch {
	case errors.Is(err, bucket.ErrChanged), errors.Is(err, bucket.ErrShort):
		return fmt.Errorf("the source %s has %w; run the command, or attach it, again", part.URL, bucket.ErrChanged)
	case errors.Is(err, bucket.ErrNotFound):
		return fmt.Errorf("the source %s is gone (%w); put it back, or attach it from its new place", part.URL, bucket.ErrNotFound)
	}
	return err
}

// Warnings names the files whose replacement could go unnoticed.
func (f File) Warnings() (warnings []string) {
	for _, p := range f.Layout.Parts {
		switch {
		case p.Version == "":
			warnings = append(warnings, p.URL+" was attached by its size alone, so a replacement may go unnoticed; attach it again")
		case !bucket.Pinned(p.Version):
			warnings = append(warnings, bucket.Unpinned(p.URL))
		}
	}
	return warnings
}

// CheckPins makes sure that the files are the versions that the layout names.
func (f File) CheckPins(ctx context.Context, c *bucket.Client) error {
	for _, p := range f.Layout.Parts {
		b, key, err := c.OpenFile(p.URL)
		if err != nil {
			return err
		}
		info, err := b.Stat(ctx, key)
		if err == nil && !info.Is(p.Size, p.Version) {
			err = bucket.ErrChanged
		}
		if err != nil {
			return explain(p, err)
		}
	}
	return nil
}
