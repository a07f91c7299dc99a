// Package npz reads the matrix in a NumPy .npz archive, which is a zip file of .npy
// files: a dense array, or the arrays that scipy.sparse.save_npz writes.
package npz

import (
	"archive/zip"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/gramstore/gramstore/internal/files/formats/npy"
	"github.com/gramstore/gramstore/internal/files/formats/stage"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// Magic starts every zip file that has a member.
const Magic = "PK\x03\x04"

// maxArrays bounds the arrays that are searched for a square one.
const maxArrays = 256

// ErrNotNPZ marks a zip file without arrays.
var ErrNotNPZ = errors.New("the zip file holds no .npy file")

// Matrix is a square matrix in an archive.
type Matrix struct {
	N    int
	Elem rawfile.Elem
	// Format is "dense", or SciPy's name for the sparse format.
	Format string
	// Stored counts the entries in the archive.
	Stored int64
	// Transposed says that Convert writes columns as rows.
	Transposed bool

	members map[string]*zip.File
	name    string // of a dense array
}

// Open finds the matrix: the array of the given name or, for "", a sparse matrix or the
// only square array.
func Open(r io.ReaderAt, size int64, name string) (*Matrix, error) {
	archive, err := zip.NewReader(r, size)
	if errors.Is(err, zip.ErrFormat) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		return nil, errors.New("the zip archive is damaged or cut short; copy it again")
	} else if err != nil {
		return nil, err
	}
	m := &Matrix{members: map[string]*zip.File{}}
	for _, f := range archive.File {
		if stem, ok := strings.CutSuffix(f.Name, ".npy"); ok {
			m.members[stem] = f
		}
	}
	switch {
	case len(m.members) == 0:
		return nil, ErrNotNPZ
	case name == "" && m.members["format"] != nil && m.members["data"] != nil && m.members["shape"] != nil:
		return m, m.describeSparse()
	}
	return m, m.describeDense(name)
}

func (m *Matrix) describeDense(name string) error {
	all := slices.Sorted(maps.Keys(m.members))
	candidates := all
	switch {
	case name != "" && m.members[name] == nil:
		return fmt.Errorf("--array is %q, but the archive holds %.200q", name, all)
	case name != "":
		candidates = []string{name}
	case len(all) > maxArrays:
		return fmt.Errorf("the archive holds %d arrays; name the matrix with --array", len(all))
	}
	var squares []string
	var fault error
	for _, candidate := range candidates {
		a, err := m.open(candidate)
		if err != nil { // perhaps an array of names
			fault = err
			continue
		}
		a.close()
		if len(a.Shape) == 2 && a.Shape[0] == a.Shape[1] {
			squares = append(squares, candidate)
			m.N, m.Elem, m.Transposed = a.Shape[0], a.Elem, a.Fortran
		}
	}
	switch {
	case len(squares) > 1:
		return fmt.Errorf("the archive holds several square arrays, %.200q; name one with --array", squares)
	case len(squares) == 0 && fault != nil:
		return fault
	case len(squares) == 0:
		return fmt.Errorf("the archive holds no square matrix among %.200q", candidates)
	case fault != nil && !errors.As(fault, new(unreadable)):
		return fault
	}
	m.name, m.Format, m.Stored = squares[0], "dense", int64(m.N)*int64(m.N)
	return nil
}

// Convert writes the rows and columns from lo up to hi into a reserved square.
func (m *Matrix) Convert(ctx context.Context, lo, hi int, out *stage.File) error {
	if m.name == "" {
		return m.convertSparse(ctx, lo, hi, out)
	}
	a, err := m.open(m.name)
	if err != nil {
		return err
	}
	defer a.close()
	values := make([]float64, hi-lo)
	var scratch []byte
	for row, at := lo, int64(0); row < hi; row++ {
		start := int64(row)*int64(m.N) + int64(lo)
		if err := cmp.Or(ctx.Err(), a.skip(start-at)); err != nil {
			return err
		}
		if err := a.read(values); err != nil {
			return err
		}
		at = start + int64(len(values))
		scratch, err = out.WriteRow(row-lo, 0, values, scratch)
		if err != nil {
			return err
		}
	}
	return a.finish()
}

// unreadable marks a member that is whole, but no array of real numbers.
type unreadable struct{ error }

func (m *Matrix) open(name string) (*array, error) {
	f := m.members[name]
	if f == nil {
		return nil, fmt.Errorf("the archive lacks the array %s; save it again", name)
	}
	r, err := f.Open()
	if err != nil {
		return nil, damaged(name, err)
	}
	a := newArray(name, r)
	a.Header, err = npy.ReadHeader(a.r)
	if err == nil && uint64(a.Size) != f.UncompressedSize64 {
		err = fmt.Errorf("it has %d bytes, but a %v array needs %d", f.UncompressedSize64, a.Header, a.Size)
	}
	switch {
	case a.failure != nil:
		err = damaged(name, a.failure)
	case err != nil:
		err = unreadable{fmt.Errorf("array %.40q: %w", name, err)}
	default:
		return a, nil
	}
	a.close()
	return nil, err
}
