package formats

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/files/formats/npy"
	"github.com/gramstore/gramstore/internal/files/formats/table"
	"github.com/gramstore/gramstore/internal/files/formats/text"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// Points are N points of D finite coordinates.
type Points struct {
	N, D   int
	Values []float64 // row-major
	// Columns is nil or names every coordinate.
	Columns []string
	// Labels is nil or names every point.
	Labels   []string
	Warnings []string
}

// ReadPoints reads a .npy array of one or two dimensions, or the numeric
// columns of delimited text. Columns of text are skipped with a warning; a
// column of numbers with a gap in it is an error.
func ReadPoints(ctx context.Context, c *bucket.Client, url string, opt Options) (*Points, error) {
	p, err := readPoints(ctx, c, url, opt)
	if err != nil {
		return nil, about(url, err)
	}
	return &p, nil
}

func readPoints(ctx context.Context, c *bucket.Client, url string, opt Options) (p Points, err error) {
	f, err := statFile(ctx, c, url)
	if err != nil {
		return p, err
	}
	raw, decoded, err := f.peek(ctx, opt.memory())
	if err != nil {
		return p, err
	}
	if bytes.HasPrefix(raw, []byte(npy.Magic)) || hasExtension(f.Key, ".npy") {
		return readArrayPoints(ctx, f, opt)
	}
	if err := refuseBinary(raw, decoded); err != nil {
		return p, err
	}
	err = readTable(ctx, []*file{f}, opt, func(r *table.Reader) error {
		points, err := r.Points(opt.memory())
		p = Points(points)
		return err
	})
	return p, err
}

func readArrayPoints(ctx context.Context, f *file, opt Options) (p Points, err error) {
	a, err := readArray(ctx, f, opt.memory())
	if err != nil {
		return p, err
	}
	if len(a.Shape) < 1 || len(a.Shape) > 2 || slices.Min(a.Shape) < 1 {
		return p, fmt.Errorf("the file holds a %v array; save one row of numbers for each point", a.Header)
	}
	if p.N, p.D = a.Shape[0], 1; len(a.Shape) == 2 {
		p.D = a.Shape[1]
	}
	if opt.Admit != nil {
		if err := opt.Admit(p.N, p.D); err != nil {
			return p, err
		}
	}
	if need := 8 * min(int64(p.N*p.D), 1<<56); need > opt.memory() {
		return p, fmt.Errorf("a %v array takes %s in memory; %s", a.Header, size.Decimal(need), budget.Raise(need))
	}
	const run = 8 << 10
	p.Values = make([]float64, p.N*p.D)
	err = a.scan(ctx, opt.memory(), meter([]*file{f}, opt), run, func(i int, values []float64) error {
		for k, v := range values {
			at := i*run + k
			if a.Fortran {
				at = at%p.N*p.D + at/p.N
			}
			if math.IsNaN(v) || math.IsInf(v, 0) {
				return fmt.Errorf("the value at row %d, column %d is %v; fill in or remove missing and infinite values", at/p.D, at%p.D, v)
			}
			p.Values[at] = v
		}
		return nil
	})
	return p, err
}

// ReadVector reads a .npy vector, or one number a line. The lines may have
// labels, and the numbers may also stand in one row. Titles are skipped without
// a warning, so the caller must check the length.
func ReadVector(ctx context.Context, c *bucket.Client, url string, opt Options) ([]float64, error) {
	p, err := ReadPoints(ctx, c, url, opt)
	if err != nil {
		return nil, err
	}
	if p.D > 1 && p.N > 1 {
		return nil, fmt.Errorf("%s has %d rows of %d numbers; write one number a line, and pass --decimal , for decimal commas", url, p.N, p.D)
	}
	return p.Values, nil
}

// ReadList returns the trimmed fields of each line that is neither blank nor a
// "# " comment, and fails if there is none. A line is split at its tabs if it
// has any, else at its commas or semicolons, else at its spaces, and never
// inside quotes. Below a PLINK header, rows are cut down to FID and IID. Fields
// are decoded as labels are, so equal names compare equal.
func ReadList(ctx context.Context, c *bucket.Client, url string) (rows [][]string, err error) {
	f, err := statFile(ctx, c, url)
	if err != nil {
		return nil, err
	}
	raw, decoded, err := f.peek(ctx, defaultMemory)
	if err != nil {
		return nil, about(url, err)
	}
	if refuseBinary(raw, decoded) != nil {
		return nil, fmt.Errorf("%s is not text; write one index or label a line", url)
	}
	err = readLines(ctx, []*file{f}, Options{}, func(lines *text.Lines) (err error) {
		rows, err = table.List(lines, defaultMemory)
		return err
	})
	return rows, about(url, err)
}
