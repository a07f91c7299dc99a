package npz

import (
	"archive/zip"
	"bufio"
	"compress/flate"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gramstore/gramstore/internal/files/formats/npy"
)

// array reads the values of one member in order.
type array struct {
	npy.Header
	name    string
	member  io.ReadCloser
	r       *bufio.Reader
	raw     []byte
	failure error // of the member's reader
}

func newArray(name string, member io.ReadCloser) *array {
	a := &array{name: name, member: member}
	a.r = bufio.NewReaderSize(a, 64<<10)
	return a
}

// Read passes on the member's bytes, and keeps its error.
func (a *array) Read(p []byte) (int, error) {
	n, err := a.member.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // only a bare EOF is the end of the member
		a.failure = err
	}
	return n, err
}

func (a *array) close() { a.member.Close() }

// count returns the number of values.
func (a *array) count() int64 { return (a.Size - a.Offset) / int64(a.Elem.Size()) }

func (a *array) read(values []float64) error {
	size := len(values) * a.Elem.Size()
	a.raw = slices.Grow(a.raw[:0], size)[:size]
	if _, err := io.ReadFull(a.r, a.raw); err != nil {
		return damaged(a.name, err)
	}
	a.Elem.Decode(values, a.raw)
	return nil
}

func (a *array) next() (float64, error) {
	var value [1]float64
	err := a.read(value[:])
	return value[0], err
}

func (a *array) skip(values int64) error {
	_, err := io.CopyN(io.Discard, a.r, values*int64(a.Elem.Size()))
	return damaged(a.name, err)
}

// finish reads to the end, where the checksum is compared.
func (a *array) finish() error {
	_, err := io.Copy(io.Discard, a.r)
	return damaged(a.name, err)
}

// damaged explains a fault of the archive. It passes on nil, and a failed read.
func damaged(name string, err error) error {
	_, corrupt := errors.AsType[flate.CorruptInputError](err)
	is := func(cause error) bool { return errors.Is(err, cause) }
	if corrupt || slices.ContainsFunc([]error{zip.ErrFormat, zip.ErrChecksum, zip.ErrAlgorithm, io.EOF, io.ErrUnexpectedEOF}, is) {
		return fmt.Errorf("the array %.40q is damaged or cut short (%s); copy or save the archive again", name, err.Error())
	}
	return err
}
