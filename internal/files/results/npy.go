package results

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"
)

// NPYHeader returns all that precedes the values in a version 1.0 .npy file of a
// C-order array. descr is NumPy's name for the element type, such as "<f8".
func NPYHeader(descr string, shape ...int) []byte {
	const (
		magic     = "\x93NUMPY\x01\x00"
		lead      = len(magic) + 2 // with the length field
		alignment = 64
	)
	dims := make([]string, len(shape))
	for i, n := range shape {
		dims[i] = strconv.Itoa(n)
	}
	tuple := strings.Join(dims, ", ")
	if len(shape) == 1 {
		tuple += ","
	}
	text := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }", descr, tuple)
	text += strings.Repeat(" ", alignment-1-(lead+len(text))%alignment) + "\n"
	return append(binary.LittleEndian.AppendUint16([]byte(magic), uint16(len(text))), text...)
}

// NPY writes m as a .npy file of float64 in C order.
func NPY(w io.Writer, m mat.Matrix) error {
	rows, columns := m.Dims()
	out := bufio.NewWriterSize(w, bufferSize)
	if _, err := out.Write(NPYHeader("<f8", rows, columns)); err != nil {
		return err
	}
	scratch, line := make([]float64, columns), make([]byte, 8*columns)
	for i := range rows {
		for j, v := range rowOf(m, i, scratch) {
			binary.LittleEndian.PutUint64(line[8*j:], math.Float64bits(v))
		}
		if _, err := out.Write(line); err != nil {
			return err
		}
	}
	return out.Flush()
}

// NPYVector writes values as a one-dimensional .npy file of float64.
func NPYVector(w io.Writer, values []float64) error {
	if _, err := w.Write(NPYHeader("<f8", len(values))); err != nil {
		return err
	}
	return binary.Write(w, binary.LittleEndian, values)
}
