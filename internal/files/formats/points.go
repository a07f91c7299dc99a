package formats

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/gramstore/gramstore/internal/files/formats/columnar"
	"github.com/gramstore/gramstore/internal/files/formats/libsvm"
	"github.com/gramstore/gramstore/internal/files/formats/npy"
	"github.com/gramstore/gramstore/internal/files/formats/pointset"
	"github.com/gramstore/gramstore/internal/files/formats/table"
	"github.com/gramstore/gramstore/internal/files/formats/text"
	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// Points are N points of D finite coordinates.
type Points = pointset.Points

// ReadPoints reads the rows of delimited text, LIBSVM's text, a Parquet or Arrow
// file, or a .npy or Zarr array. Unless opt.Columns says otherwise, columns of text
// and ids are skipped with a warning, and a gap in a column of numbers is an error.
func ReadPoints(ctx context.Context, c *bucket.Client, url string, opt Options) (*Points, error) {
	p, err := readPoints(ctx, c, url, opt)
	if err != nil {
		return nil, about(url, err)
	}
	return &p, nil
}

func readPoints(ctx context.Context, c *bucket.Client, url string, opt Options) (p Points, err error) {
	f, err := statFile(ctx, c, url)
	if errors.Is(err, bucket.ErrNotFound) || errors.Is(err, bucket.ErrHidden) {
		return readZarrPoints(ctx, c, url, opt, err)
	}
	if err != nil {
		return p, err
	}
	if root, ok := zarrRoot(url); ok {
		return readZarrPoints(ctx, c, root, opt, bucket.ErrNotFound)
	}
	raw, decoded, err := f.peek(ctx, opt.memory())
	switch {
	case err != nil:
		return p, err
	case bytes.HasPrefix(raw, []byte(npy.Magic)) || hasExtension(f.Key, ".npy"):
		return readArrayPoints(ctx, f, opt)
	case (columnar.IsParquet(raw) || columnar.IsArrow(raw)) && f.compressed():
		return p, errors.New("the file is Parquet or Arrow inside gzip or zstd; decompress it")
	case columnar.IsParquet(raw):
		return columnar.Parquet(f.readerAt(ctx, opt), f.Size, opt.Columns, opt.memory())
	case columnar.IsArrow(raw):
		return columnar.Arrow(f.readerAt(ctx, opt), f.Size, opt.Columns, opt.memory())
	case opt.Delimiter == 0 && libsvm.Detect(decoded):
		return readSparsePoints(ctx, f, opt)
	}
	if err := refuseBinary(raw, decoded); err != nil {
		return p, err
	}
	err = readTable(ctx, []*file{f}, opt, func(r *table.Reader) (err error) {
		p, err = r.Points(opt.Columns, opt.memory())
		return err
	})
	return p, err
}

func readSparsePoints(ctx context.Context, f *file, opt Options) (p Points, err error) {
	var shape libsvm.Shape
	err = readLines(ctx, []*file{f}, opt, func(lines *text.Lines) (err error) {
		shape, err = libsvm.Measure(lines)
		return err
	})
	if err != nil {
		return p, err
	}
	err = readLines(ctx, []*file{f}, opt, func(lines *text.Lines) (err error) {
		p, err = libsvm.Points(lines, shape, opt.Columns, opt.memory())
		return err
	})
	return p, err
}

// readerAtFunc is a function as an io.ReaderAt.
type readerAtFunc func(p []byte, offset int64) (int, error)

func (f readerAtFunc) ReadAt(p []byte, offset int64) (int, error) { return f(p, offset) }

// readerAt returns the stored bytes of a file. The caller stays within its size.
func (f *file) readerAt(ctx context.Context, opt Options) io.ReaderAt {
	advance := meter([]*file{f}, opt)
	return readerAtFunc(func(p []byte, offset int64) (int, error) {
		if err := f.readAt(ctx, offset, p); err != nil {
			return 0, err
		}
		advance(len(p))
		return len(p), nil
	})
}

// ReadVector reads a .npy vector, or one number a line. The lines may have
// labels, and the numbers may also stand in one row. Titles are skipped without
// a warning, so the caller must check the length.
func ReadVector(ctx context.Context, c *bucket.Client, url string, opt Options) ([]float64, error) {
	opt.Columns.Fixed = true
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
