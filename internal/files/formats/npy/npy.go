// Package npy parses the header of a NumPy .npy file.
//
// A file is the magic string, a major and a minor version byte, the length of
// the header (two little-endian bytes in version 1, four in versions 2 and 3),
// the header, and the values. The header is a Python dictionary with the keys
// descr, fortran_order and shape.
package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/gramstore/gramstore/internal/storage/rawfile"
)

// Magic starts every .npy file.
const Magic = "\x93NUMPY"

// maxHeader bounds the header's length. NumPy's own default is 10,000 bytes.
const maxHeader = 1 << 20

// Header describes an array.
type Header struct {
	Elem    rawfile.Elem
	Fortran bool
	Shape   []int
	Offset  int64 // of the first value
	Size    int64 // that the whole file should have
}

var (
	descrField = regexp.MustCompile(`['"]descr['"]\s*:\s*(?:u?['"]([^'"]*)['"]|\[)`)
	orderField = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeField = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^)]*)\)`)
)

// ReadHeader reads up to the first value, and no further.
func ReadHeader(r io.Reader) (Header, error) {
	var lead [len(Magic) + 2]byte
	if err := fill(r, lead[:]); err != nil {
		return Header{}, err
	}
	if string(lead[:len(Magic)]) != Magic {
		return Header{}, errors.New("not a .npy file: the magic string is missing; write it with numpy.save")
	}
	major, minor := lead[len(Magic)], lead[len(Magic)+1]
	if major < 1 || major > 3 {
		return Header{}, fmt.Errorf(".npy version %d.%d is unknown; versions 1 to 3 are supported", major, minor)
	}
	var field [4]byte
	width := len(field)
	if major == 1 {
		width = 2
	}
	if err := fill(r, field[:width]); err != nil {
		return Header{}, err
	}
	length := binary.LittleEndian.Uint32(field[:])
	if length > maxHeader {
		return Header{}, fmt.Errorf("the .npy header claims %d bytes, above the limit of %d", length, maxHeader)
	}
	text := make([]byte, length)
	if err := fill(r, text); err != nil {
		return Header{}, err
	}
	return parse(string(text), int64(len(lead)+width+len(text)))
}

func fill(r io.Reader, buf []byte) error {
	_, err := io.ReadFull(r, buf)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the file ends inside its .npy header; copy it again")
	}
	return err
}

func parse(text string, offset int64) (Header, error) {
	descr, order, shape := descrField.FindStringSubmatch(text), orderField.FindStringSubmatch(text), shapeField.FindStringSubmatch(text)
	if descr == nil || order == nil || shape == nil {
		return Header{}, fmt.Errorf("the .npy header %.100q lacks descr, fortran_order or shape", strings.TrimSpace(text))
	}
	if descr[1] == "" {
		return Header{}, errors.New("the array has named fields; save a plain array of numbers")
	}
	h := Header{Elem: rawfile.Elem(descr[1]), Fortran: order[1] == "True", Offset: offset}
	if err := h.Elem.Validate(); err != nil {
		return Header{}, err
	}
	size := int64(h.Elem.Size())
	for field := range strings.FieldsFuncSeq(shape[1], func(r rune) bool { return r == ',' || r == ' ' }) {
		// Python 2 wrote long integers with a suffix.
		dim, err := strconv.Atoi(strings.TrimSuffix(field, "L"))
		if err != nil || dim < 0 || dim > 0 && size > (math.MaxInt64-offset)/int64(dim) {
			return Header{}, fmt.Errorf("the .npy header has the impossible shape (%.60s)", shape[1])
		}
		size *= int64(dim)
		h.Shape = append(h.Shape, dim)
	}
	h.Size = offset + size
	return h, nil
}

// String gives the shape and the type, as in "3 x 3 <f8".
func (h Header) String() string {
	if len(h.Shape) == 0 {
		return "scalar " + string(h.Elem)
	}
	dims := strings.Trim(fmt.Sprint(h.Shape[:min(len(h.Shape), 8)]), "[]")
	return strings.ReplaceAll(dims, " ", " x ") + " " + string(h.Elem)
}
