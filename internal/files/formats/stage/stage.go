// Package stage writes a matrix into a raw temporary file, in whatever order
// its source delivers it and within a bound on memory.
package stage

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// A source that stores under a hundredth of its entries is refused once its
// dense form passes absurdBytes.
const absurdBytes = 16 << 30

// File is a matrix under construction. It is filled either by Append and then
// Describe, or by Reserve and then any of the other writers.
type File struct {
	file     *os.File
	layout   rawfile.Layout
	memory   int64
	maxBytes int64
	appended *bufio.Writer
}

// Create makes an empty file in dir. Buffers stay within memory. Reserve
// refuses more than maxBytes, unless that is 0.
func Create(dir string, memory, maxBytes int64) (*File, error) {
	if dir == "" {
		dir = os.TempDir()
	}
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	file, err := os.CreateTemp(dir, "gramstore-stage-*.raw")
	if err != nil {
		return nil, diskError(err)
	}
	return &File{file: file, memory: memory, maxBytes: maxBytes, appended: bufio.NewWriterSize(file, 256<<10)}, nil
}

// CheckSparse refuses an n x n matrix whose dense form is out of all
// proportion to the entries that its source stores.
func CheckSparse(n int, elem rawfile.Elem, stored int64) error {
	entries := int64(n) * int64(n)
	if size := entries * int64(elem.Size()); size > absurdBytes && stored < entries/100 {
		return fmt.Errorf("the matrix is sparse, with %d of %d x %d entries stored, and its dense form would take %s (%d bytes); use a sparse solver",
			stored, n, n, humanize.Bytes(uint64(size)), size)
	}
	return nil
}

// Append adds float64 values at the end.
func (f *File) Append(values []float64) error {
	for len(values) > 0 {
		if f.appended.Available() == 0 {
			if err := f.appended.Flush(); err != nil {
				return diskError(err)
			}
		}
		n := min(len(values), f.appended.Available()/8)
		if _, err := f.appended.Write(encode(f.appended.AvailableBuffer(), values[:n], rawfile.Float64)); err != nil {
			return diskError(err)
		}
		values = values[n:]
	}
	return nil
}

// Describe says what matrix the appended values form.
func (f *File) Describe(n int, shape rawfile.Shape) {
	f.layout = rawfile.Layout{N: n, Elem: rawfile.Float64, Shape: shape}
}

// N returns the order of the matrix, once it is known.
func (f *File) N() int { return f.layout.N }

// Shape returns the shape of the matrix, once it is known.
func (f *File) Shape() rawfile.Shape { return f.layout.Shape }

// Reserve makes the file a matrix of zeros, wide enough for values of type
// source.
func (f *File) Reserve(n int, shape rawfile.Shape, source rawfile.Elem) error {
	f.Describe(n, shape)
	if source.Narrow() {
		f.layout.Elem = rawfile.Float32
	}
	size := f.layout.Bytes()
	if f.maxBytes > 0 && size > f.maxBytes {
		return fmt.Errorf("the converted matrix would take %d bytes, above the limit of %d", size, f.maxBytes)
	}
	return diskError(f.file.Truncate(size))
}

// WriteRow stores values from (row, col) rightwards, and returns scratch, grown
// if need be, for the next call. It is safe for concurrent use.
func (f *File) WriteRow(row, col int, values []float64, scratch []byte) ([]byte, error) {
	scratch = encode(scratch[:0], values, f.layout.Elem)
	_, err := f.file.WriteAt(scratch, f.offset(row, col))
	return scratch, diskError(err)
}

func (f *File) offset(row, col int) int64 {
	return (f.layout.Shape.Before(f.layout.N, row) + int64(col)) * int64(f.layout.Elem.Size())
}

// Finish closes the file. It returns its path, and its layout without parts.
func (f *File) Finish() (string, rawfile.Layout, error) {
	return f.file.Name(), f.layout, diskError(errors.Join(f.appended.Flush(), f.file.Close()))
}

// Discard removes the file, finished or not.
func (f *File) Discard() {
	f.file.Close()
	os.Remove(f.file.Name())
}

func encode(dst []byte, values []float64, elem rawfile.Elem) []byte {
	dst = slices.Grow(dst, len(values)*elem.Size())
	if elem == rawfile.Float32 {
		for _, v := range values {
			dst = binary.LittleEndian.AppendUint32(dst, math.Float32bits(float32(v)))
		}
		return dst
	}
	for _, v := range values {
		dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(v))
	}
	return dst
}

func diskError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("converting the matrix needs a temporary file: %w; pass --temp-dir with a directory that has room", err)
}
