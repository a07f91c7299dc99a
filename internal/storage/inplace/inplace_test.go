package inplace

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/base/budget"
	"github.com/gramstore/gramstore/internal/base/fault"
	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/source"
	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
	"github.com/gramstore/gramstore/internal/testing/blocktest"
	"github.com/gramstore/gramstore/internal/testing/s3test"
)

const n = 13

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// entry is symmetric, and an integer that fits in a byte.
func entry(i, j int) float64 { return float64(max(i, j)*(max(i, j)+1)/2 + min(i, j) + 1) }

// except returns entry, with x at one place.
func except(row, col int, x float64) func(i, j int) float64 {
	return func(i, j int) float64 {
		if i == row && j == col {
			return x
		}
		return entry(i, j)
	}
}

func encode(e rawfile.Elem, x float64) []byte {
	bits := uint64(x)
	switch e[1:] {
	case "f2": // of a normal, positive number
		bits = math.Float64bits(x)>>42 - (1023-15)<<10
	case "f4":
		bits = uint64(math.Float32bits(float32(x)))
	case "f8":
		bits = math.Float64bits(x)
	}
	raw := binary.LittleEndian.AppendUint64(nil, bits)[:e.Size()]
	if e[0] == '>' {
		slices.Reverse(raw)
	}
	return raw
}

// A place is somewhere to keep files.
type place struct {
	*bucket.Client
	bucket.Bucket
}

func newPlace(t *testing.T, config bucket.Config, url string) place {
	client := bucket.NewClient(config)
	t.Cleanup(client.Close)
	b, err := client.Open(url)
	must(t, err)
	return place{client, b}
}

// write saves a matrix in parts that end at the given rows, each after a header
// that leaves its values unaligned.
func (p place) write(t *testing.T, e rawfile.Elem, shape rawfile.Shape, at func(i, j int) float64, ends ...int) File {
	t.Helper()
	l, i := rawfile.Layout{N: ends[len(ends)-1], Elem: e, Shape: shape}, 0
	for k, end := range ends {
		key, first, data := fmt.Sprint("part", k), i, []byte("hdr")
		for ; i < end; i++ {
			for j := range l.N {
				if j <= i || shape == rawfile.Square {
					data = append(data, encode(e, at(i, j))...)
				} else if shape == rawfile.LowerPadded {
					data = append(data, slices.Repeat([]byte{0xff}, e.Size())...) // NaN, if it is read
				}
			}
		}
		must(t, bucket.PutBytes(t.Context(), p, key, data))
		info, err := p.Stat(t.Context(), key)
		must(t, err)
		l.Parts = append(l.Parts, rawfile.Part{URL: p.URL(key), Size: info.Size, Version: info.Version, Offset: 3, FirstRow: first})
	}
	must(t, l.Validate())
	return File{Layout: l, Precision: e.Epsilon()}
}

func limits() budget.Reads {
	return budget.Reads{Cache: 2000, InFlight: size.MiB, Concurrency: 3}
}

func (p place) open(t *testing.T, f File) source.Source {
	t.Helper()
	s, err := f.Open(p.Client, limits())
	must(t, err)
	return s
}

func diagonal() (d []float64) {
	for i := range n {
		d = append(d, entry(i, i))
	}
	return d
}

func TestEveryShapeAndElement(t *testing.T) {
	for _, shape := range []rawfile.Shape{rawfile.Square, rawfile.Lower, rawfile.LowerPadded} {
		for _, e := range []rawfile.Elem{"<f4", "<f8", ">f4", ">f8", "<f2", ">f2", "|i1", "|u1", "|b1", "<i2", ">u2", "<i4", "<u4", ">i8", "<u8"} {
			t.Run(fmt.Sprint(shape, " ", e), func(t *testing.T) {
				at := entry
				if e == "|b1" {
					at = func(i, j int) float64 { return float64(1 - (i+j)%2) }
				}
				p := newPlace(t, bucket.Config{}, t.TempDir())
				f := p.write(t, e, shape, at, 1, 6, n)
				var done int64
				d, err := f.ReadDiagonal(t.Context(), p.Client, limits(), source.Span(0, n), func(k, _ int64) { done = k })
				must(t, err)
				for i := range n {
					if d[i] != at(i, i) || done != n {
						t.Fatalf("the diagonal is %v, of which %d were reported", d, done)
					}
				}
				f.Diagonal = d
				blocktest.CheckSource(t, p.open(t, f), at, 1, 8)
			})
		}
	}
}

