package results

import (
	"io"

	"gonum.org/v1/gonum/mat"

	"github.com/gramstore/gramstore/internal/base/size"
	"github.com/gramstore/gramstore/internal/numeric/vec"
	"github.com/gramstore/gramstore/internal/storage/spill"
	"github.com/gramstore/gramstore/store/block"
)

// Rows collects a result whose length is not known at first. All but the latest
// rows of a long one wait in a temporary file in TempDir.
type Rows struct {
	Cols    int
	TempDir string

	latest  []float64
	file    *spill.File
	spilled int64 // bytes
}

// Add appends rows that lie end to end.
func (r *Rows) Add(values []float64) (err error) {
	const heldValues = size.MiB / 8
	r.latest = append(r.latest, values...)
	if len(r.latest) < heldValues {
		return nil
	}
	if r.file == nil {
		r.file, err = spill.New(r.TempDir)
	}
	if err != nil {
		return err
	}
	err = r.file.WriteAt(bytesOf(r.latest), r.spilled)
	r.spilled, r.latest = r.spilled+8*int64(len(r.latest)), r.latest[:0]
	return err
}

func bytesOf(values []float64) []byte { return vec.Bytes(block.Values{F64: values}) }

// Len returns the number of rows.
func (r *Rows) Len() int { return (int(r.spilled/8) + len(r.latest)) / r.Cols }

// NPY writes the rows as a .npy file of float64: with flat, as a vector.
func (r *Rows) NPY(w io.Writer, flat bool) error {
	header := NPYHeader("<f8", r.Len(), r.Cols)
	if flat {
		header = NPYHeader("<f8", r.Len()*r.Cols)
	}
	if _, err := w.Write(header); err != nil {
		return err
	}
	buf := make([]byte, min(r.spilled, size.MiB))
	for at := int64(0); at < r.spilled; at += size.MiB {
		piece := buf[:min(size.MiB, r.spilled-at)]
		if err := r.file.ReadAt(piece, at); err != nil {
			return err
		}
		if _, err := w.Write(piece); err != nil {
			return err
		}
	}
	_, err := w.Write(bytesOf(r.latest))
	return err
}

// Dense reads all the rows into memory. There must be some.
func (r *Rows) Dense() (*mat.Dense, error) {
	values := make([]float64, r.Len()*r.Cols)
	copy(values[r.spilled/8:], r.latest)
	m := mat.NewDense(r.Len(), r.Cols, values)
	if r.file == nil {
		return m, nil
	}
	return m, r.file.ReadAt(bytesOf(values)[:r.spilled], 0)
}

// Close discards the temporary file.
func (r *Rows) Close() {
	if r.file != nil {
		r.file.Close()
	}
}
