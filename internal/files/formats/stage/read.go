package stage

import "slices"

// ReadRow fetches the values of a reserved file from (row, col) rightwards, and
// returns scratch, grown if need be, for the next call. It is safe for concurrent use.
func (f *File) ReadRow(row, col int, values []float64, scratch []byte) ([]byte, error) {
	size := len(values) * f.layout.Elem.Size()
	scratch = slices.Grow(scratch[:0], size)[:size]
	if _, err := f.file.ReadAt(scratch, f.offset(row, col)); err != nil {
		return scratch, diskError(err)
	}
	f.layout.Elem.Decode(values, scratch)
	return scratch, nil
}