func TestRowsOfSeveralBlocks(t *testing.T) {
	const n, first = 9000, 8997 // only the last part is read, so only it is written
	p := newPlace(t, bucket.Config{}, t.TempDir())
	var data []byte
	for i := first; i < n; i++ {
		for j := range i + 1 {
			data = append(data, encode(rawfile.Float64, entry(i, j))...)
		}
	}
	must(t, bucket.PutBytes(t.Context(), p, "last", data))
	parts := []rawfile.Part{{URL: p.URL("first")}, {URL: p.URL("last"), FirstRow: first}}
	s := p.open(t, File{Layout: rawfile.Layout{N: n, Elem: rawfile.Float64, Shape: rawfile.Lower, Parts: parts}})
	for _, lo := range []int{0, 8191, 8192} {
		blocktest.CheckRows(t, s, source.Query{Rows: source.Span(first, n), Lo: lo, Hi: n}, entry)
	}
}

func scan(t *testing.T, s source.Source) error {
	return s.Rows(t.Context(), source.Query{Rows: source.Span(0, n), Hi: n}, func(source.Tile) error { return nil })
}

func TestChangedSource(t *testing.T) {
	run := func(t *testing.T, p place) {
		f := p.write(t, rawfile.Float32, rawfile.Lower, entry, 6, n)
		must(t, f.CheckPins(t.Context(), p.Client))
		blocktest.CheckSource(t, p.open(t, f), entry, 1, 2)
		refused := func(want error) {
			t.Helper()
			for _, err := range []error{f.CheckPins(t.Context(), p.Client), scan(t, p.open(t, f))} {
				if !errors.Is(err, want) || !strings.Contains(err.Error(), p.URL("part1")) {
					t.Errorf("got %v, want %v", err, want)
				}
			}
		}
		for _, change := range []int64{4, -4} {
			must(t, bucket.PutBytes(t.Context(), p, "part1", make([]byte, f.Layout.Parts[1].Size+change)))
			refused(bucket.ErrChanged)
		}
		must(t, p.Delete(t.Context(), "part1"))
		refused(bucket.ErrNotFound)
	}
	t.Run("directory", func(t *testing.T) { run(t, newPlace(t, bucket.Config{}, t.TempDir())) })
	s3test.Each(t, func(t *testing.T, s s3test.Server) { run(t, newPlace(t, s.Config(), s.URL("files"))) })
}

func TestBadValues(t *testing.T) {
	wrong, zero := diagonal(), diagonal()
	wrong[4], zero[4] = 1, 0
	for want, c := range map[string]struct {
		at         func(i, j int) float64
		diagonal   []float64
		transposed bool
	}{
		"NaN at row 7, column 2":  {except(7, 2, math.NaN()), nil, false},
		"-Inf at row 2, column 7": {except(7, 2, math.Inf(-1)), nil, true},
		"the file has 15 at row 4, column 4, but the attached diagonal says 1;": {entry, wrong, false},
		"the diagonal is zero at row 4":                                         {except(4, 4, 0), zero, false},
	} {
		for _, e := range []rawfile.Elem{rawfile.Float32, ">f8"} {
			p := newPlace(t, bucket.Config{}, t.TempDir())
			f := p.write(t, e, rawfile.Square, c.at, n)
			f.Diagonal, f.Transposed = c.diagonal, c.transposed
			if err := scan(t, p.open(t, f)); !fault.Label(err, nil) || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", e, err, want)
			}
		}
	}
}

func TestCorner(t *testing.T) {
	for _, c := range []struct {
		shape  rawfile.Shape
		factor float64
		exact  bool
		err    string
	}{
		{rawfile.Square, 1, true, "<nil>"},
		{rawfile.Square, 1 + 1e-7, false, "<nil>"},
		{rawfile.Square, 2, false, "not symmetric: 62 at row 7, column 2 but 31"},
		{rawfile.Lower, 2, true, "<nil>"},
	} {
		p := newPlace(t, bucket.Config{}, t.TempDir())
		f := p.write(t, rawfile.Float64, c.shape, except(7, 2, c.factor*entry(7, 2)), n)
		if exact, err := Corner(t.Context(), p.open(t, f)); exact != c.exact || !strings.HasPrefix(fmt.Sprint(err), c.err) {
			t.Errorf("%+v: got %v, %v", c, exact, err)
		}
	}
}
