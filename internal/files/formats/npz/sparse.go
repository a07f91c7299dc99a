package npz

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/gramstore/gramstore/internal/files/formats/stage"
	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// A sparse matrix has the arrays format, shape and data, and then:
//
//	coo: row and col, with the place of each value
//	csr: indices, with the column of each value, and indptr, with the first value of each row
//	csc: the same, with rows and columns exchanged
func (m *Matrix) describeSparse() (err error) {
	m.Format, err = m.readFormat()
	if err != nil {
		return err
	}
	if m.Format != "coo" && m.Format != "csr" && m.Format != "csc" {
		return fmt.Errorf("the sparse format %.20q is not supported; save the matrix's .tocsr()", m.Format)
	}
	shape, err := m.open("shape")
	if err != nil {
		return err
	}
	defer shape.close()
	sides := make([]float64, 2)
	if shape.count() != 2 {
		return fmt.Errorf("the sparse array has %d dimensions, and is no matrix", shape.count())
	}
	if err := cmp.Or(shape.read(sides), shape.finish()); err != nil {
		return err
	}
	if n := sides[0]; n != sides[1] || n != math.Trunc(n) || n < 1 || n > rawfile.MaxN {
		return fmt.Errorf("the sparse matrix is %g x %g, but must be square, with n from 1 to %d", sides[0], sides[1], rawfile.MaxN)
	}
	data, err := m.open("data")
	if err != nil {
		return err
	}
	defer data.close()
	m.N, m.Elem, m.Stored, m.Transposed = int(sides[0]), data.Elem, data.count(), m.Format == "csc"
	return nil
}

// readFormat returns the string that follows the header's line, in bytes or in UTF-32.
func (m *Matrix) readFormat() (string, error) {
	const limit = 4 << 10
	r, err := m.members["format"].Open()
	if err != nil {
		return "", damaged("format", err)
	}
	defer r.Close()
	content, err := io.ReadAll(io.LimitReader(r, limit))
	word := content[bytes.LastIndexByte(content, '\n')+1:]
	return string(bytes.ReplaceAll(word, []byte{0}, nil)), damaged("format", err)
}

// convertSparse sums repeated entries, as SciPy does.
func (m *Matrix) convertSparse(ctx context.Context, lo, hi int, out *stage.File) error {
	names, rowCount := []string{"data", "indices", "indptr"}, int64(m.N)+1
	if m.Format == "coo" {
		names, rowCount = []string{"data", "col", "row"}, m.Stored
	}
	var arrays []*array
	for _, name := range names {
		a, err := m.open(name)
		if err != nil {
			return err
		}
		defer a.close()
		arrays = append(arrays, a)
	}
	data, cols, rows := arrays[0], arrays[1], arrays[2]
	if cols.count() != m.Stored || rows.count() != rowCount {
		return fmt.Errorf("%s and %s do not fit %d values in %d rows; save the matrix again", cols.name, rows.name, m.Stored, m.N)
	}
	nextRow := func(int64) (int, error) { return rows.nextIndex(m.N) }
	if m.Format != "coo" {
		nextRow = (&rowPointers{array: rows, row: -2}).rowOf
	}
	entries := out.Entries(m.Stored)
	for k := range m.Stored {
		row, rowErr := nextRow(k)
		col, colErr := cols.nextIndex(m.N)
		v, err := data.next()
		err = cmp.Or(rowErr, colErr, err)
		if err == nil && min(row, col) >= lo && max(row, col) < hi {
			err = entries.Add(ctx, row-lo, col-lo, v)
		}
		if err != nil {
			return err
		}
	}
	return cmp.Or(data.finish(), cols.finish(), rows.finish(), entries.Flush(ctx))
}

// nextIndex returns the next value, which must be an index below n.
func (a *array) nextIndex(n int) (int, error) {
	v, err := a.next()
	if err == nil && !(v >= 0 && v < float64(n) && v == math.Trunc(v)) {
		err = fmt.Errorf("%s has the index %g, outside the %d rows of the matrix; save it again", a.name, v, n)
	}
	return int(v), err
}

// rowPointers follows indptr. The values of row end before the value end.
type rowPointers struct {
	*array
	row int
	end float64
}

// rowOf returns the row of the k-th value. k must not fall from call to call.
func (p *rowPointers) rowOf(k int64) (int, error) {
	for float64(k) >= p.end {
		if int64(p.row)+2 == p.count() {
			return 0, errors.New("indptr ends before the values do; save the matrix again")
		}
		end, err := p.next()
		if err != nil {
			return 0, err
		}
		if !(end >= p.end) || p.row == -2 && end != 0 {
			return 0, errors.New("indptr does not rise from 0; save the matrix again")
		}
		p.row, p.end = p.row+1, end
	}
	return p.row, nil
}
