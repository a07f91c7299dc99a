package formats

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"path"
	"slices"
	"sort"
	"strings"

	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/files/formats/npy"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// rawElem returns the type that --raw names: as in float32, or as NumPy does, as in >f4.
func rawElem(name string) (rawfile.Elem, error) {
	elem, named := map[string]rawfile.Elem{"float16": "<f2", "float32": rawfile.Float32, "float64": rawfile.Float64}[name]
	if !named {
		elem = rawfile.Elem(name)
	}
	if elem.Validate() != nil {
		return "", fmt.Errorf("--raw is %q, but should be float16, float32, float64, or a NumPy type such as >f8", name)
	}
	return elem, nil
}

// fitSize returns the layout of a shape and type that comes closest to size bytes.
func fitSize(shape rawfile.Shape, elem rawfile.Elem, size int64) (l rawfile.Layout, exact bool) {
	entries := float64(size) / float64(elem.Size())
	n := math.Sqrt(entries)
	if shape == rawfile.Lower {
		n = (math.Sqrt(8*entries+1) - 1) / 2
	}
	l = rawfile.Layout{N: int(min(max(math.Round(n), 1), rawfile.MaxN)), Shape: shape, Elem: elem}
	return l, l.Bytes() == size
}

func describe(l rawfile.Layout) string {
	shape := "square"
	if l.Shape == rawfile.Lower {
		shape = "triangle"
	}
	return fmt.Sprintf("a float%d %s of n = %d", 8*l.Elem.Size(), shape, l.N)
}

// placeParts gives each file its rows.
func placeParts(l *rawfile.Layout, files []*file) error {
	start := func(row int) int64 { return l.Shape.Before(l.N, row) * int64(l.Elem.Size()) }
	row := 0
	for _, f := range files {
		end := sort.Search(l.N, func(r int) bool { return start(r) >= start(row)+f.Size })
		if want := start(end) - start(row); want != f.Size {
			return fmt.Errorf("%s has %d bytes and ends inside row %d, which would take %d; join the parts into one file", f.Key, f.Size, end-1, want)
		}
		if end > row {
			l.Parts = append(l.Parts, f.part(0, row))
		}
		row = end
	}
	return nil
}

// openRaw describes bare values of the type that Options.Raw names. They are a square,
// or with Options.Triangle perhaps a packed triangle, row after row.
func (o *opener) openRaw(ctx context.Context, files []*file) error {
	elem, err := rawElem(o.opt.Raw)
	if err != nil {
		return err
	}
	o.sources = inNumberOrder(files)
	if err := checkBare(ctx, o.sources[0]); err != nil {
		return err
	}
	total := totalSize(files)
	square, isSquare := fitSize(rawfile.Square, elem, total)
	packed, isPacked := fitSize(rawfile.Lower, elem, total)
	switch {
	case isSquare && isPacked && o.opt.Triangle != "" && square.N > 1:
		return fmt.Errorf("%d bytes could be a square of n = %d or a packed triangle of n = %d; save the matrix as .npy", total, square.N, packed.N)
	case isSquare:
		o.Layout = square
	case isPacked && (o.opt.Triangle == Lower || o.opt.Triangle == Upper):
		o.Layout = packed
	case isPacked && o.opt.Triangle == Sum:
		return fmt.Errorf("%d bytes fit a packed triangle of n = %d, but --triangle sum does not say which; "+
			"export it to .npy with --triangle lower or upper, and double its diagonal", total, packed.N)
	case isPacked:
		return fmt.Errorf("%d bytes are no square of %s, but fit a packed triangle of n = %d; if so, pass --triangle lower or --triangle upper", total, o.opt.Raw, packed.N)
	default:
		return fmt.Errorf("%d bytes are no square of %s: the nearest, of n = %d, has %d; check --raw, or copy the file again", total, o.opt.Raw, square.N, square.Bytes())
	}
	o.Format, o.Precision = "raw "+o.opt.Raw, elem.Epsilon()
	if o.Shape == rawfile.Lower && o.opt.Triangle == Upper {
		return o.stagePackedUpper(ctx)
	}
	return placeParts(&o.Layout, o.sources)
}

// checkBare refuses a file that is known to hold more than values, whatever its size fits.
// Values can start as a compressed file does, so that takes its name too.
func checkBare(ctx context.Context, f *file) error {
	if err := f.readHead(ctx); err != nil {
		return err
	}
	switch {
	case bytes.HasPrefix(f.head, []byte(npy.Magic)):
		return fault.Invalid("this is a .npy file, which says what it holds; leave out --raw")
	case f.compressed() && slices.Contains(compressors, strings.ToLower(path.Ext(f.Key))):
		return errors.New("compressed bare values are not supported; decompress the file first")
	}
	return nil
}

// stagePackedUpper converts rows that start at the diagonal.
func (o *opener) stagePackedUpper(ctx context.Context) error {
	if len(o.sources) > 1 {
		return errors.New("a packed upper triangle must be one file; join its parts")
	}
	n, elem, format := o.N, o.Elem, o.Format
	w, err := o.reserveWindow(format+" in an upper triangle", n, rawfile.Lower, elem)
	if err != nil {
		return err
	}
	o.Format = format
	columns, err := o.staged.Columns(0, w.Len())
	if err != nil {
		return err
	}
	raw, values := make([]byte, w.Len()*elem.Size()), make([]float64, w.Len())
	for row := w.Lo; row < w.Hi; row++ {
		before, count := int64(row)*int64(2*n-row+1)/2, w.Hi-row
		if err := o.sources[0].readAt(ctx, before*int64(elem.Size()), raw[:count*elem.Size()]); err != nil {
			return err
		}
		elem.Decode(values[:count], raw)
		if err := columns.Put(ctx, values[:count]); err != nil {
			return err
		}
	}
	return nil
}

// adviseRaw returns the flags under which so many bytes would be a matrix.
func adviseRaw(size int64) string {
	var fits []string
	for _, shape := range []rawfile.Shape{rawfile.Square, rawfile.Lower} {
		for _, elem := range []rawfile.Elem{rawfile.Float32, rawfile.Float64} {
			l, exact := fitSize(shape, elem, size)
			flags := fmt.Sprint("--raw float", 8*elem.Size())
			if shape == rawfile.Lower {
				flags += " --triangle lower"
			}
			if exact {
				fits = append(fits, flags+" for "+describe(l))
			}
		}
	}
	if fits == nil {
		return "nor does its size fit a matrix of bare float32 or float64 values; for those of another type, pass --raw"
	}
	return "if it holds bare values, pass " + strings.Join(fits, ", or ")
}
